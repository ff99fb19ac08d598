"""Write the board file, its design rules, and the footprints."""

from itertools import pairwise

from thermocircuit.common.units import counted
from thermocircuit.export.kicad import plane
from thermocircuit.export.kicad.components import GND, POWER_SYMBOLS, Component, shared_nets
from thermocircuit.export.kicad.library import FIDUCIAL_MM, MOUNTING_DRILL_MM, Package, Point
from thermocircuit.export.kicad.placement import LETTER_MM, UP, Legend, Place
from thermocircuit.export.kicad.routing import CLEARANCE_MM, TRACK_MM, VIA_DRILL_MM, VIA_MM, Layout
from thermocircuit.export.kicad.text import GENERATOR, LIBRARY, block, identity, mm, quoted, sheet_path

COPPER = {0: "F.Cu", 1: "In1.Cu", 2: "In2.Cu", 31: "B.Cu"}

_LIMITS = {
    "min_clearance": CLEARANCE_MM,
    "min_track_width": TRACK_MM,
    "min_via_diameter": VIA_MM,
    "min_through_hole_diameter": VIA_DRILL_MM,
    "min_via_annular_width": 0.15,
    "min_hole_clearance": 0.25,
    "min_hole_to_hole": 0.5,
    "min_copper_edge_clearance": 0.5,
}
_NET_CLASS = {
    "name": "Default",
    # The width is in mils. Without it, KiCad 9 plots the schematic with no wires.
    "wire_width": 6,
    "clearance": CLEARANCE_MM,
    "track_width": TRACK_MM,
    "via_diameter": VIA_MM,
    "via_drill": VIA_DRILL_MM,
}
RULES = {
    "board": {"design_settings": {"rules": _LIMITS}},
    "net_settings": {"meta": {"version": 2}, "classes": [_NET_CLASS]},
}
"""These design rules go into the KiCad project's file."""

_FAB_NOTE = (
    "4 layers, 1.6 mm FR-4, 35 µm outer copper. In1 and In2 are ground. Vias are tented.\n"
    f"Least track {TRACK_MM} mm, least gap {CLEARANCE_MM} mm, vias {VIA_MM} mm drilled {VIA_DRILL_MM} mm."
)
_MOUNTING_HOLE, _FIDUCIAL = "MountingHole_M3", "Fiducial_1mm"
# The footprints that the schematic does not have: each one's value, the radius of its courtyard, and its pad.
_FIXTURES = {
    _MOUNTING_HOLE: (
        "M3",
        plane.SCREW_HEAD_MM / 2,
        f"np_thru_hole circle (at 0 0) (size {MOUNTING_DRILL_MM} {MOUNTING_DRILL_MM}) (drill {MOUNTING_DRILL_MM}) "
        "(layers *.Cu *.Mask) (clearance 1.3)",
    ),
    _FIDUCIAL: (
        "fiducial",
        1.25,
        f'smd circle (at 0 0) (size {FIDUCIAL_MM} {FIDUCIAL_MM}) (layers "F.Cu" "F.Mask") '
        "(solder_mask_margin 0.5) (clearance 0.6)",
    ),
}
_VERSION = f"(version 20211014) {GENERATOR}"
_FONT = f"(font (size {mm(*LETTER_MM)}) (thickness 0.15))"
_SMALL_FONT = "(font (size 0.6 0.5) (thickness 0.08))"
_LAYERS = {34: "B.Paste", 35: "F.Paste", 36: "B.SilkS", 37: "F.SilkS", 38: "B.Mask", 39: "F.Mask", 40: "Dwgs.User"}
_LAYERS |= {44: "Edge.Cuts", 45: "Margin", 46: "B.CrtYd", 47: "F.CrtYd", 48: "B.Fab", 49: "F.Fab"}
_ORIGIN_MM = 30
# These distances are measured from the board's lower edge.
_LEGEND_INSET_MM, _FAB_NOTE_BELOW_MM = 2.2, 6
_A4_MM, _PAPER_MARGIN_MM = (297, 210), (160, 80)


def board_text(layout: Layout, stem: str) -> str:
    """Return the board's file. Its silkscreen serves every matrix of this size, and so must not name this one."""
    names = _net_names([place.component for place in layout.places])
    revision = layout.revision
    legend = f"thermocircuit, {counted(layout.cells, 'cell')}, rev {revision}. Fit at most one sign of each coupling."
    numbers = {name: number for number, name in enumerate(["", *sorted(names)])}
    nets = {name: f"(net {number} {quoted(names.get(name, name))})" for name, number in numbers.items()}
    width, height = layout.size
    paper = (max(least, own + margin) for least, own, margin in zip(_A4_MM, layout.size, _PAPER_MARGIN_MM, strict=True))
    layers = [f'({number} "{name}" signal)' for number, name in COPPER.items()]
    layers += [f'({number} "{name}" user)' for number, name in _LAYERS.items()]
    items = [
        "(general (thickness 1.6))",
        f'(paper "User" {mm(*paper)})',
        f"(title_block (title {quoted(f'thermocircuit {stem}')}) (rev {quoted(revision)}))",
        block("layers", layers),
        f"(setup (pad_to_mask_clearance 0) (aux_axis_origin {_at((0, height))}))",
        *nets.values(),
        *(_placed(place, nets) for place in layout.places),
        *(_fixture(_MOUNTING_HOLE, f"H{number}", at) for number, at in enumerate(layout.mounting_holes, 1)),
        *(_fixture(_FIDUCIAL, f"FID{number}", at) for number, at in enumerate(layout.fiducials, 1)),
        f'(gr_rect (start {_at((0, 0))}) (end {_at(layout.size)}) (layer "Edge.Cuts") (width 0.1) (fill none))',
        *map(_legend, [*layout.legends, Legend(legend, width / 2, height - _LEGEND_INSET_MM)]),
        _legend(Legend(_FAB_NOTE, width / 2, height + _FAB_NOTE_BELOW_MM), "Dwgs.User"),
    ]
    for track in layout.tracks:
        rest = f'(width {track.width_mm}) (layer "{track.layer}") (net {numbers[track.net]})'
        items += [f"(segment (start {_at(start)}) (end {_at(end)}) {rest})" for start, end in pairwise(track.points)]
    via = f'(size {VIA_MM}) (drill {VIA_DRILL_MM}) (layers "F.Cu" "B.Cu")'
    items += [f"(via (at {_at(at)}) {via} (net {numbers[net]}))" for at, net in layout.vias.items()]
    return block(f"kicad_pcb {_VERSION}", [*items, _planes(layout, numbers[GND])])


def footprint_text(package: Package) -> str:
    return block(f'footprint "{package.name}" {_VERSION} (layer "F.Cu")', _body(package, "REF**", package.name, {}))


def footprint_library(components: list[Component]) -> dict[str, str]:
    """Return the text of every footprint on the board, by its name."""
    packages = dict.fromkeys(each.package for each in components)
    return {name: _fixture(name) for name in _FIXTURES} | {each.name: footprint_text(each) for each in packages}


def _fixture(name: str, reference: str = "REF**", at: Point | None = None) -> str:
    """Return a mounting hole's or a fiducial's footprint: for the board if `at` is given, or else for the library."""
    value, radius, pad = _FIXTURES[name]
    head = f'"{name}" {_VERSION} (layer "F.Cu")'
    if at:
        head = f'"{LIBRARY}:{name}" (layer "F.Cu") (tstamp {identity(reference)}) (at {_at(at)})'
    items = [
        f"(attr {'smd ' if pad.startswith('smd') else ''}board_only exclude_from_pos_files exclude_from_bom)",
        *_names(reference, value, 0),
        f'(fp_circle (center 0 0) (end {mm(radius)} 0) (layer "F.CrtYd") (width 0.05) (fill none))',
        f'(pad "" {pad})',
    ]
    return block(f"footprint {head}", items)


def _net_names(components: list[Component]) -> dict[str, str]:
    """Return KiCad's name for each net. A net that stays on its sheet has the sheet's name in front."""
    unprefixed = {*shared_nets(components), *POWER_SYMBOLS}
    cells = {net: use.cell for each in components for use in each.uses for net in use.nets}
    sheets = {net: "/" if cell is None else f"/cell{cell}/" for net, cell in cells.items()}
    return {net: net if net in unprefixed else sheet + net for net, sheet in sheets.items()}


def _planes(layout: Layout, net: int) -> str:
    width, height = layout.size
    corners = [(0, 0), (width, 0), (width, height), (0, height)]
    outline, fill = ([f"(xy {_at(at)})" for at in points] for points in (corners, plane.plane_outline(layout)))
    lines = [" ".join(fill[first : first + 6]) for first in range(0, len(fill), 6)]
    items = [
        f"(connect_pads (clearance {CLEARANCE_MM})) (min_thickness 0.2) (filled_areas_thickness no)",
        f"(fill yes (thermal_gap {CLEARANCE_MM}) (thermal_bridge_width {plane.SPOKE_MM}))",
        f"(polygon (pts {' '.join(outline)}))",
        *(block(f'filled_polygon (layer "{layer}")', [block("pts", lines)]) for layer in (COPPER[1], COPPER[2])),
    ]
    head = f'zone (net {net}) (net_name "{GND}") (layers "{COPPER[1]}" "{COPPER[2]}") (tstamp {identity("plane")})'
    return block(f"{head} (hatch edge 0.5)", items)


def _placed(place: Place, nets: dict[str, str]) -> str:
    each = place.component
    pad_nets = {pin: nets[net] for pin, net in each.nets.items()}
    items = [
        f"(tstamp {identity('footprint', each.label)}) (at {_at((place.x, place.y))} {place.angle})",
        *(f'(property "{key}" {quoted(text)})' for key, text in each.fields.items()),
        f'(path "{sheet_path(each.cell)}/{identity(each.reference, 1)}")',
        *_body(each.package, each.reference, each.value, pad_nets, place.angle, is_fitted=each.is_fitted),
    ]
    return block(f'footprint "{LIBRARY}:{each.package.name}" (layer "F.Cu")', items)


def _body(
    package: Package, reference: str, value: str, nets: dict[int, str], angle: int = 0, *, is_fitted: bool = True
) -> list[str]:
    half_width, half_height = package.courtyard
    marks = "" if is_fitted else " exclude_from_pos_files exclude_from_bom"
    ends = f"(start {mm(-half_width, -half_height)}) (end {mm(half_width, half_height)})"
    items = [
        f"(attr {'through_hole' if package.drill else 'smd'}{marks})",
        *_names(reference, value, angle if len(package.pads) == 2 else 0),
        f'(fp_rect {ends} (layer "F.CrtYd") (width 0.05) (fill none))',
    ]
    for start, end in (line for stroke in package.silkscreen for line in pairwise(stroke)):
        items.append(f'(fp_line (start {mm(*start)}) (end {mm(*end)}) (layer "F.SilkS") (width 0.15))')
    for pin, at in enumerate(package.pads, 1):
        if package.drill:
            kind = f"thru_hole {'rect' if package.is_square(pin) else 'circle'}"
            rest = f"(drill {package.drill}) (layers *.Cu *.Mask)"
        else:
            corner = mm(0.25 / max(1, min(package.pad_size)))
            kind, rest = "smd roundrect", f'(layers "F.Cu" "F.Paste" "F.Mask") (roundrect_rratio {corner})'
        size = f"(size {mm(*package.pad_size)})"
        items.append(f'(pad "{pin}" {kind} (at {mm(*at, angle)}) {size} {rest}{nets.get(pin, "")})')
    return items


def _names(reference: str, value: str, angle: int) -> list[str]:
    """Return a footprint's texts for the assembly drawing.

    The silkscreen has labels instead, which suit every matrix.
    """
    return [
        f'(fp_text {kind} {quoted(text)} (at 0 {y} {angle}) (layer "F.Fab") (effects {_SMALL_FONT}))'
        for kind, text, y in (("reference", reference, -0.45), ("value", value, 0.45))
    ]


def _legend(legend: Legend, layer: str = "F.SilkS") -> str:
    at, justify = _at((legend.x, legend.y)), ""
    if legend.runs:
        at, justify = f"{at} 90", f" (justify {'left' if legend.runs == UP else 'right'})"
    return f'(gr_text {quoted(legend.text)} (at {at}) (layer "{layer}") (effects {_FONT}{justify}))'


def _at(point: Point) -> str:
    return mm(*(length + _ORIGIN_MM for length in point))
