"""Write KiCad's schematic: a root sheet with the connectors and the supply, and a sheet for each cell."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from thermocircuit.export.kicad.components import NOT_FITTED, POWER_SYMBOLS, RAILS, Component, shared_nets
from thermocircuit.export.kicad.text import GENERATOR, LIBRARY, block, identity, mm, quoted, sheet_path
from thermocircuit.export.schematic.drawing import Drawing, Element, Label, Placed, Text, heading, paragraph
from thermocircuit.export.schematic.layout import layout
from thermocircuit.export.schematic.symbols import (
    DOWN,
    LEFT,
    POWER_FLAG,
    RIGHT,
    TEST_POINT,
    UP,
    Form,
    Point,
    Symbol,
    rail_symbol,
)

_STEP_MM, _LETTER_MM = 2.54, 1.27
# The drawing's top left corner, inside the frame.
_CORNER = 8 + 8j
# The room that the frame and the title block take, to the right of the drawing and below it.
_TITLE_BLOCK = 6 + 19j
# The size and the spacing of the cells' boxes on the root sheet.
_BOX, _BOX_PITCH = 22 + 3j, 24 + 6j
_BOXES_ACROSS, _ROOT_WIDTH = 4, 100
# The gap between the drawings on one sheet.
_GAP = 3
_PAPERS_MM = {
    '"A4"': 297 + 210j,
    '"A4" portrait': 210 + 297j,
    '"A3"': 420 + 297j,
    '"A3" portrait': 297 + 420j,
    '"A2" portrait': 420 + 594j,
}
_ANGLES = {RIGHT: 0, UP: 90, LEFT: 180, DOWN: 270}
_LINE = "(stroke (width 0) (type default) (color 0 0 0 0))"


def sheet_files(components: list[Component], cells: int, stem: str, notes: list[str], revision: str) -> dict[str, str]:
    shared, title = shared_nets(components), f"thermocircuit {stem}"
    owners = {_reference(each, unit): each for each in components for unit in range(len(each.uses))}
    files, paths, instances, numbers = {}, ['(path "/" (page "1"))'], [], count(1)

    def framed(drawing: Drawing, cell: int | None) -> tuple[Drawing, list[str]]:
        """Return the drawing inside its frame, and its symbols' items. Add each symbol to the root's `instances`."""
        sheet, items = Drawing(), []
        sheet.add(drawing, _CORNER)
        for placed in sheet.symbols:
            element, owner = placed.element, owners.get(placed.element.reference)
            reference = owner.reference if owner else f"{element.symbol.prefix}0{next(numbers)}"
            footprint, unit = f"{LIBRARY}:{owner.package.name}" if owner else "", element.unit_index + 1
            fields = {"Reference": reference, "Value": element.value, "Footprint": footprint, "Datasheet": ""}
            items.append(_instance(placed, fields | (owner.fields if owner else {})))
            instances.append(
                f'(path "{sheet_path(cell)}/{identity(reference, unit)}" (reference {quoted(reference)}) (unit {unit}) '
                f"(value {quoted(element.value)}) (footprint {quoted(footprint)}))"
            )
        return sheet, items

    for cell in range(cells):
        sheet, items = framed(_cell(components, shared, cell), cell)
        files[f"{stem}-cell{cell}.kicad_sch"] = _file(
            sheet, items, f"{title}, cell {cell}", revision, identity("file", cell)
        )
        paths.append(f'(path "{sheet_path(cell)}" (page "{cell + 2}"))')
    sheet, items = framed(_root(components, shared, notes), None)
    top = complex(_CORNER.real, round(sheet.box[1].imag) + _GAP)
    grid = [divmod(cell, _BOXES_ACROSS) for cell in range(cells)]
    corners = [top + complex(_BOX_PITCH.real * column, _BOX_PITCH.imag * row) for row, column in grid]
    items += [_sheet_box(cell, name, corners[cell]) for cell, name in enumerate(files)]
    items += [block("sheet_instances", paths), block("symbol_instances", instances)]
    root = _file(sheet, items, title, revision, identity("root"), least=complex(_ROOT_WIDTH, (corners[-1] + _BOX).imag))
    return files | {f"{stem}.kicad_sch": root}


def symbol_library(components: list[Component]) -> str:
    rails = [rail_symbol(net, sign) for net, sign in POWER_SYMBOLS.items()]
    symbols = [*(each.symbol for each in components), *rails, POWER_FLAG]
    return block(f"kicad_symbol_lib (version 20211014) {GENERATOR}", _definitions(symbols, ""))


def _reference(component: Component, unit: int) -> str:
    """Return a unit's reference as KiCad shows it, such as U1A."""
    return component.reference + ("ABCDE"[unit] if len(component.uses) > 1 else "")


def _elements(components: list[Component], cell: int | None) -> dict[str, list[Element]]:
    """Return the elements of one sheet, by their group."""
    groups = defaultdict[str, list[Element]](list)
    for each in components:
        for unit, use in enumerate(each.uses):
            if use.cell == cell:
                caption = f"{use.name or 'idle'}: {use.role}" if len(each.uses) > 1 and use.role else ""
                element = Element(each.symbol, _reference(each, unit), each.value, use.nets, unit, caption)
                groups[use.group].append(element)
    return groups


def _cell(components: list[Component], shared: set[str], cell: int) -> Drawing:
    groups, drawing = _elements(components, cell), heading(f"Cell {cell}")
    drawing.add_below(layout(groups["signal"], shared, POWER_SYMBOLS))
    if rest := groups["supply"] + groups["spare"]:
        drawing.add_below(heading("Supplies and spare sections" if groups["spare"] else "Supplies"), gap=_GAP)
        drawing.add_below(layout(rest, shared, POWER_SYMBOLS), gap=1)
    return drawing


def _root(components: list[Component], shared: set[str], notes: list[str]) -> Drawing:
    """Draw the root sheet.

    A rail behind a fuse or a diode has a flag, to tell KiCad's rule check that it is powered.
    """
    elements = [each for group in _elements(components, None).values() for each in group]
    points = [each for each in elements if each.symbol is TEST_POINT]
    elements = [each for each in elements if each not in points]
    supply = [each for each in elements if any(net in RAILS for net in each.nets)]
    rails = dict.fromkeys(net for each in supply for net in each.nets if POWER_SYMBOLS.get(net))
    flags = [Element(POWER_FLAG, "", POWER_FLAG.name, (net,)) for net in rails]
    drawing, signals = heading("Supply"), heading("Pattern and outputs")
    for row in (supply, flags + points):
        drawing.add_below(layout(row, shared, POWER_SYMBOLS), gap=1)
    signals.add_below(layout([each for each in elements if each not in supply], shared, POWER_SYMBOLS), gap=1)
    signals.add(paragraph(notes), complex(round(signals.box[1].real) + 4, 4))
    drawing.add_below(signals)
    return drawing


def _file(drawing: Drawing, items: list[str], title: str, revision: str, own: str, least: Point = 0) -> str:
    corner = drawing.box[1]
    size = _STEP_MM * (complex(max(corner.real, least.real), max(corner.imag, least.imag)) + _TITLE_BLOCK)
    fitting = (name for name, paper in _PAPERS_MM.items() if paper.real >= size.real and paper.imag >= size.imag)
    paper = next(fitting, f'"User" {mm(size.real, size.imag)}')
    remarks = (
        "Generated by thermocircuit, with the names of its netlist",
        f"{NOT_FITTED}: a place that this matrix leaves empty",
    )
    comments = " ".join(f"(comment {line} {quoted(text)})" for line, text in enumerate(remarks, 1))
    title_block = f"(title_block (title {quoted(title)}) (rev {quoted(revision)}) {comments})"
    head = [f"(uuid {own})", f"(paper {paper})", title_block]
    symbols = block("lib_symbols", _definitions((each.element.symbol for each in drawing.symbols), f"{LIBRARY}:"))
    marked = [f"({item} (uuid {identity(own, item)}))" for item in _wiring(drawing)]
    return block(f"kicad_sch (version 20211123) {GENERATOR}", [*head, symbols, *marked, *items])


def _wiring(drawing: Drawing) -> Iterator[str]:
    for start, end in drawing.segments():
        yield f"wire (pts (xy {_at(start)}) (xy {_at(end)})) {_LINE}"
    for point in drawing.junctions():
        yield f"junction (at {_at(point)}) (diameter 0) (color 0 0 0 0)"
    yield from map(_label, drawing.labels)
    captions = (text.moved(each.at) for each in drawing.symbols if (text := each.fields.get("Caption")))
    # KiCad 6 places free text by its lower left corner, whatever alignment it is given.
    for text in (*drawing.texts, *captions):
        corner = complex(text.box[0].real, text.box[1].imag + 0.1)
        yield f"text {quoted(text.text)} (at {_at(corner)} 0) {_effects('left bottom', text.scale)}"


def _label(label: Label) -> str:
    place = f"(at {_at(label.at)} {_ANGLES[label.side]})"
    if label.leaves_sheet:
        return f"global_label {quoted(label.net)} (shape passive) {place} {_effects(label.text.align)}"
    return f"label {quoted(label.net)} {place} {_effects('left bottom')}"


def _sheet_box(cell: int, file: str, corner: Point) -> str:
    name = _property(0, "Sheet name", Text(f"cell{cell}", corner + 0.5 + 0.8j))
    fields = [name, _property(1, "Sheet file", Text(file, corner + 0.5 + 2j))]
    return block(f"sheet (at {_at(corner)}) (size {_at(_BOX)}) (uuid {identity('cell', cell)})", fields)


def _instance(placed: Placed, fields: dict[str, str]) -> str:
    element, shown, properties = placed.element, placed.fields, []
    for number, (key, value) in enumerate(fields.items()):
        text = replace(shown.get(key, Text("", 0)).moved(placed.at), text=value)
        properties.append(_property(number, key, text, placed.turn, is_shown=key in shown))
    unit = element.unit_index + 1
    return block(
        f'symbol (lib_id "{LIBRARY}:{element.symbol.name}") (at {_at(placed.at)} {_ANGLES[placed.turn]}) (unit {unit}) '
        f"(in_bom {'no' if element.value == NOT_FITTED else 'yes'}) (on_board yes) "
        f"(uuid {identity(fields['Reference'], unit)})",
        properties,
    )


def _definitions(symbols: Iterable[Symbol], prefix: str) -> list[str]:
    return [_definition(symbol, prefix) for symbol in dict.fromkeys(symbols)]


def _definition(symbol: Symbol, prefix: str) -> str:
    """Return a symbol's definition for a library, in which y points upwards."""
    is_power = symbol.prefix.startswith("#")
    items = [_property(0, "Reference", Text(symbol.prefix, 4j)), _property(1, "Value", Text(symbol.name, -4j))]
    for number, unit in enumerate(symbol.units, 1):
        shapes = []
        for stroke in unit.strokes:
            points = " ".join(f"(xy {_at(point.conjugate())})" for point in stroke)
            shapes.append(f"(polyline (pts {points}) {_LINE} (fill (type none)))")
        for text, at in unit.letters:
            shapes.append(f"(text {quoted(text)} (at {_at(at.conjugate())} 0) {_effects()})")
        for pin in unit.pins:
            length = f"(length {_STEP_MM})" if pin.at else "(length 0) hide"
            shapes.append(
                f"(pin {pin.type} line (at {_at(pin.at.conjugate())} {_ANGLES[-pin.outward]}) {length} "
                f'(name "{pin.name}" {_effects()}) (number "{pin.number}" {_effects(scale=0.8)}))'
            )
        items.append(block(f'symbol "{symbol.name}_{number}_1"', shapes))
    options = ["(power)"] if is_power else []
    if is_power or symbol.units[0].form is Form.BRANCH:
        options.append("(pin_numbers hide)")
    head = " ".join([f'symbol "{prefix}{symbol.name}"', *options, "(pin_names hide) (in_bom yes) (on_board yes)"])
    return block(head, items)


def _property(number: int, key: str, text: Text, turn: Point = RIGHT, is_shown: bool = True) -> str:
    """Return a symbol's field. KiCad turns a field with its symbol, and keeps it upright by swapping left and right."""
    align = {"left": "right", "right": "left"}.get(text.align, "center") if turn in (LEFT, UP) else text.align
    place = f"(at {_at(text.at)} {90 if turn.imag else 0})"
    return f'(property "{key}" {quoted(text.text)} (id {number}) {place} {_effects(align, is_shown=is_shown)})'


def _effects(align: str = "center", scale: float = 1, is_shown: bool = True) -> str:
    font = f"(font (size {mm(_LETTER_MM * scale, _LETTER_MM * scale)}))"
    justify = "" if align == "center" else f" (justify {align})"
    return f"(effects {font}{justify}{'' if is_shown else ' hide'})"


def _at(point: Point) -> str:
    return mm(_STEP_MM * point.real, _STEP_MM * point.imag)
