"""Draw the assembly drawing as SVG. It shows each fitted part's designator and value beside its silkscreen name."""

from collections.abc import Iterator
from html import escape

from thermocircuit.common.units import counted
from thermocircuit.export.kicad.library import FIDUCIAL_MM, MOUNTING_DRILL_MM, Point
from thermocircuit.export.kicad.placement import UP, Legend, Place
from thermocircuit.export.kicad.routing import Layout
from thermocircuit.export.kicad.text import mm

_INK, _SILKSCREEN, _FITTED, _EMPTY, _FIRST_PIN = "#000", "#1f5fbf", "#ffe9a8", "#c8c8c8", "#d01c1c"
_MARGIN_MM, _NOTE_MM, _NOTE_PITCH_MM, _PIXELS_PER_MM = 4, 1.8, 2.8, 14
_LEGEND_MM, _MOST_LETTER_MM, _FIRST_PIN_MM = 1.15, 1.2, 0.7
# A letter's width is this share of its height.
_LETTER_WIDTH = 0.66


def assembly_drawing(layout: Layout, stem: str) -> str:
    width, height = layout.size
    notes = [
        (f"thermocircuit {stem}: {counted(layout.cells, 'cell')}, rev {layout.revision}, seen from the top.", _INK),
        ("Fit the yellow parts. Each shows its designator in the assembly files, and its value.", _INK),
        ("Blue is the silkscreen, which names places. Leave the grey places empty.", _SILKSCREEN),
        ("A red dot marks pin 1, or a diode's cathode.", _FIRST_PIN),
    ]
    items = [f'<rect width="{width}" height="{height}" fill="none" stroke="{_INK}" stroke-width="0.2"/>']
    items += [_circle(at, MOUNTING_DRILL_MM, _EMPTY) for at in layout.mounting_holes]
    items += [_circle(at, FIDUCIAL_MM, _INK) for at in layout.fiducials]
    items += [item for place in layout.places for item in _part(place)]
    items += map(_legend, layout.legends)
    for line, (note, colour) in enumerate(notes, 1):
        items.append(_text(note, (0, height + line * _NOTE_PITCH_MM), _NOTE_MM, colour, anchor="start"))
    size = width + 2 * _MARGIN_MM, height + len(notes) * _NOTE_PITCH_MM + 2 * _MARGIN_MM
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{mm(-_MARGIN_MM, -_MARGIN_MM, *size)}" '
        f'width="{size[0] * _PIXELS_PER_MM:.0f}" height="{size[1] * _PIXELS_PER_MM:.0f}" font-family="sans-serif">'
    )
    paper = _rectangle((size[0] / 2 - _MARGIN_MM, size[1] / 2 - _MARGIN_MM), size, 'fill="white"')
    return "\n".join([head, paper, *items, "</svg>\n"])


def _part(place: Place) -> Iterator[str]:
    """Yield the SVG of one place. Every part is turned by a right angle, so a package's width runs down the page."""
    each, package = place.component, place.component.package
    tall, wide = (2 * half for half in package.courtyard)
    if each.is_fitted:
        yield _rectangle((place.x, place.y), (wide, tall), f'fill="{_FITTED}" stroke="{_INK}" stroke-width="0.06"')
    is_chip = len(package.pads) == 2
    # A fitted two-pin part's pads are not drawn, since they would lie under its name.
    if not (each.is_fitted and is_chip):
        yield from (_rectangle(place.pad(pin), package.pad_size[::-1], f'fill="{_EMPTY}"') for pin in each.nets)
    if not each.is_fitted:
        return
    if each.symbol.prefix in "UJD":
        x, y = place.pad(1)
        yield _circle((x, y + place.side * package.pad_size[0] * is_chip), _FIRST_PIN_MM, _FIRST_PIN)
    along, across = (tall, wide) if is_chip else (wide, tall)
    for row, text in ((-1, each.designator), (1, each.value)):
        size = min(_MOST_LETTER_MM, 0.4 * across, 0.9 * along / (_LETTER_WIDTH * max(1, len(text))))
        shift = row * min(across / 4.5, 0.6 * _MOST_LETTER_MM)
        at = (place.x + shift, place.y) if is_chip else (place.x, place.y + shift)
        yield _text(text, at, size, _INK, is_upright=is_chip)


def _legend(legend: Legend) -> str:
    anchor = ("start" if legend.runs == UP else "end") if legend.runs else "middle"
    return _text(legend.text, (legend.x, legend.y), _LEGEND_MM, _SILKSCREEN, anchor, is_upright=bool(legend.runs))


def _text(text: str, at: Point, size: float, colour: str, anchor: str = "middle", is_upright: bool = False) -> str:
    """Return an SVG text element, whose anchor `at` is halfway up the letters."""
    place = f"translate({mm(*at)}){' rotate(-90)' if is_upright else ''}"
    style = f'font-size="{size:.2f}" text-anchor="{anchor}" fill="{colour}"'
    return f'<text transform="{place}" y="{0.36 * size:.2f}" {style}>{escape(text)}</text>'


def _rectangle(centre: Point, size: Point, style: str) -> str:
    (x, y), (wide, tall) = centre, size
    return f'<rect x="{mm(x - wide / 2)}" y="{mm(y - tall / 2)}" width="{mm(wide)}" height="{mm(tall)}" {style}/>'


def _circle(centre: Point, diameter: float, colour: str) -> str:
    return f'<circle cx="{mm(centre[0])}" cy="{mm(centre[1])}" r="{mm(diameter / 2)}" fill="{colour}"/>'
