"""A chip of the user's own cells. Most cells here are small models with known flaws, and need no kit."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import GENTLE, NON_NORMAL, POSITIVE_DEFINITE, ROOT, TRIANGULAR, compiled_of, edit, run_alone

import thermocircuit as tc
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import relative_error
from thermocircuit.export.netlist import Netlist
from thermocircuit.hardware.cells import bench
from thermocircuit.hardware.profile_file import read_profile

EXAMPLES = ROOT / "docs/examples/cells"
OTA = EXAMPLES / "ota.toml"

# It gives 90% of gm after a pole at 10 ns, bends as a tanh of 1 V, and loads its pins in proportion to gm.
FLAWED = """
.subckt flawed plus minus out vdd vss gm=10u
B0 vss d i=1m*tanh(v(plus,minus))
R0 d vss 1k
C0 d vss 10p
G1 vss out d vss {0.9*gm*strength}
Ro out vss {1/(0.05*gm)}
Io vss out {0.05*gm}
Ci plus vss {gm*20n}
Cj minus vss {gm*20n}
Co out vss {gm*10n}
Is vdd vss {0.5*gm}
.ends
"""
OTHER_BLOCKS = """
.subckt poly a b vdd vss r=100k
R1 a b {1.15*r}
C1 a vss 10f
.ends
.subckt mim a b vdd vss c=10p
C1 a b {0.85*c}
C2 a vss {0.03*c}
.ends
.subckt follower in ref out vdd vss gain=2
E1 out ref in ref {gain}
.ends
.subckt gate common high low control vdd vss
Bh common high i=v(common,high)*(1p+v(control)/180)
Bl common low i=v(common,low)*(1p+v(vdd,control)/180)
.ends
"""
KIT = """
.lib tt
.param strength=1
.endl
.lib ff
.param strength=1.2
.endl
.lib mm
.param strength=agauss(1,0.2,1)
.endl
.lib ends
.param strength=limit(1,0.2)
.endl
"""
SCALING = "[scaling]\nlag_s = 1e-6\nimpedance_ohm = 100e3\nvolts_per_unit = 0.02\n"


def profile(cells=FLAWED, more=SCALING, **keys):
    Path("kit.lib").write_text(KIT)
    Path("cells.lib").write_text(cells)
    table = {"file": "cells.lib", "library": "kit.lib", "corner": "tt", "supply_v": 1.8, "common_mode_v": 1.0}
    table |= {"transconductor": "flawed", **keys}
    lines = [f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None]
    Path("chip.toml").write_text("\n".join([more, "[cells]", *lines]))
    return "chip.toml"


def forecast_of(design):
    compiled = compiled_of(design)
    return compiled.readout.expected(compiled.readout.moments(chip_model(compiled.circuit)))


def moved(design, **conditions):
    compiled = compiled_of(design)
    hardware = compiled.hardware.moved({f"cells.{key}": value for key, value in conditions.items()})
    return tc.Design(Netlist(replace(compiled, hardware=hardware)))


def test_the_figures_are_those_that_the_cell_was_given():
    figures = read_profile(profile()).cells.figures("transconductor")
    size = np.array(3e-6)  # between two rungs
    siemens, farads = (figures.at(table, size).reshape(3, 3) for table in (figures.conductances, figures.capacitances))
    assert siemens[2] / size == pytest.approx([-0.9, 0.9, 0.05], rel=2e-3)
    assert farads.diagonal() / size == pytest.approx([20e-9, 20e-9, 10e-9], rel=2e-3)
    assert farads[2, 0] / siemens[2, 0] == pytest.approx(-10e-9, rel=2e-3)
    assert figures.at(figures.supply_currents, size) == pytest.approx(1.5e-6)
    assert figures.transfer.bandwidth_hz == pytest.approx(1 / (2 * np.pi * 10e-9), rel=0.03)
    assert figures.transfer.linear_range_v == pytest.approx(0.40, abs=0.015)  # tanh(0.4) is 5% short of 0.4
    assert figures.transfer.compression(0.1)[0] == pytest.approx(0.1**2, rel=0.05)


def test_the_figures_are_cached_until_a_cell_or_the_kit_changes(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    runs, simulated = [], bench._simulated
    monkeypatch.setattr(bench, "_simulated", lambda *given: runs.append(1) or simulated(*given))
    first = read_profile(profile())
    needed = len(runs)
    assert read_profile("chip.toml") == first and len(runs) == needed > 0
    for path in (tmp_path / "cache").rglob("*.json"):
        path.write_text("[[")
    assert read_profile("chip.toml") == first and len(runs) == 2 * needed
    edit("kit.lib", "strength=1\n", "strength=1.1\n")
    assert read_profile("chip.toml").cells.blocks != first.cells.blocks


@pytest.mark.parametrize("corner", ["mm", "ends"])
def test_a_draw_of_the_mismatch_does_not_enter_the_figures(corner):
    assert read_profile(profile(corner=corner)).cells.blocks == read_profile(profile()).cells.blocks


def test_the_loading_is_taken_out_and_the_forecast_is_what_ngspice_gives(cli, ngspice):
    design = tc.build(NON_NORMAL, hardware=profile())
    design.save("A.cir", parts_list=True, schematic=True)
    result = cli("simulate", "A.cir", "--jobs", 1, "-o", "run", "--no-report", "--json")
    estimate, forecast = np.load("run/estimate.npy"), compiled_of(design).plan.forecast
    assert result["relative_error"] < 0.025  # as substituted, the cell's gain alone would cost 19%
    assert relative_error(estimate, forecast_of(design)) < forecast.leftover + 0.003  # and ngspice's steps
    assert result["ideal_blocks"][:5] == [
        "the integrators' transconductors",
        *("resistors", "capacitors", "buffers", "switches"),
    ]
    assert "B0, R0, C0, G1, Ro, Io, Ci, Cj and 2 more in flawed" in result["ideal_blocks"]
    assert not result["warnings"] and not result["netlist_edited"]

    assert f'\n.lib "{Path("kit.lib").absolute().as_posix()}" tt\n' in design.netlist
    assert not re.search(r"^\.tran.*uic", design.netlist, re.MULTILINE)
    plain = cli("analyze", "A.cir", run_alone(ngspice, "A.cir"), "--no-report", "--json")
    assert plain["relative_error"] == pytest.approx(result["relative_error"], abs=1e-3)


def test_the_cells_file_is_not_taken_for_an_earlier_builds(cli):
    np.save("A.npy", [[1.0]])
    assert "earlier build" not in cli("build", "A.npy", "--hardware", profile(), "-o", "cells.cir").stderr


@pytest.mark.usefixtures("blank_figures")
def test_a_sweep_says_which_blocks_are_still_ideal(cli):
    np.save("A.npy", [[1.0]])
    done = cli("sweep", "A.npy", "--hardware", profile(), "--simulate", "--vary", "cells.corner=tt", "--jobs", 1)
    assert re.search("still ideal +the integrators' transconductors; resistors", done.stdout)


def test_a_moved_design_is_the_same_circuit():
    design = tc.build(GENTLE, hardware=profile())
    other = moved(design, corner="ff", temperature_c=85, supply_v=1.6)
    changed = [
        new for old, new in zip(*(each.netlist.splitlines() for each in (design, other)), strict=True) if old != new
    ]
    assert [line.split()[-1] for line in changed] == ["ff", "85", "common_mode_v=1"]
    assert tc.simulate(other, jobs=1).relative_error > 0.2
    with pytest.raises(InputError, match="keep it between ground and the supply"):
        moved(design, supply_v=0.9)


def test_every_block_can_be_the_users_own():
    names = {"integrator": "cascode", "resistor": "poly", "capacitor": "mim", "buffer": "follower", "switch": "gate"}
    scaling = SCALING.replace("1e-6", "5e-6") + "leak_ratio = 10\n"
    cascode = FLAWED.replace("flawed", "cascode").replace("0.05", "0.01")
    cells = (
        FLAWED.replace("20n", "1n") + cascode + OTHER_BLOCKS
    )  # the chopper would share q's charge with a large input
    design = tc.build(GENTLE, hardware=profile(cells, scaling, **names), tolerance=0.1)
    assert "ideal_" not in design.netlist
    assert design.warnings == [
        "The forecast takes the profile's buffer and switch as ideal. Only a run shows the error."
    ]
    shares, result = compiled_of(design).floor_by_cause, tc.simulate(design, jobs=1)
    assert shares["cells' delay and loading"] < 0.01  # the passives are each 15% off
    assert relative_error(result.estimate, forecast_of(design)) < compiled_of(design).plan.forecast.leftover + 0.005


@pytest.mark.parametrize("default", ["1n", "10m"])
def test_what_scaling_leaves_open_is_chosen_from_the_figures(default):
    slow = FLAWED.replace("gm=10u", f"gm={default}").replace("C0 d vss 10p", "C0 d vss 1n")
    compiled = compiled_of(tc.build(NON_NORMAL, hardware=profile(slow, more="")))
    assert 100e-6 <= compiled.circuit.lag_s <= 500e-6  # the delay is 1 µs
    assert 0.03 < compiled.circuit.volts_per_unit < 0.08
    assert compiled.plan.recipe.margin <= 1 and compiled.plan.forecast.irreducible < 0.035


def test_a_coupling_below_the_smallest_cell_is_a_difference_and_a_far_weaker_one_is_dropped():
    matrix = np.array([[1.0, 0.004, 0.5], [1e-4, 1.2, 0], [0, -0.004, 1.0]])
    design = tc.build(matrix, hardware=profile())
    assert re.findall(r"^XGan(\S+)", design.netlist, re.MULTILINE) == ["0_1", "2_1"]
    assert "XGa1_0" not in design.netlist and design.warnings[0].startswith("Dropped 1 of 4 OU couplings")
    assert forecast_of(design)[0, 1] == pytest.approx(compiled_of(design).problem.ideal[0, 1], rel=0.1)


@pytest.mark.parametrize(
    ("matrix", "options"),
    [(np.array([[-1.0, 3.0], [-3.0, 2.0]]), {"noise": "white"}), (POSITIVE_DEFINITE, {"function": "inverse"})],
)
def test_the_one_stage_circuit(matrix, options):
    scaling = SCALING.replace("1e-6", "1e-5")
    assert tc.simulate(tc.build(matrix, hardware=profile(more=scaling), **options), jobs=1).relative_error < 0.025


def test_a_value_beyond_the_largest_cell_is_shared_between_several():
    whole = tc.build(TRIANGULAR, hardware=profile())
    shared = tc.build(TRIANGULAR, hardware=profile(FLAWED.replace("gm=10u", "gm=0.65u")))
    assert {"XGd", "XGdx", "XGa0_1", "XGax0_1"} <= set(shared.netlist.split())
    assert relative_error(forecast_of(shared), forecast_of(whole)) < 1e-3


def test_a_matrix_in_mixed_units_is_balanced_to_fit_the_cells():
    compiled = compiled_of(tc.build(np.array([[0, 1e-9], [-1e9, 1]]), hardware=profile()))
    assert compiled.plan.recipe.is_balanced and compiled.plan.forecast.irreducible < 0.05


def test_a_cell_that_leaves_its_range_is_named_before_and_after_the_run():
    result = tc.simulate(tc.build(GENTLE, hardware=profile(more=SCALING.replace("0.02", "0.3"))), jobs=1)
    warnings = " ".join(result.warnings)
    assert re.search(r"Expect the transconductors to leave their linear range of ±\d+ mV", warnings)
    assert "The largest share is from compression: lower volts_per_unit" in warnings
    assert re.search(r"The cells left their linear range at .*v\(x0\) \(beyond ±\d+ mV\)", warnings)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("plus minus out vdd vss", "plus out minus vdd vss", "wrong order: out stands where minus belongs"),
        ("plus minus out vdd vss", "plus minus out gnda vpwr", "wrong order: gnda stands where vdd belongs"),
        ("out vdd vss gm", "out vdd gm", "has 4 pins, and a transconductor has 5"),
        ("v(plus,minus)", "v(minus,plus)", "flawed is inverted.* Swap the two inputs inside the subcircuit"),
        ("0.9*gm*", "3*gm*", "over twice too strong: asked for 10 µS, it gives 30 µS"),
        ("0.9*gm*", "0*gm*", "does not act as a transconductor: asked for 10 µS, it gives 0 S, 0 S"),
        ("0.9*gm*", "10u*", "works only at its default gm"),
        (" gm=10u", "", "needs the parameter gm on this card"),
        ("R0 d vss 1k", "X0 d vss missing", "could not run the transconductor flawed at its default size: .*unknown"),
        (".subckt flawed", ".subckt other", "no such subcircuit. It defines: other"),
        (".ends", ".ends\n.subckt chopper a\n.ends", "name of one of the circuit's own subcircuits"),
        (".ends", ".ends\n.global n1", "makes n1 global"),
        (".ends", ".ends\nV1 a 0 1", "stands outside every subcircuit"),
        (".ends", ".ends\n.temp 50", "would act on the whole run"),
        (".ends", ".ends\n.options temp=50", "sets temp for the whole run"),
        (".ends", ".ends\n.param a=1 SUPPLY_V = 3.3", "sets SUPPLY_V, which would overrule"),
        (".ends", "", "is never closed"),
    ],
)
def test_each_fault_of_a_cell_has_its_own_message(old, new, message):
    with pytest.raises(InputError, match=message):
        read_profile(profile(FLAWED.replace(old, new)))


def test_pins_of_other_names_in_a_wrong_order_are_found_by_measuring():
    renamed = re.sub(r"\b(plus|minus|out)\b", r"p_\1", FLAWED)
    assert read_profile(profile(renamed)).cells
    with pytest.raises(InputError, match="Check that its pins are in the order plus minus out vdd vss"):
        read_profile(profile(renamed.replace("p_plus p_minus p_out", "p_out p_plus p_minus")))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"library": "$PDK_ROOT/sky130A/none.spice"}, "The process kit is missing there"),
        ({"corner": "typical"}, "has no section 'typical'.*tt, ff, mm"),
        ({"corner": "tt\n.control"}, "corner must be the name of a section"),
        ({"file": "none.lib"}, r"\[cells\] file names none.lib, which is not a file"),
        ({"supply_v": None}, "lacks supply_v"),
        ({"common_mode_v": 2}, "between ground and the supply"),
        ({"transconductr": "x"}, "Did you mean 'transconductor'"),
        ({"more": "[opamp]"}, "Keep one of the two"),
        ({"more": "[parts]\nmin_capacitance_f = 1e-15"}, "has no effect on"),
    ],
)
def test_each_fault_of_a_profile_has_its_own_message(keys, message, monkeypatch):
    monkeypatch.setenv("PDK_ROOT", ".")
    with pytest.raises(InputError, match=message):
        read_profile(profile(**keys))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("1e-6", "1e-8", "The blocks load x.* Raise lag_s"), ("100e3", "1e3", "works from .* Raise impedance_ohm")],
)
def test_a_scaling_that_the_cells_cannot_give_is_refused(old, new, message):
    with pytest.raises(RefusalError, match=message):
        tc.build(TRIANGULAR, hardware=profile(more=SCALING.replace(old, new)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run A.npy --engine linear", "linear engine cannot run a [cells]"),
        ("build A.npy --dialect gnucap", "gnucap cannot run a [cells]"),
        ("build A.npy --coupling capacitive", "cannot have --coupling capacitive"),
        ("build A.npy --kicad", "it is a chip"),
        ("build A.npy --subckt", "--subckt is not written for a [cells]"),
        ("solve A.npy b.npy", "cannot do `solve`"),
        ("sample A.npy -n 100 --source trrandom", "cannot do `sample`"),
    ],
)
def test_what_a_chip_cannot_do_is_refused_by_name(cli, arguments, message):
    np.save("A.npy", POSITIVE_DEFINITE)
    np.save("b.npy", np.ones(3))
    assert message in cli(*arguments.split(), "--hardware", profile(), expect=2).stderr


def test_a_manifest_cannot_smuggle_a_command_or_lose_its_figures():
    tc.build([[1.0]], hardware=profile()).save("A.cir")
    whole = Path("A.manifest.json").read_text()
    for key, value in {"corner": "tt\n.control", "further_cards": [".control"], "blocks": {}}.items():
        manifest = json.loads(whole)
        manifest["design"]["profile"]["cells"][key] = value
        Path("A.manifest.json").write_text(json.dumps(manifest))
        with pytest.raises(InputError, match="is damaged"):
            tc.simulate("A.cir")


def test_a_profile_without_active_parts_says_that_it_means_op_amps():
    Path("only.toml").write_text("[scaling]\nlag_s = 1e-3\n")
    Path("said.toml").write_text("[scaling]\nlag_s = 1e-3\n[opamp]\n")
    only, said = (tc.build(GENTLE, hardware=name, source="prbs") for name in ("only.toml", "said.toml"))
    assert only.netlist == said.netlist and not said.warnings
    assert only.warnings[0].startswith("only.toml names no active parts, so the circuit is built from the default op")


def test_the_sky130_cell_needs_no_trimming(pdk_root):
    """This is the run that the guide to cells shows."""
    result = tc.simulate(tc.build(EXAMPLES / "A4.csv", hardware=OTA), jobs=1)
    assert result.relative_error < 0.03 and not result.warnings


def test_the_sky130_cell_holds_at_a_slow_corner_with_mismatch(pdk_root):
    assert tc.simulate(moved(tc.build(GENTLE, hardware=OTA), corner="ss_mm"), jobs=1).relative_error < 0.05


def test_the_ladder_of_sizes_ends_where_the_kits_models_do(pdk_root):
    assert read_profile(str(OTA)).cells.figures("transconductor").sizes[0] == 1.25e-6  # the next has w = 0.39 µm


def test_a_sky130_cell_without_its_bias_is_told_so(pdk_root):
    Path("ota.lib").write_bytes((EXAMPLES / "ota.lib").read_bytes())
    Path("ota.toml").write_text(OTA.read_text().replace('support = "bias"', ""))
    with pytest.raises(InputError, match="names no support to drive them"):
        read_profile("ota.toml")
