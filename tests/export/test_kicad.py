"""The project is read by KiCad, with the pinouts of KiCad's library, and compared with the text of the netlist."""

import csv
import json
import math
import os
import re
import subprocess
import sys
import zipfile
from collections import defaultdict
from functools import cache
from itertools import zip_longest
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from spicelib import RawRead
from support import GENTLE, NON_NORMAL, ROOT, compiled_of, edit, parsed, run_alone

import thermocircuit
from thermocircuit import RefusalError
from thermocircuit.common.units import parse_spice_number
from thermocircuit.export.kicad import grouped_parts_list, kicad_files, library
from thermocircuit.export.kicad.pcb import footprint_text
from thermocircuit.export.parts_list import parts_list
from thermocircuit.export.schematic import schematic_svg

KICAD_PYTHON = os.environ.get("KICAD_PYTHON", "/usr/bin/python3")
KICAD_SHARE = Path(os.environ.get("KICAD_SHARE", "/usr/share/kicad"))
OPAMP = {"hardware": "opamp", "source": "prbs", "series": "E96"}
BOARD = {"hardware": "board"}
CHOPPED = BOARD | {"noise": "two-stage", "estimator": "autocovariance", "mismatch": 0, "tolerance": 0.2}
DESIGNS = {
    "tanks": (ROOT / "netlists/examples/tanks.csv", BOARD),
    "positive": ([[1, 0.5], [0.2, 2]], BOARD | {"mismatch": 0}),  # so its netlist has no inverters
    "chopped": (NON_NORMAL[:2, :2], CHOPPED),
}


@cache
def built(name):
    return thermocircuit.build(DESIGNS[name][0], **DESIGNS[name][1])


@cache
def files_of(name):
    return kicad_files(compiled_of(built(name)), "A")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def read_by_kicad(board="A.kicad_pcb", *arguments):
    command = [KICAD_PYTHON, ROOT / "tests/kicad_reader.py", board, *arguments]
    own = os.environ | {"KICAD_CONFIG_HOME": str(Path("config").absolute())}
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=own)
    assert done.returncode == 0, f"KiCad is missing (run `sh .ci/install kicad`) or failed:\n{done.stderr}"
    found = json.loads(done.stdout)
    assert len(dict(found["parts"])) == len(found["parts"])
    return found | {"parts": dict(found["parts"])}


def every(tree, key):
    return [item for item in tree if isinstance(item, list) and item[0] == key]


def one(tree, key):
    return every(tree, key)[0][1:]


def pins_of(symbol):
    """The pins of each unit."""
    return {int(unit[1].split("_")[-2]): pins for unit in every(symbol, "symbol") if (pins := every(unit, "pin"))}


@cache
def kicads_pins(shelf, name):
    """For each unit, the number of each named pin."""
    text = (KICAD_SHARE / f"symbols/{shelf}.kicad_sym").read_text(encoding="utf-8")
    symbol = parsed(re.search(rf'^(\s+)\(symbol "{name}".*?^\1\)', text, re.MULTILINE | re.DOTALL)[0])
    return {unit: {one(p, "name")[0]: one(p, "number")[0] for p in pins} for unit, pins in pins_of(symbol).items()}


def sections(part):
    """An IC's nets: those of each section, in the order of the ports of its SPICE model, and those of its supplies."""
    if part["package"] == "SOIC-14":
        units = kicads_pins("Amplifier_Operational", "OPA4197xD")
        pins = [[units[unit][name] for name in "+-~"] for unit in range(1, 5)] + [[units[5]["V+"], units[5]["V-"]]]
    else:
        numbers = kicads_pins("4xxx", "4053")[1]
        names = ["X X1 X0 A", "Y Y1 Y0 B", "Z Z1 Z0 C", "VDD VEE VSS Inh"]
        pins = [[numbers[name] for name in unit.split()] for unit in names]
    return [[part["nets"][pin] for pin in unit] for unit in pins]


def on_board(parts):
    """The nets and the value of everything that has a name in the netlist, and of the signals at the headers."""
    found = {}
    for reference, part in parts.items():
        if part["package"].startswith("SOIC"):
            found |= {name: (nets, 0) for name, nets in zip(part["names"], sections(part), strict=False) if name != "-"}
        elif part["names"]:
            assert part["names"] == [reference]
            found[reference] = [part["nets"]["1"], part["nets"]["2"]], parse_spice_number(part["value"])
        elif reference in ("J2", "J3"):
            found[reference] = [part["nets"][pin] for pin in sorted(part["nets"], key=int)][:-2], 0  # without sync
    return found


def in_netlist(text):
    """The same from SPICE's text, by expanding its subcircuits."""
    lines = [line for line in text.replace("\n+", " ").splitlines()[1:] if line[:1].isalpha() or line[:3] in ".su.en"]
    bodies, stack = {"": ([], [])}, [""]
    for words in filter(None, map(str.split, lines)):
        if words[0] == ".subckt":
            bodies[words[1]] = [word for word in words[2:] if "=" not in word], []
            stack.append(words[1])
        elif words[0].startswith(".end"):
            stack.pop()
        else:
            bodies[stack[-1]][1].append(words)
    found, driven = {}, []

    def expand(cards, path, outer, parameters):
        cell = re.search(r"\d*$", path)[0]
        for name, *words in cards:
            *nodes, last = (word for word in words if "=" not in word)
            nodes = [outer.get(node, node if node == "0" else path + node) for node in nodes]
            if last in ("white_sources", "prbs"):
                driven.extend(nodes)
            elif name[0] == "V":
                driven.append(nodes[0])
            elif last in ("opamp", "changeover"):
                found[name + cell] = nodes, 0
            elif name[0] == "X":
                given = dict(word.split("=") for word in words if "=" in word)
                expand(bodies[last][1], f"{path}.{name}", dict(zip(bodies[last][0], nodes, strict=True)), given)
            else:
                found[name + cell] = nodes, parse_spice_number(parameters.get(last.strip("{}"), last))

    expand(bodies[""][1], "", {}, {})
    saved = re.findall(r"v\((\w+)\)", re.search(r"^\.save.*", text, re.MULTILINE)[0])
    return found | {j: ([n for node in nodes for n in (node, "0")], 0) for j, nodes in (("J2", driven), ("J3", saved))}


def nets(elements):
    """Which terminals are joined, whatever the nets are called."""
    joined = defaultdict(set)
    for name, (nodes, _) in elements.items():
        for terminal, node in enumerate(nodes):
            joined[node].add((name, terminal))
    return {frozenset(terminals) for terminals in joined.values()}


@cache
def board_of(name):
    write(files_of(name))
    return read_by_kicad()


def fitted(parts):
    return {reference: part for reference, part in parts.items() if part["is_fitted"]}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_fitted_parts_are_the_simulated_circuit(name):
    parts, spice = fitted(board_of(name)["parts"]), in_netlist(built(name).netlist)
    assert nets(on_board(parts)) == nets(spice)
    soldered, simulated = ({key: value for key, (_, value) in each.items()} for each in (on_board(parts), spice))
    # That netlist is one draw of parts whose standard deviation is a third of 1% at most.
    assert soldered == pytest.approx(simulated, rel=0.02 if name == "tanks" else 1e-5, abs=0)
    signals = {net for nodes, _ in on_board(parts).values() for net in nodes} - {"GND", "s"}
    others = [part for part in parts.values() if len(part["nets"]) == 2 and not part["names"]]
    assert not signals & {net for part in others for net in part["nets"].values()}
    assert [[*parts[header]["nets"].values()].count("sync") for header in ("J2", "J3")] == [1, 1]


@pytest.mark.parametrize("name", DESIGNS)
def test_kicads_check_finds_nothing_with_our_planes_or_with_its_own(name):
    board = board_of(name)
    assert board["violations"] == board["refilled"]["violations"] == []
    assert board["planes_mm2"] == pytest.approx(board["refilled"]["planes_mm2"], rel=0.02)
    assert board["planes_mm2"][0] > 2 * 0.85 * math.prod(board["size_mm"])
    assert board["holes"] == 4 and all(part["is_inside"] for part in board["parts"].values())


@pytest.mark.parametrize("name", DESIGNS)
def test_the_parts_list_agrees_with_the_board(name):
    parts = board_of(name)["parts"]
    listed = list(csv.DictReader(files_of(name)["A.bom.csv"].splitlines()))
    assert sum(int(row["quantity"]) for row in listed) == len(fitted(parts))
    ordered = {reference: (row["value"], row["package"]) for row in listed for reference in row["references"].split()}
    assert ordered == {reference: (part["value"], part["package"]) for reference, part in fitted(parts).items()}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_ic_is_decoupled_and_no_spare_section_floats(name):
    parts = fitted(board_of(name)["parts"])
    pairs = [part for part in parts.values() if len(part["nets"]) == 2]
    links = [{*part["nets"].values()} for part in pairs if part["value"] == "0"]
    for ic in (part for part in parts.values() if part["package"].startswith("SOIC")):
        *units, supplies = sections(ic)
        assert supplies in (["V+", "V-"], ["VCC", "VEE", "GND", "GND"])
        for spare in (unit for unit, name in zip_longest(units, ic["names"], fillvalue="-") if name == "-"):
            assert spare == ["GND"] * 4 or (spare[0] == "GND" and (spare[1] == spare[2] or {*spare[1:]} in links))
        for pin in (pin for pin, net in ic["nets"].items() if net in supplies[:2]):
            near = [each for each in pairs if math.dist(each["pads_mm"]["1"], ic["pads_mm"][pin]) < 2.5]
            assert [(each["value"], each["nets"]) for each in near] == [("100n", {"1": ic["nets"][pin], "2": "GND"})]


@pytest.mark.parametrize("volts", [4.9, 5.2, -5])
def test_the_supply_may_be_reversed_and_the_switch_has_under_ten_volts(ngspice, volts):
    """The diodes' models drop 0.3 V, at 1 A and at 2 mA. A tripped fuse passes 0.2 A."""
    parts = fitted(board_of("chopped")["parts"])
    cards = [".model 1N5819HW D(is=1e-5)", ".model BAT54T1G D(is=2e-8)", "Rload V+ V- 400"]
    cards += [f"V{pin} {parts['J1']['nets'][pin]} GND {sign * volts}" for pin, sign in (("1", 1), ("3", -1))]
    for reference, part in parts.items():
        first, second = part["nets"]["1"], part["nets"]["2"]
        if reference[0] == "D":  # KiCad's first pad is the cathode
            cards.append(f"{reference} {second} {first} {part['value']}")
        elif reference[0] == "F" or reference.startswith("R_"):
            fuse_ohm = 1 if volts > 0 else 25
            cards.append(f"R{reference} {first} {second} {fuse_ohm if reference[0] == 'F' else part['value']}")
    deck = re.sub(r"\b(V|VIN)([+-])", lambda net: net[1] + "PM"[net[2] == "-"], "\n".join(cards))
    Path("A.cir").write_text(f"supplies\n{deck}\n.tran 1u 2u\n.end\n")
    raw = RawRead(run_alone(ngspice, "A.cir"), dialect="ngspice", verbose=False)
    plus, minus, vcc, vee = (raw.get_wave(f"v({net})")[-1] for net in ("vp", "vm", "vcc", "vee"))
    if volts > 0:
        assert min(plus, -minus) > volts - 0.05 and vcc > 4.5 and vcc - vee < 10
    else:
        assert -0.3 < plus < 0 < minus < 0.3


def test_the_check_sees_a_wrong_net_an_overlap_and_a_missing_track():
    write(files_of("tanks"))
    text = files_of("tanks")["A.kicad_pcb"]
    resistor, other = (next(f for f in text.split("(footprint") if f'"{name}"' in f) for name in ("Ra1_0", "Ra1_1"))
    wrong = re.sub(r'\(net \d+ "xn0"\)', re.search(r'\(net \d+ "x0"\)', text)[0], resistor)
    edit("A.kicad_pcb", resistor, re.sub(r"\(at [^)]*\)", re.search(r"\(at [^)]*\)", other)[0], wrong, count=1))
    board = read_by_kicad()
    differing = nets(on_board(fitted(board["parts"]))) ^ nets(in_netlist(built("tanks").netlist))
    assert len(differing) == 4 and sum(("Ra1_0", 1) in net for net in differing) == 2
    assert {"courtyards_overlap", "unconnected_items"} <= {*board["violations"]}


def plotted(matrix, name, options):
    """The lines of each file in the archive, without those that give the date or the project."""
    thermocircuit.build(matrix, **options).save(f"{name}/A.cir", fab=True)
    with zipfile.ZipFile(f"{name}/A.kicad/fab/A.gerbers.zip") as archive:
        texts = {Path(file).suffix + file: archive.read(file).decode() for file in archive.namelist()}
    return {file: re.sub(r".*(date|ProjectId).*", "", text, flags=re.IGNORECASE) for file, text in texts.items()}


@pytest.mark.parametrize("options", [BOARD, CHOPPED])
def test_two_matrices_of_one_size_give_the_same_bare_board(options):
    """One has neither inverters nor couplings between its cells."""
    first, second = plotted(GENTLE, "first", options), plotted(np.eye(2), "second", options)
    assert first == second
    assert {file[:4] for file in first} >= {".gtl", ".gbl", ".gts", ".gbs", ".gto", ".gtp", ".gm1", ".drl"}
    assert sum("Copper,L" in text for text in first.values()) == 4
    assert len({Path(name, "A.kicad/fab/A.positions.csv").read_text() for name in ("first", "second")}) == 2


def test_the_positions_are_those_of_the_fitted_parts_on_the_plotted_paste():
    [paste] = (text for file, text in plotted(DESIGNS["tanks"][0], "out", BOARD).items() if file.startswith(".gtp"))
    pads = np.array(re.findall(r"X(-?\d+)Y(-?\d+)D03", paste), float) / 1e6
    rows = list(csv.DictReader(Path("out/A.kicad/fab/A.positions.csv").read_text().splitlines()))
    parts = fitted(board_of("tanks")["parts"])
    assert sorted((row["Ref"], row["Val"]) for row in rows) == sorted((key, parts[key]["value"]) for key in parts)
    for row in rows:
        x, y, angle = (float(row[key]) for key in ("PosX", "PosY", "Rot"))
        assert [x, -y, angle] == pytest.approx(parts[row["Ref"]]["place"], abs=1e-4)
        if row["Package"] == "R_0805":
            assert np.sort(np.hypot(*(pads - (x, y)).T))[:2] == pytest.approx(0.9125, abs=1e-3)


@pytest.mark.parametrize(("program", "cause"), [("nowhere", "did not run"), (sys.executable, "No module named")])
def test_without_kicad_fab_is_refused_and_nothing_is_written(monkeypatch, program, cause):
    monkeypatch.setenv("THERMOCIRCUIT_KICAD", program)
    with pytest.raises(thermocircuit.SimulatorError, match=f"--fab needs KiCad.*{cause}.*Install KiCad"):
        built("positive").save("out/A.cir", kicad=True, fab=True)
    assert not Path("out").exists()
    assert Path("out/A.kicad/A.kicad_pcb") in built("positive").save("out/A.cir", kicad=True)


def test_the_pads_are_those_of_kicads_library():
    ours = [
        library.R_0805,
        library.C_0805,
        *(body for *_, body in library.CAPACITORS),
        library.SOIC_14,
        library.SOIC_16,
    ]
    ours += [library.header_package(1, 3), library.header_package(2, 9), library.F_1206, library.SOD_123]
    theirs = [
        "Resistor_SMD.pretty/R_0805_2012Metric",
        *(f"Capacitor_SMD.pretty/C_{size}Metric" for size in ("0805_2012", "1206_3216", "2220_5650")),
        "Capacitor_THT.pretty/C_Rect_L7.2mm_W11.0mm_P5.00mm_FKS2_FKP2_MKS2_MKP2",
        *(f"Package_SO.pretty/SOIC-{size}mm_P1.27mm" for size in ("14_3.9x8.7", "16_3.9x9.9")),
        *(f"Connector_PinHeader_2.54mm.pretty/PinHeader_{size}_P2.54mm_Vertical" for size in ("1x03", "2x09")),
        "Fuse.pretty/Fuse_1206_3216Metric",
        "Diode_SMD.pretty/D_SOD-123",
    ]
    files = {f"own.pretty/{package.name}.kicad_mod": footprint_text(package) for package in ours}
    write(files | kicad_files(compiled_of(built("positive")), 'a "b" ${c}\né.1'))
    [board] = Path().glob("*.kicad_pcb")
    their_files = [KICAD_SHARE / f"footprints/{name}.kicad_mod" for name in theirs]
    lands = read_by_kicad(board, *files, *their_files, "--unchecked")["lands"]
    assert lands[: len(ours)] == lands[len(ours) :]


def test_the_committed_board_is_current():
    for path in built("tanks").save("tanks-board.cir", kicad=True):
        if path.suffix != ".json":  # whose forecasts differ in the last digit from machine to machine
            assert path.read_bytes() == (ROOT / "netlists/examples" / path).read_bytes(), "run `make examples`"


def test_the_files_are_marked_and_the_same_each_time():
    files = files_of("tanks")
    assert all("thermocircuit" in text for text in files.values())
    assert kicad_files(compiled_of(thermocircuit.build(DESIGNS["tanks"][0], **BOARD)), "A") == files


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"source": "prbs"}, "its amplifiers are ideal"),
        ({"hardware": "opamp"}, "cannot play the noise of --source trrandom"),
        (OPAMP | {"noise": "cholesky"}, "no package stands for its noise source, inverted output"),
    ],
)
def test_what_is_no_board_is_refused_but_listed_and_drawn(options, cause):
    compiled = compiled_of(thermocircuit.build([[1, -1], [0, 2]], **options))
    with pytest.raises(RefusalError, match=f"{cause}.* Give --hardware board"):
        kicad_files(compiled, "A")
    rows = csv.DictReader(parts_list(compiled.nominal, compiled.hardware, compiled.problem.matrix).splitlines())
    rows = [row for row in rows if row["kind"] != "PRBS"]
    grouped = csv.DictReader(grouped_parts_list(compiled).splitlines())
    values = {reference: row["value"] for row in grouped for reference in row["references"].split()}
    singles = [row for row in rows if row["kind"] not in ("amplifier", "changeover", "noise")]
    assert len(singles) > 5 and all(values[row["reference"]] == row["value"] for row in singles)
    assert {row["reference"] for row in rows} <= words_drawn(compiled)


def words_drawn(compiled):
    svg = schematic_svg(compiled.nominal, every_cell=True)
    return set(re.findall(r"\w+", " ".join(ElementTree.fromstring(svg).itertext())))


@pytest.mark.parametrize("name", ["tanks", "chopped"])
def test_the_schematic_shows_every_part_of_every_cell(name):
    assert set(in_netlist(built(name).netlist)) - words_drawn(compiled_of(built(name))) == {"J2", "J3"}
