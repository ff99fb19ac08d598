"""A second, independent simulator gives the same answer, and is held to the same rules."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, TRIANGULAR, agrees, edit

import thermocircuit
from thermocircuit import InputError, RefusalError, SimulatorError
from thermocircuit.common.numeric import frobenius
from thermocircuit.export.netlist import load_netlist

pytestmark = pytest.mark.usefixtures("gnucap")
COUPLING = "Ga0_1 x0 0 x1 0 2m"


def saved(name="G.cir", matrix=TRIANGULAR, **options):
    thermocircuit.build(matrix, **{"dialect": "gnucap", "duration": 100} | options).save(name)
    return name


def gap(first, second):
    return frobenius(first.estimate - second.estimate)


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (GENTLE, {}),
        (GENTLE, {"noise": "cholesky"}),
        (GENTLE, {"noise": "direct"}),
        (GENTLE, {"noise": "white"}),
        (GENTLE, {"hardware": "opamp"}),
        (POSITIVE_DEFINITE, {"coupling": "capacitive"}),
    ],
    ids=["two-stage", "cholesky", "direct", "white", "opamp", "capacitive"],
)
def test_fed_the_same_noise_the_two_simulators_agree(matrix, options):
    design = thermocircuit.build(matrix, source="pwl", duration=100, **options)
    ngspice, gnucap = (thermocircuit.simulate(design, simulator=name) for name in ("ngspice", "gnucap"))
    assert 0 < gap(ngspice, gnucap) < frobenius(ngspice.entry_standard_error) / 20
    assert gnucap.to_dict()["versions"].keys() & {"ngspice", "gnucap"} == {"gnucap"}


def test_coded_noise_gives_the_same_answer_for_any_seed_and_length():
    netlist = saved(matrix=NON_NORMAL, source="prbs", duration=None, tolerance=0.05)
    exact = scipy.linalg.expm(-NON_NORMAL)
    first = thermocircuit.simulate(netlist)
    assert frobenius(first.estimate - exact) < 0.05 * frobenius(exact)
    assert gap(first, thermocircuit.simulate(netlist, simulator="ngspice")) < 0.005 * frobenius(exact)
    # The netlist's tables end after one period, and the codes have to carry on.
    longer = thermocircuit.simulate(netlist, duration=2 * first.to_dict()["duration_lags"])
    assert gap(first, longer) < 0.001 * frobenius(exact)
    assert 0 < gap(first, thermocircuit.simulate(netlist, seed=1)) < 0.05 * frobenius(exact)


def test_a_section_with_more_ports_than_gnucap_takes_stands_at_the_top_level():
    design = thermocircuit.build(np.diag(np.linspace(0.5, 1, 50)), reach=1, tolerance=0.1)  # its chopper has 101 ports
    assert thermocircuit.simulate(design, simulator="gnucap", jobs=1).passed


def test_amplifiers_at_the_top_level_are_still_watched(monkeypatch):
    monkeypatch.setattr("thermocircuit.spice.netlist.gnucap.MOST_PORTS", 3)
    edit(saved(hardware="opamp", duration=20), "Rpf jp p 10k", "Rpf jp p 1Meg")
    assert any(re.match("Clipping: .*Xp0", warning) for warning in thermocircuit.simulate("G.cir", jobs=1).warnings)


def test_a_circuit_that_would_take_gnucap_too_long_is_refused():
    with pytest.raises(RefusalError, match=r"has 129, and the limit is 128\. Use ngspice"):
        thermocircuit.simulate(thermocircuit.build(np.eye(129), reach=1), simulator="gnucap")


def test_the_run_command_keeps_checkpoints_apart_from_those_of_ngspice(cli, matrix_file):
    options = ("--duration", 200, "--no-report", "-o", "out", "--json")
    first = cli("run", matrix_file, "--simulator", "gnucap", *options)
    assert first["relative_error"] < 0.02 + 4 * first["standard_error"]
    again = thermocircuit.simulate("out/A.cir", output="out", report=False).to_dict()
    assert again["segments_reused"] == again["segments"] > 1
    other = thermocircuit.simulate("out/A.cir", output="out", report=False, simulator="ngspice")
    assert other.to_dict()["segments_reused"] == 0
    assert any("rewritten from its manifest" in warning for warning in other.warnings)


@pytest.mark.parametrize("hardware", ["ideal", "opamp"])
def test_the_netlist_runs_alone_and_analyze_reads_what_it_prints(hardware, gnucap):
    netlist = saved(hardware=hardware)
    with Path("out.txt").open("wb") as file:
        subprocess.run([gnucap, "-b", netlist], stdout=file, stdin=subprocess.DEVNULL, check=True, timeout=120)
    alone, segmented = thermocircuit.analyze(netlist, "out.txt"), thermocircuit.simulate(netlist)
    assert gap(alone, segmented) < frobenius(segmented.entry_standard_error) / 20

    text = Path("out.txt").read_text()
    Path("out.txt").write_text(text + "convergence failure, giving up\n")
    with pytest.raises(SimulatorError, match="convergence failure, giving up"):
        thermocircuit.analyze(netlist, "out.txt")


def test_an_edit_is_honoured_and_cannot_go_to_the_other_simulator():
    netlist, twin = saved(), saved("N.cir", dialect="ngspice", source="pwl")
    before = thermocircuit.simulate(netlist)
    edit(netlist, COUPLING, "*>" + COUPLING.replace("2m", "1m ; gnucap reads a comment that starts with *>"))
    edit(twin, COUPLING, COUPLING.replace("2m", "1m"))
    result = thermocircuit.simulate(netlist)
    assert result.to_dict()["netlist_edited"]
    assert gap(result, thermocircuit.simulate(twin)) < gap(result, before) / 10
    with pytest.raises(RefusalError, match="Use --simulator gnucap, or build with --dialect ngspice"):
        thermocircuit.simulate(netlist, simulator="ngspice")


def test_an_edit_that_depends_on_the_time_runs_in_one_piece():
    netlist = saved()
    edit(netlist, ".options trtol", "Ihum x0 0 sin(0 1u 50k)\n.options trtol")
    result = thermocircuit.simulate(netlist)
    assert result.to_dict()["segments"] == 1
    assert agrees(result, thermocircuit.simulate(saved("plain.cir")).estimate)


@pytest.mark.parametrize(
    "card",
    [
        "! touch RAN",
        ".system touch RAN",
        "*>.system touch RAN",
        ".load ./plugin.so",
        ".attach ./plugin.so",
        "attach ./plugin.so",
        ".include other.cir",
        ".control",
        ".options lang=acs",
        "R9 x0 0 1G\\",
        "R9 x0 0 1G\x0b.system touch RAN\0",
        f"R{'9' * 2046}.system touch RAN",
        "system touch RAN",
        "load ./plugin.so",
    ],
    ids=lambda card: repr(card[:24]),
)
def test_commands_are_refused(card):
    edit(saved(), ".options trtol", f"{card.replace('RAN', str(Path.cwd() / 'ran'))}\n.options trtol")
    with pytest.raises(InputError, match=r"G.cir, line \d+: .* is not a card known to be harmless"):
        thermocircuit.simulate("G.cir")
    assert not Path("ran").exists()


def test_pipes_and_the_users_start_up_file_do_not_run(monkeypatch):
    clean, marker = thermocircuit.simulate(saved()), Path.cwd() / "ran"
    monkeypatch.setenv("HOME", str(Path.cwd()))
    Path(".gnucaprc").write_text(f"system touch {marker}\n")
    edit("G.cir", "basic uic", f"basic uic | touch {marker}")
    edit("G.cir", ".print tran", f".op | touch {marker}\n.print tran")
    assert np.array_equal(thermocircuit.simulate("G.cir").estimate, clean.estimate)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Cx x 0 1n", "Xbad x 0 absent", "gnucap failed.*absent"),
        ("Cx x 0 1n", "Cx x 0 1n wrong(", "gnucap failed.*wrong"),
        ("Cx x 0 1n", "Cx x 0 {absent}", "gnucap failed.*absent"),
        (COUPLING, COUPLING + "\nGloop x1 0 x0 0 1.5m", "The circuit diverged"),
        ("x1", "y1", r"lacks v\(x1\)"),
    ],
    ids=["no subcircuit", "bad card", "no parameter", "unstable", "renamed node"],
)
def test_an_edit_that_breaks_the_circuit(old, new, cause):
    edit(saved(), old, new)
    with pytest.raises(SimulatorError, match=cause):
        thermocircuit.simulate("G.cir")


def test_clipping_inside_a_cell_is_noticed():
    edit(saved(hardware="opamp", duration=20), "Rpf jp p 10k", "Rpf jp p 1Meg")
    assert any(re.match("Clipping: .*Xp0", warning) for warning in thermocircuit.simulate("G.cir").warnings)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"source": "trrandom"}, "Build with --source pwl"),
        ({"start": "equilibrium"}, "Build with --start burn-in"),
        ({"duration": 10**7}, "Build with a shorter --duration"),
    ],
)
def test_what_gnucap_cannot_do_is_refused(options, remedy):
    with pytest.raises(RefusalError, match=remedy):
        saved(**options)
    assert not Path("G.cir").exists()


def test_without_gnucap_its_runs_fail_with_the_remedy(monkeypatch):
    monkeypatch.setenv("THERMOCIRCUIT_GNUCAP", "no-such-program")
    with pytest.raises(SimulatorError, match=r"gnucap was not found.*apt install gnucap"):
        thermocircuit.simulate(saved())


def test_a_netlist_with_thermal_noise_is_refused():
    thermocircuit.build([[2, -1], [-1, 2]], hardware="passive", duration=100).save("A.cir")
    with pytest.raises(RefusalError, match="Only ngspice can draw thermal noise"):
        thermocircuit.simulate("A.cir", simulator="gnucap")


def test_an_edited_table_of_coded_noise_is_not_generated_anew():
    netlist = saved(source="prbs", duration=None)
    edit(netlist, "Vn0 u0 0 PWL(0 0 ", "Vn0 u0 0 PWL(0 0.125 ")
    assert "Vn0 u0 0 PWL(0 0.125 " in load_netlist(Path(netlist)).deck.circuit_text(start_s=0, length_s=1e-5)
