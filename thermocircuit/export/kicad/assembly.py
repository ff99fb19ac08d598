"""Write the matched parts list and positions that an assembly house takes, in the columns that JLCPCB asks for."""

from collections import defaultdict

from thermocircuit.circuit.parts import Kind
from thermocircuit.common.files import csv_text
from thermocircuit.common.units import percent
from thermocircuit.export.kicad.components import Component
from thermocircuit.export.kicad.ordering import least_rating_v, product
from thermocircuit.export.kicad.routing import Layout
from thermocircuit.export.kicad.text import mm

_BOM_COLUMNS = (
    "Comment",
    "Designator",
    "Footprint",
    "Quantity",
    "Manufacturer",
    "Manufacturer Part Number",
    "Tolerance",
    "Voltage Rating",
)
_POSITION_COLUMNS = ("Designator", "Mid X", "Mid Y", "Layer", "Rotation")
_MOST_DESIGNATORS_PER_ROW = 200
_UNITS: dict[str, str] = {Kind.RESISTOR: " ohm", Kind.CAPACITOR: "F"}


def assembly_bom(layout: Layout, rail_v: float, looser_tolerances: dict[str, float]) -> str:
    """Return a row for each thing to buy. A tolerance is the most that will do, and a voltage rating is the least."""
    groups = defaultdict[tuple[str, ...], list[str]](list)
    for each in (place.component for place in layout.fitted):
        looser = looser_tolerances.get(each.reference)
        groups[_description(each, rail_v, percent(looser) if looser else each.tolerance)].append(each.designator)
    rows: list[tuple[object, ...]] = [_BOM_COLUMNS]
    for (comment, footprint, *rest), designators in sorted(groups.items(), key=lambda group: group[1][0]):
        for first in range(0, len(designators), _MOST_DESIGNATORS_PER_ROW):
            some = designators[first : first + _MOST_DESIGNATORS_PER_ROW]
            rows.append((comment, ",".join(some), footprint, len(some), *rest))
    return csv_text(rows)


def assembly_positions(layout: Layout) -> str:
    """Return the centre of each fitted part, in millimetres from the lower left corner, and KiCad's angle for it."""
    rows = [
        (place.component.designator, mm(place.x), mm(layout.size[1] - place.y), "Top", place.angle)
        for place in layout.fitted
    ]
    return csv_text([_POSITION_COLUMNS, *rows])


def _description(component: Component, rail_v: float, tolerance: str) -> tuple[str, ...]:
    """Return a row's cells without the designators and the quantity. A house searches its stock for the first cell."""
    bought = product(component, rail_v)
    maker, code = (bought.maker, bought.order_code) if bought else ("", "")
    footprint = component.package.trade_name
    rating = f"{(bought and bought.rated_v) or least_rating_v(component, rail_v):g}V"
    # A resettable fuse may be rated for as little as 6 V.
    if component.symbol.prefix == "F":
        return code or f"{component.value} {rating}", footprint, maker, code, "", rating
    if component.kind not in _UNITS:
        name = footprint if component.symbol.prefix == "J" else component.value
        return code or name, footprint, maker, code, "", ""
    tolerance = bought.tolerance if bought else tolerance
    value = component.value.replace("Meg", "M") + _UNITS[component.kind]
    # Every 0805 resistor stands the rails, and a search for one of 16 V would find none.
    words = value, tolerance, rating if component.kind == Kind.CAPACITOR else "", component.dielectric
    return " ".join(filter(None, words)), footprint, maker, code, tolerance, rating
