"""What is drawn is the circuit: the nets are traced from the geometry alone, as a reader or KiCad would trace them."""

import cmath
import json
import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.cluster.hierarchy import DisjointSet
from support import NON_NORMAL, ROOT, compiled_of, parsed

import thermocircuit
from thermocircuit.circuit.parts import Cell, Kind, Part, Section, capacitors, resistors
from thermocircuit.export.kicad import kicad_files
from thermocircuit.export.schematic import schematic_svg
from thermocircuit.export.schematic.cells import cell_drawing
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.requests import sample_request, solve_request

DEFINITE = np.array([[1, 0.3, -0.2], [0.3, 1.2, 0.25], [-0.2, 0.25, 0.9]])
OPAMP = {"hardware": "opamp"}
BOARD = {"hardware": "board", "mismatch": 0}
DESIGNS = {
    "ideal": (NON_NORMAL, {"noise": "two-stage"}),
    "one cell": ([[0.7]], {}),
    "capacitive": (DEFINITE, {"noise": "cholesky", "coupling": "capacitive"}),
    "op-amps, two-stage": (NON_NORMAL, OPAMP | {"noise": "two-stage"}),
    "op-amps, cholesky": (NON_NORMAL, OPAMP | {"noise": "cholesky"}),
    "op-amps, white": ([[-0.1, 1], [-1, 1]], OPAMP | {"noise": "white", "estimator": "regression"}),
    "board": (ROOT / "netlists/examples/tanks.csv", BOARD),
    "board without inverters": ([[1, 0.5], [0, 2]], BOARD),
    "two-stage board": (NON_NORMAL, BOARD | {"noise": "two-stage", "estimator": "autocovariance", "tolerance": 0.2}),
}


@cache
def compiled(name):
    return compiled_of(thermocircuit.build(DESIGNS[name][0], **DESIGNS[name][1]))


def with_parts(parts, couplings=()):
    return replace(compiled("ideal").nominal, sections=(Section("array", "", (Cell("cell", "", parts),), couplings),))


def passive_network():
    """With banks that no layout foresees: sources of two pins and of three, and two amplifiers on one net."""
    each, between = np.ones(3), np.triu(np.ones((3, 3)), 1)
    parts = (
        capacitors("x", "x", "0", each, "capacitor"),
        resistors("g", "x", "0", each, "resistor"),
        Part(Kind.NOISE, "g", ("x", "0"), each, "its noise"),
        Part(Kind.NOISE, "odd", ("x", "y", "z"), each, "three pins"),
        resistors("y", "y", "z", each, "floating"),
        resistors("short", "0", "0", each, "between grounds"),
        Part(Kind.AMPLIFIER, "a", ("v", "x", "v"), each, "follower"),
        Part(Kind.AMPLIFIER, "b", ("v", "y", "0"), each, "comparator"),
    )
    couplings = resistors("c", "x", "x", between, "coupling"), Part(Kind.NOISE, "c", ("x", "x"), between, "its noise")
    return with_parts(parts, couplings)


CIRCUITS = {name: lambda name=name: compiled(name).nominal for name in DESIGNS} | {
    "solve": lambda: build_netlist(solve_request(DEFINITE, [1, -2, 3], OPAMP)).compiled.nominal,
    "ideal solve": lambda: build_netlist(solve_request(DEFINITE, [1, -2, 3], {})).compiled.nominal,
    "sample": lambda: build_netlist(sample_request(DEFINITE, 100, "covariance", {})).compiled.nominal,
    "passive": passive_network,
}


def is_on(point, wire):
    return math.isclose(abs(point - wire[0]) + abs(point - wire[1]), abs(wire[1] - wire[0]), abs_tol=1e-9)


def traced(wires, junctions, pins, names):
    """The name that each pin's wires lead to. `names` are the (point, name) of labels and power symbols."""
    ends = Counter([*(end for wire in wires for end in wire), *pins.values()])
    joined = DisjointSet([*ends, *(point for point, _ in names)])
    for wire in wires:
        for point in (point for point in joined if is_on(point, wire)):
            assert point in wire or point not in ends, "something ends on the middle of a wire"
            joined.merge(point, wire[0])
    assert sorted(junctions, key=str) == sorted((point for point, count in ends.items() if count > 2), key=str)
    assert {point for point, count in ends.items() if count == 1} <= {point for point, _ in names}, "a loose end"
    found = defaultdict(set)
    for point, name in names:
        found[joined[point]].add(name)
    assert all(len(each) == 1 for each in found.values()), "two nets are joined"
    return {pin: min(found[joined[point]]) for pin, point in pins.items()}


def nets_drawn(drawing):
    """A net that stays on the sheet is named once, so only its wires can join it."""
    local = Counter(label.net for label in drawing.labels if not label.leaves_sheet)
    assert set(local.values()) <= {1} and local.keys().isdisjoint(x.net for x in drawing.labels if x.leaves_sheet)
    names, pins = [(label.at, label.net) for label in drawing.labels], {}
    for placed in drawing.symbols:
        if placed.element.reference:
            pins |= {(placed.element.reference, number): point for number, point in enumerate(placed.pins)}
        else:
            pins["", placed.at] = placed.at
            names.append((placed.at, placed.element.value))
    nets = traced(list(drawing.segments()), drawing.junctions(), pins, names)
    return {pin: net for pin, net in nets.items() if pin[0]}


def nets_of(circuit, cell):
    found = {}
    for part in circuit.parts:
        for index, value in part.instances():
            ends = [(node, index[0]) for node in part.nodes]
            if part.is_coupling:
                ends = [ends[0], (part.nodes[2 if value < 0 and len(ends) == 3 else 1], index[1])]
            if part.kind in (Kind.MULTIPLIER, Kind.CHANGEOVER):
                ends.append(("s", 0))
            for number, (node, owner) in enumerate(ends if index[0] == cell else ()):
                found[part.reference(index), number] = node if node in ("0", "s", "hi") else f"{node}{owner}"
    return found


def overlap(one, other):
    """Of two boxes, by more than an edge."""
    first, second = other[1] - one[0], one[1] - other[0]
    return min(first.real, first.imag, second.real, second.imag) > 0.01


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_drawing_is_the_circuit_and_nothing_overlaps(name):
    circuit = CIRCUITS[name]()
    nets = [nets_of(circuit, cell) for cell in range(circuit.cells)]
    for cell, own in enumerate(nets):
        drawing = cell_drawing(circuit, cell, 16)
        assert nets_drawn(drawing) == own
        elsewhere = {net for other in nets if other is not own for net in other.values()} | {f"x{cell}", "s", "hi"}
        assert {label.net for label in drawing.labels if label.leaves_sheet} == set(own.values()) & elsewhere - {"0"}
        boxes = list(drawing.boxes())
        assert not [pair for pair in combinations(boxes, 2) if overlap(*pair)]
        assert not [(box, wire) for box in boxes for wire in drawing.segments() if overlap(box, wire)]


def test_the_signal_runs_to_the_right_and_the_feedback_lies_over_its_amplifier():
    at = {each.element.reference: each.at for each in cell_drawing(compiled("board").nominal, 0, 16).symbols}
    assert at["Vn0"].real < at["Rw0"].real < at["Xx0"].real < at["Rxni0"].real < at["Xxn0"].real
    for feedback, amplifier in (("Cx0", "Xx0"), ("Ra0_0", "Xx0"), ("Rxnf0", "Xxn0")):
        assert abs((at[feedback] - at[amplifier]).real) <= 1 and at[feedback].imag < at[amplifier].imag
    assert at["Ra0_3"].real == at["Rw0"].real


def test_a_large_array_is_drawn_in_brief():
    circuit = with_parts((), (Part(Kind.CONDUCTANCE, "a", ("x", "x"), np.ones((500, 500)), "coupling"),))
    svg = schematic_svg(circuit)
    assert re.findall(r"Ga\d\w+", svg) == [f"Ga0_{column}" for column in range(4)]
    assert "496 more couplings not drawn" in svg


def test_text_stays_text():
    role = "</text><script>&"
    svg = schematic_svg(with_parts((Part(Kind.AMPLIFIER, "a", ("x", "0", "x"), np.ones(1), role),)))
    assert role in ElementTree.fromstring(svg).itertext()


def every(tree, key):
    return [item[1:] for item in tree if isinstance(item, list) and item[0] == key]


def point(tree, key="at"):
    x, y, *_ = every(tree, key)[0]
    return complex(float(x), float(y))


def on_grid(point_mm):
    steps = point_mm / 2.54
    whole = complex(round(steps.real), round(steps.imag))
    assert abs(steps - whole) < 1e-6
    return whole


def read_sheet(sheet, name, path):
    """The net of each pin as KiCad names it, and the paths of each reference's units."""
    library = {symbol[0]: symbol for symbol in every(every(sheet, "lib_symbols")[0], "symbol")}
    names = [(on_grid(point(label)), label[0]) for label in every(sheet, "global_label")]
    names += [(on_grid(point(label)), name + label[0]) for label in every(sheet, "label")]
    pins, paths = {}, set()
    for symbol in every(sheet, "symbol"):
        reference, [[shape]], [[unit]] = every(symbol, "property")[0][1], every(symbol, "lib_id"), every(symbol, "unit")
        turn = cmath.rect(1, math.radians(float(every(symbol, "at")[0][2])))
        paths.add((reference, f"{path}/{every(symbol, 'uuid')[0][0]}"))
        for pin in every(every(library[shape], "symbol")[int(unit) - 1], "pin"):
            at = on_grid(point(symbol) + (turn * point(pin)).conjugate())
            if reference.startswith("#PWR"):
                names.append((at, every(pin, "name")[0][0]))
            pins[reference, every(pin, "number")[0][0]] = at
    wires = [every(every(wire, "pts")[0], "xy") for wire in every(sheet, "wire")]
    wires = [tuple(on_grid(complex(float(x), float(y))) for x, y in wire) for wire in wires]
    nets = traced(wires, [on_grid(point(junction)) for junction in every(sheet, "junction")], pins, names)
    return {pin: net for pin, net in nets.items() if not pin[0].startswith("#")}, paths


@pytest.mark.parametrize("name", ["board without inverters", "two-stage board"])
def test_kicads_sheets_have_the_nets_of_the_board(name):
    files = kicad_files(compiled(name), "A")
    assert all(each["wire_width"] > 0 for each in json.loads(files["A.kicad_pro"])["net_settings"]["classes"])
    root = parsed(files["A.kicad_sch"])
    nets, paths = read_sheet(root, "/", "")
    for sheet in every(root, "sheet"):
        title, file = (field[1] for field in every(sheet, "property"))
        own_nets, own_paths = read_sheet(parsed(files[file]), f"/{title}/", f"/{every(sheet, 'uuid')[0][0]}")
        nets, paths = nets | own_nets, paths | own_paths
    listed = every(every(root, "symbol_instances")[0], "path")
    assert paths == {(every(each, "reference")[0][0], each[0]) for each in listed}

    pads = {}
    for footprint in (each for each in every(parsed(files["A.kicad_pcb"]), "footprint") if every(each, "path")):
        reference = every(footprint, "fp_text")[0][1]
        assert (reference, every(footprint, "path")[0][0]) in paths
        pads |= {(reference, pad[0]): every(pad, "net")[0][1] for pad in every(footprint, "pad")}
    assert nets == pads
