"""Wire the stages of a drawing together, by shortest paths on the grid with few bends and crossings."""

import heapq
from collections.abc import Set
from itertools import count

from thermocircuit.export.schematic.drawing import Drawing, Label, box_of, grid_points
from thermocircuit.export.schematic.symbols import DOWN, LEFT, RIGHT, UP, Point

# These costs are in steps of straight wire. Passing over a symbol or a text is a last resort, so there is always a way.
_BEND, _CROSSING, _BESIDE, _OVER = 4, 12, 0.5, 200

_Wires = dict[Point, set[Point]]


def finish_wiring(drawing: Drawing, shared: Set[str]) -> None:
    """Join the pieces of each net, cut off loose ends, and name the nets that have no flag or power symbol."""
    marks = {label.at for label in drawing.labels}
    marks |= {each.at for each in drawing.symbols if each.element.symbol.prefix == "#PWR"}
    covered = drawing.covered()
    for net in sorted(drawing.wires, key=lambda net: _extent(drawing.wires[net])):
        while len(pieces := _pieces(drawing.wires[net], marks)) > 1:
            others = {
                point: steps for name, wires in drawing.wires.items() if name != net for point, steps in wires.items()
            }
            drawing.wire(net, *_path(pieces[0], pieces[1], others, covered))
    anchors = marks.union(*(each.pins for each in drawing.symbols))
    for wires in drawing.wires.values():
        _trim(wires, anchors)
    for net, wires in drawing.wires.items():
        if marks.isdisjoint(wires):
            drawing.labels.append(_net_label(drawing, net, net in shared, covered))
            covered |= grid_points(drawing.labels[-1].box)


def _extent(wires: _Wires) -> float:
    first, last = box_of(wires)
    return abs(last - first)


def _pieces(wires: _Wires, marks: set[Point]) -> list[_Wires]:
    """Return the pieces of a net that are not joined yet. Pieces with a flag or a power symbol count as joined."""
    pieces, left = [], dict(wires)
    while left:
        piece, waiting = {}, [next(iter(left))]
        while waiting:
            if (point := waiting.pop()) in left:
                piece[point] = left.pop(point)
                waiting += [point + step for step in (RIGHT, DOWN, LEFT, UP) if step in wires[point]]
                if point in marks:
                    waiting += [other for other in left if other in marks]
        pieces.append(piece)
    return pieces


def _path(start: _Wires, goal: _Wires, others: _Wires, covered: set[Point]) -> list[Point]:
    """Find the corners of the cheapest path by A*.

    It crosses other nets only at right angles, where they run straight.
    """
    first, last = box_of(goal)

    def still_to_go(point: Point) -> float:
        across = max(first.real - point.real, 0, point.real - last.real)
        return across + max(first.imag - point.imag, 0, point.imag - last.imag)

    queue: list[tuple[float, int, float, Point, Point, tuple[Point, ...]]] = []
    order, seen, taken = count(0, -1), set(), covered.union(others)
    for point in (point for point in start if point not in others):
        for step in (RIGHT, DOWN, LEFT, UP):
            cost = (0.0 if -step in start[point] else _BEND) + (_OVER if point in covered else 0)
            heapq.heappush(queue, (cost + still_to_go(point), next(order), cost, point, step, (point,)))
    while True:
        _, _, cost, point, step, corners = heapq.heappop(queue)
        if point in goal and point not in others:
            return [*corners, point]
        point += step
        sideways = step * 1j, step * -1j
        if (point, step) in seen or point in start or (point in others and others[point] != set(sideways)):
            continue
        seen.add((point, step))
        cost += 1 + (_OVER if point in covered else 0) + (_CROSSING if point in others else 0)
        if point + sideways[0] in taken or point + sideways[1] in taken:
            cost += _BESIDE
        distance = still_to_go(point)
        for turn in (step,) if point in others else (step, *sideways):
            is_straight = turn == step and (point not in goal or step in goal[point])
            total, path = (cost, corners) if is_straight else (cost + _BEND, (*corners, point))
            heapq.heappush(queue, (total + distance, next(order), total, point, turn, path))


def _trim(wires: _Wires, anchors: set[Point]) -> None:
    for point in list(wires):
        while point not in anchors and len(wires.get(point, ())) == 1:
            [step] = wires.pop(point)
            point += step
            wires[point].remove(-step)


def _net_label(drawing: Drawing, net: str, leaves_sheet: bool, covered: set[Point]) -> Label:
    """Return a net's label, on the first level stretch of its wire that has room above it."""
    own = drawing.wires[net]
    others = set().union(*(wires for name, wires in drawing.wires.items() if name != net))
    labels = [Label(net, point, leaves_sheet) for point in own if point not in others]
    for label in labels:
        under = {point for point in grid_points(label.box) if point.imag == label.at.imag}
        above = {point + UP for point in under}
        is_level = all(own.get(point) and own[point] <= {LEFT, RIGHT} for point in under)
        if is_level and covered.isdisjoint({label.at, *above}) and others.isdisjoint(under | above):
            return label
    return labels[0]
