"""Decide where the symbols of a sheet go.

A stage is what makes one net: an amplifier with its inputs and its feedback, or a node with the parts that feed it and
those that hang from it. Stages follow the signal from left to right, in rows. They are found from the nets alone, and
whatever belongs to none is drawn on its own. The router then joins them.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass
from itertools import groupby

from thermocircuit.export.schematic.drawing import LETTER_WIDTH, Drawing, Element, Label, Placed, Text
from thermocircuit.export.schematic.router import finish_wiring
from thermocircuit.export.schematic.symbols import DOWN, LEFT, RIGHT, UP, Form, Point, rail_symbol

# A row of this width fits an upright A3 sheet.
_ROW_WIDTH = 102
# An indent leaves room for the wires from the row above.
_INDENT = 7
_ROW_GAP, _BLOCK_GAP = 4, 3
# The distance from the middle of a part to its pin, and also the length of a short wire.
_LEAD = 2
_LEAST_HALF_COLUMN, _LEAST_HALF_LOOP = 4, 6
_TEXT_MARGIN = 1.2
# The height of the first feedback part above the summing node, and the distance from one part to the next.
_FIRST_LOOP, _PITCH = 3, 2
# Flags and taps are placed this far from the net that they hang from.
_FLAG_DROP, _TAP_DROP, _TAP_DROP_AT_AMPLIFIER, _TAP_INDENT = 3, 4, 7, 7
# Where a part's reference and its value go.
_TEXTS_ABOVE, _TEXTS_BESIDE = (-0.4 - 0.9j, 0.4 - 0.9j), (1 - 0.45j, 1 + 0.45j)
_RAIL_NAME = 1.6 * UP


def layout(elements: list[Element], shared: Set[str], rails: Mapping[str, int]) -> Drawing:
    """Place and wire the elements of a sheet.

    `shared` are the nets that leave the sheet. `rails` has the sign of each supply, and 0 for ground.
    """
    drawing = _Sheet(elements, shared, rails).drawn()
    finish_wiring(drawing, shared)
    return drawing


@dataclass(frozen=True)
class _Block:
    drawing: Drawing
    net: str = ""
    """The net that leaves the block, at the point `end`."""
    end: Point = 0

    def followed_by(self, other: "_Block") -> "_Block":
        """Put the other block after this one, as close as it fits. If this one's net feeds it, line them up on that."""
        if self.net in other.drawing.wires:
            entry = min(other.drawing.wires[self.net], key=lambda point: point.real)
            at = self.drawing.free_place(other.drawing, self.end - entry, RIGHT) + 1
        else:
            at = complex(math.ceil((self.drawing.box[1] - other.drawing.box[0]).real) + _BLOCK_GAP, self.end.imag)
        both = Drawing()
        both.add(self.drawing, 0)
        both.add(other.drawing, at)
        return _Block(both, other.net, at + other.end)


class _Sheet:
    """The work of laying out one sheet: sort its elements into stages, and then draw the stages in order."""

    def __init__(self, elements: list[Element], shared: Set[str], rails: Mapping[str, int]) -> None:
        self.elements, self.shared, self.rails = elements, shared, rails
        self.grounds = {net for net, sign in rails.items() if sign == 0}
        self.amplifiers: dict[str, Element] = {}
        for each in elements:
            if each.unit.form is Form.AMPLIFIER:
                self.amplifiers.setdefault(each.nets[0], each)
        self.attached: dict[str, list[Element]] = defaultdict(list)
        self.loose: list[Element] = []
        for each in elements:
            if node := self._node_of(each):
                self.attached[node].append(each)
            elif self.amplifiers.get(each.nets[0]) is not each:
                self.loose.append(each)
        self.made = {*self.amplifiers, *(net for net in self.attached if self._feeders(net))}
        self.inputs = {net: self._take_inputs(net) for net in self.amplifiers}
        self.waiting = list(dict.fromkeys([*self.amplifiers, *self.attached]))

    # Which stage a part belongs to

    def _node_of(self, element: Element) -> str | None:
        if element.unit.form is Form.DRIVER and element.nets[0] not in self.rails:
            return element.nets[0]
        if element.unit.form is not Form.BRANCH:
            return None
        nodes = [net for net in reversed(element.nets) if net not in self.grounds]
        if all(net in self.rails for net in nodes):
            is_filter = len(nodes) == 1 and any(self._is_fed(nodes[0], other) for other in self.elements)
            return nodes[0] if is_filter else None
        return max(nodes, key=self._priority)

    def _is_fed(self, rail: str, by: Element) -> bool:
        return by.unit.form is Form.BRANCH and rail in by.nets and any(net not in self.rails for net in by.nets)

    def _priority(self, net: str) -> int:
        """Rank a net for owning a part that joins two: first a summing node, then a node that has parts to ground."""
        if any(each.nets[2] == net for each in self.amplifiers.values()):
            return 2
        return int(net in self.rails or any(net in each.nets and self._is_shunt(each) for each in self.elements))

    def _is_shunt(self, element: Element) -> bool:
        return element.unit.form is Form.BRANCH and not self.grounds.isdisjoint(element.nets)

    def _feeders(self, net: str) -> list[Element]:
        return [each for each in self.attached.get(net, []) if not self._is_shunt(each)]

    def _take_inputs(self, net: str) -> tuple[list[Element], list[Element]]:
        """Take the parts at an amplifier's + and − inputs to draw with it, unless their node is also an output."""
        outputs = {*self.amplifiers, *self.shared}
        plus, minus = ([] if pin in outputs else self.attached.pop(pin, []) for pin in self.amplifiers[net].nets[1:])
        return plus, minus

    def _sources(self, net: str) -> set[str]:
        """Return the nets that feed the stage that makes this net."""
        parts = self._feeders(net)
        if net in self.amplifiers:
            parts += [self.amplifiers[net], *self.inputs[net][0], *self.inputs[net][1]]
        return {other for each in parts for other in each.nets} - {net}

    def _is_used(self, net: str) -> bool:
        return any(net in self._sources(other) for other in self.waiting)

    def _take_next(self) -> str:
        """Take the first stage whose inputs are all drawn. A loop is entered at the stage with the most inputs."""
        ready = [net for net in self.waiting if self._sources(net).isdisjoint(self.waiting)]
        net = ready[0] if ready else max(self.waiting, key=lambda net: len(self._sources(net)))
        self.waiting.remove(net)
        return net

    def _take_taps(self, nets: Set[str]) -> list[str]:
        """Take the nodes that only these nets feed, and that feed nothing on this sheet."""
        taps = [
            net for net in self.waiting if self._feeders(net) and self._sources(net) <= nets and not self._is_used(net)
        ]
        self.waiting = [net for net in self.waiting if net not in taps]
        return taps

    # Drawing

    def drawn(self) -> Drawing:
        blocks = [_Block(self._alone(each)) for each in self.loose]
        while self.waiting:
            net = self._take_next()
            stage = self._stage(net)
            if blocks and self._follows(net, blocks[-1].net):
                stage = blocks.pop().followed_by(stage)
            blocks.append(stage)
        rows = blocks[:1]
        for block in blocks[1:]:
            longer = rows[-1].followed_by(block)
            first, last = longer.drawing.box
            rows[-1:] = [longer] if (last - first).real <= _ROW_WIDTH else [rows[-1], block]
        sheet = Drawing()
        for row in rows:
            is_continued = any(net in self.made and net in sheet.wires for net in row.drawing.wires)
            sheet.add_below(row.drawing, gap=_ROW_GAP if sheet.symbols else 0, indent=_INDENT if is_continued else 0)
        return sheet

    def _follows(self, net: str, before: str) -> bool:
        """Tell whether a net's stage must share a row with the one before: it follows a source, or is its inverter."""
        if net in self.amplifiers and self._sources(net) - {*self.amplifiers[net].nets} == {before}:
            return True
        return before in self._sources(net) and not self._sources(before)

    def _stage(self, net: str) -> _Block:
        drawing, end = self._node(net, self.attached.get(net, []))
        if net in self.amplifiers:
            amplifier, out = self._amplifier(net)
            drawing.add(amplifier, drawing.free_place(amplifier, -out, LEFT) if drawing.symbols else -out)
        taps = self._take_taps({net})
        corner = end
        if net in self.shared or net in self.rails:
            corner = end + _FLAG_DROP * DOWN if self._is_used(net) else end
            drawing.wire(net, end, corner, corner + _LEAD)
            self._mark(drawing, net, corner + _LEAD, RIGHT)
        self._add_taps(drawing, taps, corner + (_TAP_DROP_AT_AMPLIFIER if net in self.amplifiers else _TAP_DROP) * DOWN)
        return _Block(drawing, net, end)

    def _add_taps(self, drawing: Drawing, taps: list[str], start: Point) -> None:
        for net in taps:
            tap = self._stage(net).drawing
            at = drawing.free_place(tap, start + 1 - math.floor(tap.box[0].real), DOWN)
            drawing.add(tap, at)
            start = complex(start.real, math.ceil(drawing.box[1].imag) + _BLOCK_GAP)

    def _node(self, net: str, parts: list[Element]) -> tuple[Drawing, Point]:
        """Draw the parts that feed a net one under another on the left, and then its parts to ground along a line."""
        drawing, end = Drawing(), 0j
        drawing.wire(net, 0, _LEAD if parts else 0)
        self._column(drawing, net, [each for each in parts if not self._is_shunt(each)], DOWN)
        for each in filter(self._is_shunt, parts):
            joint, ground = end + _LEAD, _far_end(each, net)
            middle, foot = joint + (_LEAD + 1) * DOWN, joint + 2 * (_LEAD + 1) * DOWN
            drawing.symbols.append(_upright(each, middle, top=net))
            drawing.wire(net, end, joint, joint + DOWN)
            drawing.wire(ground, foot + UP, foot)
            self._mark(drawing, ground, foot, DOWN)
            drawing.wire(net, joint, end := joint + _half_width([each]))
        return drawing, end if end or not parts else _LEAD

    def _amplifier(self, net: str) -> tuple[Drawing, Point]:
        """Draw an amplifier. Its summing node runs up from the origin, with inputs to the left and feedback right."""
        amplifier, (at_plus, at_minus), drawing = self.amplifiers[net], self.inputs[net], Drawing()
        _, plus, minus = amplifier.nets
        loops = [
            each for each in at_minus if each.unit.form is Form.BRANCH and _far_end(each, minus) in (net, *self.waiting)
        ]
        half = max(_LEAST_HALF_LOOP, _half_width([amplifier, *loops]))
        placed, out = _level(amplifier, half + 1 + DOWN), 2 * half + 1 + DOWN
        drawing.symbols.append(placed)
        drawing.wire(minus, 0, placed.pins[2])
        drawing.wire(net, placed.pins[0], out)
        for row, each in enumerate(sorted(loops, key=lambda each: _far_end(each, minus) != net)):
            height, far = (_FIRST_LOOP + _PITCH * row) * UP, _far_end(each, minus)
            drawing.symbols.append(_level(each, half + height, right=far))
            drawing.wire(minus, 0, height, half - _LEAD + height)
            drawing.wire(far, half + _LEAD + height, out.real + height)
            if far == net:
                drawing.wire(net, out.real + height, out)
        self._column(drawing, minus, [each for each in at_minus if each not in loops], UP)
        drawing.wire(plus, placed.pins[1], placed.pins[1] - 1)
        if at_plus:
            node, end = self._node(plus, at_plus)
            drawing.add(node, drawing.free_place(node, _PITCH * DOWN - end, DOWN))
        else:
            self._ends(drawing, [(plus, placed.pins[1] - 1)], LEFT)
        return drawing, out

    def _column(self, drawing: Drawing, net: str, parts: list[Element], direction: Point) -> None:
        """Draw parts that feed a line from the left. Parts that are fed from this sheet lie nearest the origin."""
        by_source = defaultdict(list)
        for each in sorted(parts, key=lambda each: _far_end(each, net) not in self.made):
            by_source[_far_end(each, net)].append(each)
        half, at, ends = _half_width(parts), 0j, list[tuple[str, Point]]()
        column = Drawing()
        for each in (each for group in by_source.values() for each in group):
            row = Drawing([placed := _level(each, -half, right=net)])
            at = column.free_place(row, at, direction)
            column.add(row, at)
            for pin, other in zip(placed.pins, each.nets, strict=True):
                if pin.real > -half:
                    drawing.wire(net, 0, at, at + pin)
                else:
                    ends.append((other, complex(-2 * half, (at + pin).imag)))
                    drawing.wire(other, at + pin, ends[-1][1])
            at += _PITCH * direction
        drawing.add(column, 0)
        self._ends(drawing, ends, LEFT)

    def _alone(self, element: Element) -> Drawing:
        """Draw an element of no stage: a connector, an IC's supplies, a part between rails, or one of unknown form."""
        placed = _level(element, 0, right=element.nets[0])
        if element.unit.form is Form.BRANCH and self.rails[element.nets[0]] != self.rails[element.nets[1]]:
            top = max((net for net in element.nets if net not in self.grounds), key=self.rails.__getitem__)
            placed = _upright(element, 0, top)
        drawing, sides = Drawing([placed]), defaultdict(list)
        for pin, at, net in zip(element.unit.pins, placed.pins, element.nets, strict=True):
            side = placed.turn * pin.outward
            sides[side].append((net, at + (_half_width([element]) - _LEAD if side.real else 1) * side))
            drawing.wire(net, at, sides[side][-1][1])
        for side, ends in sides.items():
            self._ends(drawing, ends, side)
        self._add_taps(drawing, self._take_taps({*element.nets, *self.rails}), _TAP_INDENT + DOWN * placed.pins[0].imag)
        return drawing

    def _ends(self, drawing: Drawing, ends: list[tuple[str, Point]], side: Point) -> None:
        """Join neighbouring ends of one net, and mark them if the net is a rail or comes from another sheet."""
        for net, group in groupby(ends, key=lambda end: end[0]):
            points = sorted((point for _, point in group), key=lambda point: point.imag)
            drawing.wire(net, *points)
            if net in self.rails:
                self._mark(drawing, net, points[0 if self.rails[net] > 0 else -1], side)
            elif net in self.shared and net not in self.made:
                drawing.wire(net, points[0], points[0] + side)
                self._mark(drawing, net, points[0] + side, side)

    def _mark(self, drawing: Drawing, net: str, at: Point, side: Point) -> None:
        if net not in self.rails:
            drawing.labels.append(Label(net, at, leaves_sheet=True, side=side))
            return
        sign = self.rails[net]
        turn = LEFT if sign < 0 and side != UP else RIGHT
        fields = {"Value": Text(net, _RAIL_NAME * turn, "center")} if sign else {}
        drawing.symbols.append(Placed(Element(rail_symbol(net, sign), "", net, (net,)), at, turn, fields))


def _far_end(element: Element, net: str) -> str:
    return next((other for other in element.nets if other != net), net)


def _half_width(elements: list[Element]) -> int:
    """Return half the width of a column that has each reference left of its middle, and each value right of it."""
    letters = max((len(text) for each in elements for text in (each.reference, each.value)), default=0)
    return max(_LEAST_HALF_COLUMN, math.ceil(LETTER_WIDTH * letters + _TEXT_MARGIN))


def _level(element: Element, at: Point, right: str = "") -> Placed:
    """Place a symbol as it is defined. A part with two pins is turned so that the net `right` is on its right."""
    turn = LEFT if element.unit.form is Form.BRANCH and element.nets[1] != right else RIGHT
    if not element.reference:
        return Placed(element, at, turn, {"Value": Text(element.value, UP, "center")})
    top = Placed(element, 0).box[0].imag * DOWN
    left_of, right_of = element.unit.text_places or (top + place for place in _TEXTS_ABOVE)
    fields = {"Reference": Text(element.reference, left_of, "right"), "Value": Text(element.value, right_of)}
    if element.caption:
        one_line_further = (left_of.imag + math.copysign(1, left_of.imag)) * DOWN
        fields["Caption"] = Text(element.caption, one_line_further, "center")
    return Placed(element, at, turn, fields)


def _upright(element: Element, at: Point, top: str) -> Placed:
    fields = {"Reference": Text(element.reference, _TEXTS_BESIDE[0]), "Value": Text(element.value, _TEXTS_BESIDE[1])}
    return Placed(element, at, DOWN if element.nets[0] == top else UP, fields)
