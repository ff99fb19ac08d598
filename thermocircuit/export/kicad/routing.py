"""Lay the tracks by rule: upright ones on the front, level ones on the back, and two ground planes between.

Every pad has a stub that runs away from its band's axis, into a channel beyond the row. There each net has a lane that
joins its stubs, and its column if it has one. Nothing is searched for, so nothing can fail to be routed.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

from thermocircuit.common import progress
from thermocircuit.export.kicad.components import GND, MINUS, MINUS_IN, PLUS, PLUS_IN, RAILS, Component
from thermocircuit.export.kicad.library import Point
from thermocircuit.export.kicad.placement import DOWN, FIRST_LINE, GRID_MM, UP, Band, Legend, Place, floorplan
from thermocircuit.export.kicad.text import mm

CLEARANCE_MM, TRACK_MM, POWER_TRACK_MM, VIA_MM, VIA_DRILL_MM = 0.2, 0.25, 0.5, 0.6, 0.3
FRONT, BACK = "F.Cu", "B.Cu"

_LANE_MM = 0.8
# The first lane lies this far beyond the parts, which leaves room for their vias to ground.
_FIRST_LANE_MM = 1.1
_BETWEEN_BANDS_MM = 1.4
_PART_TO_VIA_MM = 0.35
# A track under an IC runs this far from the band's axis.
_UNDER_IC_MM = 0.7
_RAIL_LANES = {PLUS: _UNDER_IC_MM, MINUS: -_UNDER_IC_MM}
_CHAMFER_MM = 0.4
_TOP_MARGIN_MM, _RIGHT_MARGIN_MM, _BOTTOM_MARGIN_MM = 2, FIRST_LINE * GRID_MM - 1, 3.5
_HOLE_INSET_MM = 4
# The fiducials stay clear of a conveyor's rails, and of the screws.
_FIDUCIAL_INSET_MM = 5, 10
_REVISION_DIGITS = 6

_Lanes = dict[tuple[str, float], set[float]]
"""Lanes map a net and a y to each x at which that lane meets a track on the front."""


@dataclass(frozen=True)
class Track:
    net: str
    points: tuple[Point, ...]
    layer: str = FRONT
    is_wide: bool = False
    """Whether to widen the track. The supplies' tracks are always wide."""

    @property
    def width_mm(self) -> float:
        return POWER_TRACK_MM if self.is_wide or self.net in (PLUS, MINUS, PLUS_IN, MINUS_IN) else TRACK_MM


@dataclass(frozen=True)
class Layout:
    """A layout is the routed board, in millimetres from its top left corner."""

    cells: int
    size: Point
    places: list[Place]
    legends: list[Legend]
    tracks: list[Track]
    vias: dict[Point, str]

    @property
    def mounting_holes(self) -> list[Point]:
        width, height = self.size
        across, down = (_HOLE_INSET_MM, width - _HOLE_INSET_MM), (_HOLE_INSET_MM, height - _HOLE_INSET_MM)
        return [(x, y) for y in down for x in across]

    @property
    def fiducials(self) -> list[Point]:
        """The fiducial marks.

        Only three corners have one, so that a machine can tell which way round the board lies.
        """
        (width, height), (x, y) = self.size, _FIDUCIAL_INSET_MM
        return [(x, y), (width - x, y), (width - x, height - y)]

    @property
    def fitted(self) -> list[Place]:
        return [place for place in self.places if place.component.is_fitted]

    @property
    def revision(self) -> str:
        """A digest of the places and the tracks. Bare boards with the same one can stand in for each other."""
        lines = [f"{each.component.label} {each.component.package.name} {mm(each.x, each.y)}" for each in self.places]
        lines += [" ".join([track.layer, *(mm(*point) for point in track.points)]) for track in self.tracks]
        return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()[:_REVISION_DIGITS].upper()


@progress.step("routing the board")
def routed(components: list[Component], cells: int) -> Layout:
    bands, columns = floorplan(components, cells)
    pads = Counter(net for each in components for net in each.nets.values())
    unconnected = {net for net, number in pads.items() if number == 1}
    places, legends, tracks, vias = list[Place](), list[Legend](), list[Track](), dict[Point, str]()
    taps, top = defaultdict[str, list[Point]](list), float(_TOP_MARGIN_MM)
    for band in bands:
        stubs, lanes = _wired(band, columns, unconnected)
        heights = [0, *(stub.points[-1][1] for stub in stubs)]
        axis = round(top - min(heights), 4)
        top = axis + max(heights) + _BETWEEN_BANDS_MM
        places += [replace(each, y=axis + each.y) for each in band.places]
        legends += [replace(each, y=axis + each.y) for each in band.legends]
        stubs = [replace(each, points=tuple((x, axis + y) for x, y in each.points)) for each in stubs]
        tracks += stubs
        vias |= {stub.points[-1]: GND for stub in stubs if stub.net == GND}
        for (net, y), stops in lanes.items():
            if len(points := tuple((x, axis + y) for x in sorted(stops))) > 1:
                tracks.append(Track(net, points, BACK))
                vias |= dict.fromkeys(points, net)
            if net in columns:
                taps[net].append((columns[net], axis + y))
    tracks += [Track(net, tuple(sorted(points))) for net, points in taps.items()]
    right = max(x for track in tracks for x, _ in track.points)
    size = round(right + _RIGHT_MARGIN_MM), round(top + _BOTTOM_MARGIN_MM)
    return Layout(cells, size, places, legends, tracks, vias)


def _wired(band: Band, columns: dict[str, float], unconnected: set[str]) -> tuple[list[Track], _Lanes]:
    """Return the band's stubs and lanes, with y measured from its axis. A stub to ground ends at a via."""
    stubs, to_channel = list[Track](), {UP: list[Track](), DOWN: list[Track]()}
    lanes: _Lanes = defaultdict(set)
    for place in band.places:
        for pin, net in place.component.nets.items():
            if net in unconnected or (net == GND and place.component.package.drill):
                continue
            x, y = pad = place.pad(pin)
            side, is_ic = UP if y < 0 else DOWN, len(place.component.uses) > 1
            if net == GND:
                stubs.append(_to_ground(place, pin, side))
            elif place.component.beside:
                # A decoupling capacitor is wired straight to the pin that it serves.
                owner, its_pin = place.component.beside
                [ic] = (each for each in band.places if each.component.reference == owner)
                stubs.append(Track(net, (pad, ic.pad(its_pin)), is_wide=True))
            elif is_ic and net in _RAIL_LANES:
                stubs.append(Track(net, (pad, (x, _RAIL_LANES[net]))))
                lanes[net, _RAIL_LANES[net]] |= {x, columns[net]}
            elif is_ic and net in RAILS:
                to_channel[side].append(Track(net, _round_the_end(place, pad, side)))
            else:
                to_channel[side].append(Track(net, _past_the_part(place, pin, side)))
    for side, starts in to_channel.items():
        stops = defaultdict[str, set[float]](set)
        for stub in starts:
            stops[stub.net] |= {stub.points[-1][0], columns.get(stub.net, stub.points[-1][0])}
        heights = {net: side * (band.reach_mm + _FIRST_LANE_MM + _LANE_MM * lane) for net, lane in _lanes(stops)}
        lanes |= {(net, heights[net]): own for net, own in stops.items()}
        stubs += [replace(stub, points=(*stub.points, (stub.points[-1][0], heights[stub.net]))) for stub in starts]
    return stubs, lanes


def _past_the_part(place: Place, pin: int, side: int) -> tuple[Point, ...]:
    """Return the start of a pad's stub. An upright part's inner pad steps aside, and any other has a clear way out."""
    x, y = place.pad(pin)
    if not (place.bypass and pin == 2):
        return ((x, y),)
    aside = round(place.bypass * GRID_MM, 4)
    return (x, y), (aside - _CHAMFER_MM, y), (aside, y + side * _CHAMFER_MM)


def _to_ground(place: Place, pin: int, side: int) -> Track:
    """Return a track from a pad to the nearest via that fits. The track is wide except between the slots of a row."""
    points = _past_the_part(place, pin, side)
    y = place.y if len(points) > 1 else place.y + side * (place.component.package.courtyard[0] + _PART_TO_VIA_MM)
    return Track(GND, (*points, (points[-1][0], y)), is_wide=not (place.bypass and place.component.slot))


def _round_the_end(ic: Place, pad: Point, side: int) -> tuple[Point, ...]:
    """Route an IC's supply pin under the body and out by the nearer end, since its capacitor is in the way."""
    way = 1 if pad[0] > ic.x else -1
    end, y = round(ic.x + way * (GRID_MM - ic.component.package.pads[0][1]), 4), side * _UNDER_IC_MM
    bend = y + side * _CHAMFER_MM
    return pad, (pad[0], bend), (pad[0] + way * _CHAMFER_MM, y), (end - way * _CHAMFER_MM, y), (end, bend)


def _lanes(stops: dict[str, set[float]]) -> Iterator[tuple[str, int]]:
    """Give each net the nearest free lane, shortest nets first, so that feedback stays close to its amplifier."""
    taken = defaultdict[int, list[Point]](list)
    for net in sorted(stops, key=lambda net: round(max(stops[net]) - min(stops[net]), 3)):
        left, right = min(stops[net]), max(stops[net])
        lane = next(lane for lane in count() if all(right < start or end < left for start, end in taken[lane]))
        taken[lane].append((left, right))
        yield net, lane
