"""Place the components. A band along the top has the connectors, and below it is a band for each pair of cells.

A pair's ICs lie on its band's axis. One cell's parts stand in a row above the axis and the other's below, and every row
has the same slots, so the couplings form a crossbar. Each pad has a line of the grid to itself, on which it can reach
the wiring beyond its row. Nets that join rows run down columns, on odd lines of the grid.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from thermocircuit.export.kicad.components import GND, MINUS, MINUS_IN, PLUS, PLUS_IN, Component, Slot, shared_nets
from thermocircuit.export.kicad.library import Point

GRID_MM = 1.27
LETTER_MM = (1.0, 0.8)
"""A letter's height and width on the silkscreen."""
FIRST_LINE = 8
"""The first line of the grid that is used. The margin to its left holds the mounting holes."""
UP, DOWN = -1, 1

# The mean width of a letter, with the gap after it.
_ADVANCE_MM = 0.76
# The distance from a pad's edge to the centre of a track.
_PAD_TO_TRACK_MM = 0.35
# The distances from a courtyard to the end of a label, and to the middle of a row's name.
_LABEL_GAP_MM, _ROW_NAME_GAP_MM = 0.3, 1.5
_CELL_NAME_X_MM = (FIRST_LINE - 3.5) * GRID_MM
# An IC's label is this far from the IC's middle.
_IC_LABEL_SHIFT_MM = 3
# The remaining distances are measured from a band's axis.
_AXIS_TO_LABEL_MM = 0.5
_DECOUPLER_MM, _DECOUPLER_LABEL_MM = 5.45, 8.85
_CONNECTORS_MM, _CONNECTORS_REACH_MM, _CONNECTOR_NAME_MM = 8.5, 11.6, 0.8


@dataclass(frozen=True)
class Place:
    component: Component
    x: float
    y: float
    side: int
    """The side on which the part's first pad lies, UP or DOWN."""
    bypass: int = 0
    """For an upright part, the line of the grid on which the track from its inner pad passes the part."""

    @property
    def angle(self) -> int:
        return 90 * self.side % 360

    def pad(self, pin: int) -> Point:
        x, y = self.component.package.pads[pin - 1]
        return round(self.x + self.side * y, 4), round(self.y - self.side * x, 4)


@dataclass(frozen=True)
class Legend:
    text: str
    x: float
    y: float
    runs: int = 0
    """The direction in which the text runs from its point, UP or DOWN. With 0 it is level, and centred there."""


@dataclass(frozen=True)
class Band:
    """A band is a strip across the board. Within it, y is measured from the band's axis."""

    reach_mm: float
    """The distance from the axis to the outer end of the upright parts."""
    places: list[Place] = field(default_factory=list)
    legends: list[Legend] = field(default_factory=list)

    def stand(self, component: Component, line: int, y: float, bypass: int) -> None:
        """Add an upright part, with its label towards the axis."""
        side = UP if y < 0 else DOWN
        self.places.append(Place(component, line * GRID_MM, y, side, bypass))
        inner_end = y - side * (component.package.courtyard[0] + _LABEL_GAP_MM)
        self.legends.append(Legend(component.label, line * GRID_MM, inner_end, -side))


def floorplan(components: list[Component], cells: int) -> tuple[list[Band], dict[str, float]]:
    """Return the bands from the top down, and the x of each net that joins rows."""
    slots = defaultdict[Slot, list[Component]](list)
    for each in sorted((each for each in components if each.slot), key=lambda each: each.slot):
        slots[each.slot].append(each)
    upright = [each for each in components if each.slot and len(each.nets) == 2]
    half_length = max(each.package.courtyard[0] for each in upright)
    row_mm = round(_ADVANCE_MM * max(len(each.label) for each in upright) + half_length + _AXIS_TO_LABEL_MM, 1)
    bands = [Band(row_mm + half_length) for _ in range(0, cells, 2)]
    for cell in range(cells):
        bands[cell // 2].legends.append(Legend(f"cell {cell}", _CELL_NAME_X_MM, _side(cell) * row_mm))

    shared, columns, line = shared_nets(components) - {GND, PLUS, MINUS}, dict[str, int](), FIRST_LINE
    crossbar = {each.nets[2] for each in upright if each.crossing}
    for members in slots.values():
        for net in dict.fromkeys(net for each in members for net in each.nets.values()):
            # A shared net outside the crossbar gets a column of its own, before its first part.
            if net in shared and net not in (*crossbar, *columns):
                columns[net], line = line + 1, line + 2
        package = members[0].package
        if len(package.pads) > 2:
            for band, ic in zip(bands, members, strict=True):
                _lay_ic(band, ic, line + 1, components)
            line += _even(len(package.pads) / 2 + 2)
            continue
        # A part that is wider than a slot needs this many more lines on either side.
        room = _even(package.courtyard[1] / GRID_MM - 1)
        line += room
        bypass = line + _even((package.pad_size[1] / 2 + _PAD_TO_TRACK_MM) / GRID_MM - 1) + 1
        for each in members:
            assert each.cell is not None
            bands[each.cell // 2].stand(each, line, _side(each.cell) * row_mm, bypass)
        if members[0].crossing:
            columns.setdefault(members[0].nets[2], bypass)
        line = max(bypass + 1, line + room + 2)
    columns |= {PLUS: line + 1, MINUS: line + 3}
    connectors = _connectors([each for each in components if each.cell is None])
    return [connectors, *bands], {net: round(line * GRID_MM, 4) for net, line in columns.items()}


def _side(cell: int) -> int:
    return DOWN if cell % 2 else UP


def _even(lines: float) -> int:
    return 2 * math.ceil(lines / 2)


def _lay_ic(band: Band, ic: Component, first_line: int, components: list[Component]) -> None:
    """Lay an IC along the band's axis, with each decoupling capacitor straight outside its pin."""
    place = Place(ic, first_line * GRID_MM - ic.package.pads[0][1], 0, DOWN)
    band.places.append(place)
    band.legends.append(Legend(ic.label, place.x + _IC_LABEL_SHIFT_MM, -_DECOUPLER_MM))
    for each in components:
        if each.beside and each.beside[0] == ic.reference:
            x, y = place.pad(each.beside[1])
            side = UP if y < 0 else DOWN
            band.places.append(Place(each, x, side * _DECOUPLER_MM, -side))
            band.legends.append(Legend(each.label, x, side * _DECOUPLER_LABEL_MM))


def _connectors(components: list[Component]) -> Band:
    """Lay out the signals' headers and then the supply. Their tracks keep to even lines, and so miss the columns."""
    band, line = Band(_CONNECTORS_REACH_MM), FIRST_LINE + 4
    for each in (*components[-2:], *components[:-2]):
        if len(each.nets) == 2:
            band.stand(each, line, _CONNECTORS_MM, line + 2)
            line += 4
            continue
        if len(each.nets) == 1:
            # A part with one pin is a test point.
            band.places.append(Place(each, line * GRID_MM, _CONNECTORS_MM, DOWN))
            top = _CONNECTORS_MM - each.package.courtyard[0] - _LABEL_GAP_MM
            band.legends.append(Legend(f"{each.label} {each.nets[1]}", line * GRID_MM, top, UP))
            line += 2
            continue
        place = Place(each, line * GRID_MM - each.package.pads[0][1], _CONNECTORS_MM, DOWN)
        band.places.append(place)
        half_height, half_width = each.package.courtyard
        band.legends.append(Legend(f"{each.reference} {each.value}", place.x, _CONNECTOR_NAME_MM))
        volts = each.value.lstrip("±").replace(" ", "")
        names = {PLUS_IN: f"+{volts}", MINUS_IN: f"-{volts}"}
        for pin, net in each.nets.items():
            x, y = place.pad(pin)
            if y >= place.y:
                band.legends.append(Legend(names.get(net, net), x, place.y - half_height - _LABEL_GAP_MM, UP))
            # Each of a header's two rows is named at its head.
            if pin <= 2 and y != place.y:
                band.legends.append(Legend(GND if net == GND else "SIG", place.x - half_width - _ROW_NAME_GAP_MM, y))
        line += _even(2 * half_width / GRID_MM) + 2
    return band
