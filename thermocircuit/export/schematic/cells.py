"""Draw a circuit as its netlist has it: the block diagram, then the cells with their values."""

from collections.abc import Iterator

from thermocircuit.circuit.parts import CONTROL, GROUND, READOUT, SINGLE_NODES, UNITS, Circuit, Kind, Part, node_name
from thermocircuit.common.units import counted, quantity
from thermocircuit.export.schematic import symbols
from thermocircuit.export.schematic.drawing import Drawing, Element, Placed, heading, paragraph
from thermocircuit.export.schematic.layout import layout
from thermocircuit.export.schematic.svg import svg_text

_MOST_CELLS_DRAWN = 16
_MOST_COUPLINGS_IN_BRIEF = 4
_BLOCK_PITCH = 13
# The symbols, by a part's kind and its number of pins.
_SYMBOLS = {
    (Kind.RESISTOR, 2): symbols.RESISTOR,
    (Kind.CAPACITOR, 2): symbols.CAPACITOR,
    (Kind.CONDUCTANCE, 2): symbols.SINK,
    (Kind.CONDUCTANCE, 3): symbols.TRANSCONDUCTANCE,
    (Kind.BUFFER, 2): symbols.BUFFER,
    (Kind.NOISE, 1): symbols.SOURCE,
    (Kind.MULTIPLIER, 3): symbols.MULTIPLIER,
    (Kind.CHANGEOVER, 4): symbols.SWITCH,
    (Kind.AMPLIFIER, 3): symbols.QUAD,
}


def schematic_svg(circuit: Circuit, every_cell: bool = False) -> str:
    """Return the schematic as SVG. Without `every_cell` it shows only cell 0, with its first few couplings."""
    cells = min(circuit.cells, _MOST_CELLS_DRAWN) if every_cell else 1
    lag, chip = quantity(circuit.lag_s, "s"), quantity(circuit.chip_s, "s")
    title = f"{counted(circuit.cells, 'cell')}, lag {lag}, chip {chip}"
    drawing = heading(f"{title}; the first {cells} are drawn" if 1 < cells < circuit.cells else title)
    drawing.add_below(_block_diagram(circuit), gap=1)
    drawing.add_below(paragraph(_legend(circuit)), gap=1)
    most_couplings = _MOST_CELLS_DRAWN if every_cell else _MOST_COUPLINGS_IN_BRIEF
    for cell in range(cells):
        drawing.add_below(cell_drawing(circuit, cell, most_couplings), gap=3)
    return svg_text(drawing)


def cell_drawing(circuit: Circuit, cell: int, most_couplings: int) -> Drawing:
    """Draw one cell with the couplings of its row. Each bank shows `most_couplings`, starting with the diagonal's."""
    elements, hidden, shared = [], 0, {*SINGLE_NODES, node_name(READOUT, cell)}
    for part in circuit.parts:
        if not part.is_coupling:
            if part.values[cell]:
                elements.append(_element(part, (cell,), [node_name(node, cell) for node in part.nodes]))
            continue
        columns = sorted(part.values[[cell]].nonzero()[1].tolist(), key=lambda column: column != cell)
        hidden += len(columns[most_couplings:])
        for column in columns[:most_couplings]:
            nets = [node_name(part.nodes[0], cell), _far_net(part, cell, column)]
            elements.append(_element(part, (cell, column), nets))
            if column != cell:
                shared.add(nets[1])
        shared |= {_far_net(part, row, cell) for row in part.values[:, [cell]].nonzero()[0].tolist() if row != cell}
    drawing = heading(f"Cell {cell} ({counted(hidden, 'more coupling')} not drawn)" if hidden else f"Cell {cell}")
    drawing.add_below(layout(elements, shared, {GROUND: 0}))
    return drawing


def _far_net(part: Part, row: int, column: int) -> str:
    return node_name(part.nodes[-1 if part.values[row, column] < 0 else 1], column)


def _element(part: Part, index: tuple[int, ...], nets: list[str]) -> Element:
    if part.kind in (Kind.MULTIPLIER, Kind.CHANGEOVER):
        nets = [*nets, CONTROL]
    plain = symbols.PLAIN_BRANCH if len(nets) == 2 else symbols.header_symbol(1, len(nets))
    symbol, value = _SYMBOLS.get((part.kind, len(nets)), plain), float(part.values[index])
    # The sign shows in the net that the coupling hangs from.
    if part.is_coupling and len(part.nodes) == 3:
        value = abs(value)
    if part.kind in UNITS:
        text = quantity(value, UNITS[part.kind], 4)
    else:
        text = {Kind.AMPLIFIER: part.role, Kind.CHANGEOVER: "switch"}.get(part.kind, f"×{value:.4g}")
    return Element(symbol, part.reference(index), text, tuple(nets))


def _block_diagram(circuit: Circuit) -> Drawing:
    blocks = [Element(symbols.block_symbol(section.name), "", "", ()) for section in circuit.sections]
    drawing = Drawing([Placed(block, _BLOCK_PITCH * place) for place, block in enumerate(blocks)])
    drawing.add(paragraph([READOUT]), drawing.box[1].real + 0.5)
    return drawing


def _legend(circuit: Circuit) -> Iterator[str]:
    yield circuit.source.description
    if circuit.has_chopper:
        yield f"{CONTROL} is the chopper's pseudo-random sign, {circuit.source.control_levels}, which all cells share."
    if circuit.of_kind(Kind.CONDUCTANCE):
        yield "A trapezoid feeds its node a current: its value, times its + input less its − input."
    yield "A flag marks a net that leaves the cell."
