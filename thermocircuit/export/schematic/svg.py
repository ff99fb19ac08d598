"""Write a drawing as SVG."""

from collections.abc import Iterable
from html import escape

from thermocircuit.export.schematic.drawing import Drawing, Placed, Text
from thermocircuit.export.schematic.symbols import Point, Stroke

_PIXELS_PER_STEP = 14
_FONT_PIXELS = 11
# A text's baseline lies this far below the middle of its letters.
_BASELINE = 0.28j
_MARGIN = 2 + 2j
_INK, _ACCENT = "#1a1a1a", "#1f5fa8"


def svg_text(drawing: Drawing) -> str:
    first, last = drawing.box
    size = _PIXELS_PER_STEP * (last - first + 2 * _MARGIN)
    extent = f'width="{size.real:.0f}" height="{size.imag:.0f}"'
    texts = [*drawing.texts, *(text for each in drawing.symbols for text in (*each.texts, *_letters(each)))]
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {extent} viewBox="0 0 {size.real:.0f} {size.imag:.0f}" '
        f'font-family="Helvetica, Arial, DejaVu Sans, sans-serif" font-size="{_FONT_PIXELS}" fill="{_INK}">',
        "<desc>A schematic by thermocircuit</desc>",
        f'<rect {extent} fill="white"/>',
        f'<g transform="translate({_pixels(_MARGIN - first)})">',
        _path(drawing.segments(), _INK, 1),
        _path((stroke for each in drawing.symbols for stroke in _strokes(each)), _INK, 1.4),
        _path((label.flag for label in drawing.labels if label.leaves_sheet), _ACCENT, 1),
        *(f'<circle transform="translate({_pixels(point)})" r="2.6"/>' for point in drawing.junctions()),
        *map(_text, texts),
        f'<g fill="{_ACCENT}">',
        *(_text(label.text) for label in drawing.labels),
        "</g></g></svg>\n",
    ]
    return "\n".join(lines)


def _strokes(placed: Placed) -> list[Stroke]:
    unit = placed.element.unit
    leads = [(pin.at, pin.at - pin.outward) for pin in unit.pins if pin.at]
    return [tuple(placed.at + placed.turn * point for point in stroke) for stroke in (*unit.strokes, *leads)]


def _letters(placed: Placed) -> list[Text]:
    return [Text("−" if text == "-" else text, placed.at + at, "center") for text, at in placed.element.unit.letters]


def _path(strokes: Iterable[Stroke], colour: str, width: float) -> str:
    steps = "".join("M" + "L".join(map(_pixels, stroke)) for stroke in strokes)
    return f'<path d="{steps}" fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="round"/>'


def _text(text: Text) -> str:
    anchor = {"left": "start", "center": "middle", "right": "end"}[text.align]
    x, y = _pixels(text.at + _BASELINE * text.scale).split()
    size = f' font-size="{_FONT_PIXELS * text.scale:g}"' if text.scale != 1 else ""
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{size}>{escape(text.text)}</text>'


def _pixels(point: Point) -> str:
    return f"{round(_PIXELS_PER_STEP * point.real, 1) + 0.0:g} {round(_PIXELS_PER_STEP * point.imag, 1) + 0.0:g}"
