"""The files beside a netlist: parts list, schematic and subcircuit."""

import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from support import GENTLE, NON_NORMAL, agrees, parts_of, run_alone

import thermocircuit
from thermocircuit.circuit.passes import series_values
from thermocircuit.common.units import parse_spice_number


def test_the_parts_list_holds_values_to_order_and_inert_labels():
    labels = ["=1+1", "b", "c"]
    A = pd.DataFrame(NON_NORMAL, labels, labels)
    rows = parts_of(thermocircuit.build(A, hardware="opamp", series="E24", mismatch=0.01))
    assert len({row["reference"] for row in rows}) == len(rows)
    for row in rows:
        if row["kind"] in ("resistor", "capacitor"):
            value = parse_spice_number(row["value"])
            assert round(value / 10 ** np.floor(np.log10(value) + 1e-9), 6) in series_values("E24")
    coupling = next(row for row in rows if row["reference"] == "Ra0_1")
    assert list(coupling.values()) == ["Ra0_1", "9.1k", "ohm", "3%", "OU coupling", "(0, 1)", "resistor", "'=1+1", "b"]


@pytest.mark.parametrize("options", [{}, {"hardware": "opamp"}, {"noise": "cholesky", "coupling": "capacitive"}])
def test_the_schematic_shows_every_part_of_the_first_cell(options):
    design = thermocircuit.build(NON_NORMAL, **options)
    design.save("A.cir", schematic=True)
    words = " ".join(ElementTree.parse("A.svg").getroot().itertext()).replace(",", " ").replace(":", " ").split()
    references = {row["reference"] for row in parts_of(design) if re.fullmatch(r"[A-Za-z]+0(_\d)?", row["reference"])}
    assert len(references) > 5
    assert references <= set(words)


def test_the_design_runs_as_a_subcircuit_in_another_testbench(ngspice):
    design = thermocircuit.build(GENTLE, hardware="opamp", duration=1500)
    design.save("A.cir", subckt=True)
    cards = re.findall(r"^\.(?:options|tran).*", design.netlist, re.MULTILINE)
    own = ".subckt integrator a\nR1 a 0 1\n.ends\nXmine z integrator"
    Path("bench.cir").write_text(
        "\n".join(["mine", ".include A.lib", own, "X1 x0 x1 thermocircuit_A", *cards, ".save v(x0) v(x1)", ".end"])
    )
    assert agrees(thermocircuit.analyze("A.cir", run_alone(ngspice, "bench.cir")), scipy.linalg.expm(-GENTLE), 0.025)


def test_the_oscilloscope_sheet_names_the_netlist_as_a_shell_needs_it():
    thermocircuit.build([[1.0]], hardware="board").save("my board (2).sp", kicad=True)
    command = Path("my board (2).kicad/my board (2).scope.txt").read_text().splitlines()[-1]
    assert shlex.split(command) == ["thermocircuit", "analyze", "my board (2).sp", "FILE...", "--calibrate"]


def test_an_earlier_boards_oscilloscope_sheet_is_called_stale(cli):
    np.save("A.npy", [[1.0]])
    cli("build", "A.npy", "-o", "A.cir", "--kicad", "--hardware", "board")
    again = cli("build", "A.npy", "-o", "A.cir", "--kicad", "--hardware", "opamp", "--source", "prbs")
    assert "A.scope.txt is from an earlier build" in again.stderr


def test_a_boards_build_says_what_to_do_next(cli):
    Path("A.csv").write_text("1\n")
    printed = cli("build", "A.csv", "--hardware", "board", "--kicad").stdout
    assert "open A.kicad_pcb in KiCad" in printed and "as A.scope.txt says" in printed
    assert "upload" not in printed and ".kicad_mod" not in printed
