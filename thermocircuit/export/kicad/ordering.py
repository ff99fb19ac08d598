"""Say what to order: a maker's code for a fixed part, and a tolerance and a voltage rating for a passive."""

from collections.abc import Iterator
from dataclasses import dataclass

from thermocircuit.circuit.parts import COMPENSATION, ISOLATION, Circuit, Kind, Part
from thermocircuit.common.numeric import round_up
from thermocircuit.design.hardware import Hardware
from thermocircuit.export.kicad.components import Component
from thermocircuit.export.kicad.places import SECOND_PART
from thermocircuit.export.parts_list import tolerance_of

_VOLTAGE_MARGIN, _LEAST_RATING_V, _RATING_STEPS = 1.5, 16, (1, 1.6, 2.5, 5)
# The tolerances that are commonly sold, from the loosest that is worth asking for. A looser part costs no less.
_GRADES = {Kind.RESISTOR: (0.01, 0.005, 0.0025, 0.001), Kind.CAPACITOR: (0.05, 0.02, 0.01)}
_WURTH, _MOST_HEADER_PINS = "Wurth Elektronik", 20


@dataclass(frozen=True)
class Product:
    maker: str
    order_code: str
    rated_v: float | None = None
    """The voltage rating of a passive. A board whose rails need more does not get this product."""
    tolerance: str = ""


# By the value, the dielectric and the package, for the parts that do not depend on the matrix.
_PRODUCTS = {
    ("OPA4197", "", "SOIC-14"): Product("Texas Instruments", "OPA4197IDR"),
    ("74HCT4053", "", "SOIC-16"): Product("Texas Instruments", "CD74HCT4053M96"),
    ("1N5819HW", "", "D_SOD-123"): Product("Diodes Incorporated", "1N5819HW-7-F"),
    ("BAT54T1G", "", "D_SOD-123"): Product("onsemi", "BAT54T1G"),
    ("PTC 200mA", "", "Fuse_1206"): Product("Littelfuse", "1206L020YR", 24),
    ("100n", "X7R", "C_0805"): Product("Yageo", "CC0805KRX7R9BB104", 50, "10%"),
    ("10u", "X7R", "C_1206"): Product("Samsung Electro-Mechanics", "CL31B106KAHNNNE", 25, "10%"),
    ("0", "", "R_0805"): Product("Uniroyal", "0805W8F0000T5E", 150),
    ("4.7k", "", "R_0805"): Product("Uniroyal", "0805W8F4701T5E", 150, "1%"),
    ("100k", "", "R_0805"): Product("Uniroyal", "0805W8F1003T5E", 150, "1%"),
}


def product(component: Component, rail_v: float) -> Product | None:
    """Return the product for a fixed part. The netlist's passives have none, and nor has an IC that a profile names."""
    pins = len(component.package.pads)
    # Würth's code for its WR-PHD headers holds the number of pins, and then that of rows.
    if component.symbol.prefix == "J":
        rows = 1 if pins % 2 else 2
        return Product(_WURTH, f"6130{pins:02}{rows}1121") if pins <= _MOST_HEADER_PINS else None
    if pins == 2 and component.uses[0].name:
        return None
    known = _PRODUCTS.get((component.value, component.dielectric, component.package.name))
    is_overstressed = known and known.rated_v and known.rated_v < least_rating_v(component, rail_v)
    return None if is_overstressed else known


def least_rating_v(component: Component, rail_v: float) -> float:
    """Return the voltage to rate a passive for. One in the signal path can have a rail at each of its ends."""
    across_v = rail_v if component.uses[0].group == "supply" else 2 * rail_v
    return round_up(max(_LEAST_RATING_V, _VOLTAGE_MARGIN * across_v), _RATING_STEPS)


def looser_tolerances(circuit: Circuit, hardware: Hardware) -> dict[str, float]:
    """Return, by reference, the tolerance of each part that does not need the profile's."""
    tolerances = {}
    for part in circuit.parts:
        if part.kind in _GRADES and (tolerance := tolerance_of(part, hardware)):
            for index, allowed in _allowed_tolerances(part, tolerance, circuit):
                if grades := [grade for grade in _GRADES[part.kind] if tolerance * 1.001 < grade <= allowed]:
                    tolerances[part.reference(index)] = grades[0]
    return tolerances


def _allowed_tolerances(part: Part, tolerance: float, circuit: Circuit) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield the index and the loosest tolerance of each part in the bank that may be looser than `tolerance`.

    A part that only keeps an amplifier stable may have any grade. The second part of a pair carries a small share of
    the value, and may add as much scatter as the first part does.
    """
    if part.role in (COMPENSATION, ISOLATION):
        yield from ((index, 1.0) for index, _ in part.instances())
    elif part.role.endswith(SECOND_PART):
        [first] = (each for each in circuit.parts if f"{each.label}t" == part.label)
        for index, _ in part.instances():
            yield index, tolerance * abs(first.strengths[index] / part.strengths[index])
