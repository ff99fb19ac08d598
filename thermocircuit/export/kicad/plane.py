"""Compute the copper of a ground plane, so that the board opens filled, and `--kicad` needs no KiCad.

KiCad stores a fill as one outline, which reaches its holes along slits of no width. Here every hole lies on a line of
the grid, so one slit down each line reaches them all.
"""

import math
from collections import defaultdict

from thermocircuit.export.kicad.components import GND
from thermocircuit.export.kicad.library import Point, Stroke
from thermocircuit.export.kicad.routing import CLEARANCE_MM, VIA_MM, Layout

INSET_MM, SPOKE_MM, SCREW_HEAD_MM = 0.6, 0.5, 6

_GAP_MM = CLEARANCE_MM + 0.02
# A regular octagon's side, divided by its width.
_OCTAGON = math.tan(math.pi / 8)


def plane_outline(layout: Layout) -> list[Point]:
    # Each hole is held as its right half, from top to bottom, under the x of its line.
    holes = defaultdict[float, list[Stroke]](list)

    def add(at: Point, half: Stroke) -> None:
        holes[round(at[0], 4)].append(tuple((x, at[1] + y) for x, y in half))

    for at in layout.mounting_holes:
        add(at, _half_hole(SCREW_HEAD_MM / 2))
    for at in (at for at, net in layout.vias.items() if net != GND):
        add(at, _half_hole(VIA_MM / 2 + _GAP_MM))
    for place in (place for place in layout.places if place.component.package.drill):
        radius = place.component.package.pad_size[0] / 2
        for pin, net in place.component.nets.items():
            clear = _half_hole(radius + _GAP_MM, 1 if place.component.package.is_square(pin) else _OCTAGON)
            for half in _thermal_relief(radius) if net == GND else [clear]:
                add(place.pad(pin), half)

    right, bottom = (length - INSET_MM for length in layout.size)
    outline = [(INSET_MM, INSET_MM)]
    for line, halves in sorted(holes.items()):
        down = [(0, INSET_MM), *(point for half in sorted(halves, key=lambda half: half[0][1]) for point in half)]
        outline += [(line - x, y) for x, y in down] + [(line + x, y) for x, y in down[-2::-1]]
    return [*outline, (right, INSET_MM), (right, bottom), (INSET_MM, bottom)]


def _half_hole(radius: float, flat: float = _OCTAGON) -> Stroke:
    side = flat * radius
    corners = (0, -radius), (side, -radius), (radius, -side), (radius, side), (side, radius), (0, radius)
    return tuple(dict.fromkeys(corners))


def _thermal_relief(radius: float) -> list[Stroke]:
    """Return gaps above and below a pad. They leave a spoke on either side, so the pad can be soldered by hand."""
    outer, inner = _half_hole(radius + _GAP_MM)[:3], _half_hole(radius)[:3]
    upper = (*outer, (outer[2][0], -SPOKE_MM / 2), (radius, -SPOKE_MM / 2), *inner[::-1])
    return [upper, tuple((x, -y) for x, y in upper[::-1])]
