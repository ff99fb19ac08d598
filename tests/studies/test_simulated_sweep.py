"""`sweep X.cir` and `sweep --simulate`. Each point has to equal the run that a user would make by hand."""

import csv
import json
import shutil
import signal
import statistics
from pathlib import Path

import pytest
from scipy.stats import beta
from support import GENTLE, ROOT, TRIANGULAR, edit

import thermocircuit
from thermocircuit import InputError, RefusalError, SimulatorError
from thermocircuit.design import compile as compiler

KIT = "".join(
    f".lib {name}\n.param sheet={sheet} mm={mismatch}\n.endl\n"
    for name, sheet, mismatch in (("tt", 1, 0), ("ss", 1.1, 0), ("tt_mm", 1, 1))
)
LOAD_OHM = 10e3


def edited_netlist(path="A.cir", **options):
    """A netlist on a kit of three sections. Like sky130's, each holds the random function, and one switches it on."""
    thermocircuit.build(TRIANGULAR, **{"source": "prbs"} | options).save(path)
    Path("kit.lib").write_text(KIT)
    edit(path, "Ra x 0 {ra}", "Ra x 0 {ra*sheet*(1+mm*agauss(0,0.005,1))} tc1=1e-4")
    edit(path, "Ga0_1 x0 0 x1 0 2m", "Ga0_1 x0 0 x1 0 {gm}")
    supply = f"Vdd vdd 0 {{supply}}\nRdd vdd 0 {LOAD_OHM}"
    edit(path, "* TESTBENCH", f".lib kit.lib tt\n.temp 30\n.param supply=1.8 gm=2m spare=1\n{supply}")
    return path


@pytest.fixture
def netlist():
    return edited_netlist()


def sweep(subject, *vary, **options):
    return thermocircuit.sweep(subject, vary, **{"jobs": 2} | options)


def table(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_point_is_the_netlist_as_edited_by_hand(cli, netlist):
    before = Path(netlist).read_bytes()
    vary = ["--vary", "corner=tt,ss", "--vary", "temperature_c=30,-40", "--vary", "param.Supply=1500m,2"]
    done = cli("sweep", netlist, *vary, "--check", "--jobs", 2, "-o", "out", expect=1)
    assert Path(netlist).read_bytes() == before
    rows, found = table("out/sweep.csv"), json.loads(Path("out/sweep.json").read_text())
    errors = [float(row["relative_error"]) for row in rows]
    assert [row["passed"] for row in rows] == [str(error <= 0.05) for error in errors]
    for row in rows:
        assert float(row["supply_power_w"]) == pytest.approx(float(row["param.Supply"]) ** 2 / LOAD_OHM)
    assert errors[0] == thermocircuit.simulate(netlist).relative_error
    edit(netlist, "kit.lib tt\n.temp 30", "kit.lib ss\n.temp -40")
    assert errors[-1] == pytest.approx(thermocircuit.simulate(netlist).relative_error, rel=1e-9)

    spread = found["summary"]["relative_error"]
    assert [spread[name] for name in ("minimum", "typical", "maximum")] == [
        min(errors),
        statistics.median(errors),
        max(errors),
    ]
    assert (spread["maximum_at"]["corner"], spread["maximum_at"]["temperature_c"]) == ("ss", 30)
    assert "225 µW" in done.stdout and "400 µW" in done.stdout and not found["passed"]
    assert "no effect" not in done.stderr
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_check_passes_if_every_point_does_and_judges_forecasts_too(cli, netlist, matrix_file, blank_figures):
    done = cli("sweep", netlist, "--vary", "param.spare=1,2", "--check", "--jobs", 1)
    assert "param.spare has no effect" in done.stderr
    cli("sweep", matrix_file, "--vary", "adc_bits=2", "--check", "--jobs", 1, expect=1)
    assert not Path("sim_results/sweep/sweep.json").exists()


def test_trials_are_the_seeds_of_simulate_and_give_the_yield(cli, netlist):
    found = cli("sweep", netlist, "--vary", "corner=tt_mm", "--trials", 6, "--seed", 3, "-o", "out", "--json")
    [point], trials = found["points"], table("out/trials.csv")
    errors = [float(trial["relative_error"]) for trial in trials]
    assert [int(trial["seed"]) for trial in trials] == [3, 4, 5, 6, 7, 8] and len(set(errors)) == 6
    edit(netlist, "kit.lib tt", "kit.lib tt_mm")
    assert errors[4] == thermocircuit.simulate(netlist, seed=7).relative_error
    assert (point["min_relative_error"], point["max_relative_error"]) == (min(errors), max(errors))

    halfway = sweep(netlist, trials=6, seed=3, tolerance=statistics.median(errors), duration=point["duration_lags"])
    assert halfway["summary"]["yield"] == 0.5 and not halfway["passed"]
    assert halfway["summary"]["yield_interval"] == pytest.approx([beta.ppf(0.025, 3, 4), beta.ppf(0.975, 4, 3)])


@pytest.mark.parametrize("options", [{"source": "prbs"}, {"source": "trrandom", "duration": 32}])
def test_trials_warn_at_a_corner_that_draws_nothing(options):
    found = sweep(edited_netlist(**options), "corner=tt_mm,tt", trials=2)
    [warning] = [warning for warning in found["warnings"] if "nothing random" in warning]
    assert warning.startswith("At corner = tt: ")


def test_trials_of_a_netlist_that_holds_its_codes_are_no_failures():
    thermocircuit.build(TRIANGULAR, source="prbs").save("A.cir")
    found = sweep("A.cir", "temperature_c=50", trials=2)
    assert found["summary"]["yield"] == 1
    [warning] = found["warnings"]
    assert "nothing random" in warning


def test_a_point_that_fails_is_a_row_with_its_reason(cli, netlist):
    edit(netlist, "Rdd vdd", "Bloop loop 0 v=(spare>1)*(v(loop)<0.5)\nRdd vdd")  # it has no solution
    done = cli("sweep", netlist, "--vary", "param.spare=2,1", "--jobs", 1, "-o", "out")
    failed, good = table("out/sweep.csv")
    assert (failed["relative_error"], failed["passed"], good["passed"]) == ("", "False", "True")
    assert "too small" in failed["reason"] and "too small" in done.stdout and not good["reason"]
    assert "1 of 2 runs did not finish" in done.stderr


def test_a_full_disk_stops_the_sweep_and_counts_against_no_yield(netlist, faulty_ngspice):
    faulty_ngspice("print('No space left on device'); sys.exit(1)")
    with pytest.raises(SimulatorError, match="disk is full"):
        sweep(netlist, "corner=tt_mm", trials=3, jobs=1, output="out")
    assert not Path("out/sweep.csv").exists()


def test_bad_keys_and_values_are_refused_before_anything_runs(netlist, monkeypatch):
    monkeypatch.setenv("THERMOCIRCUIT_NGSPICE", "never-started")
    refusals = {
        "corner=tt,sss": "corner=sss: .* no section 'sss'.*tt, ss, tt_mm",
        "corner=tt\n.temp 1": "must be the name of a library's section",
        "cells.corner=tt": "Did you mean 'corner'",
        "temperature=27": "Did you mean 'temperature_c'",
        "temperature_c=-300": "must be above -273.15",
        "gm=1": "Did you mean 'param.gm'",
        "param.suply=1": "Did you mean 'param.supply'",
        "param.zzz=1": "Its own are .*param.gm",
        "param.ra=1": "belongs to the subcircuit ou_cell",
        "param.gm=1m,nan": "must be a number",
        "param.gm={1}": "must be a number",
        "mismatch=0.01": "cannot take 'mismatch' for a netlist",
    }
    for vary, message in refusals.items():
        with pytest.raises(InputError, match=message):
            sweep(netlist, vary, output="out")
    for vary, options, message in [
        (["param.gm=1", "param.GM=2"], {}, "varied twice"),
        (["corner=tt"], {"hardware": "opamp"}, "is built already"),
        ([], {}, "nothing to sweep"),
    ]:
        with pytest.raises(InputError, match=message):
            sweep(netlist, *vary, **options, output="out")
    with pytest.raises(InputError, match="has no such card"):
        sweep(thermocircuit.build(TRIANGULAR), "corner=tt")
    with pytest.raises(InputError, match="Add --simulate"):
        sweep(TRIANGULAR, "tau=1", scheduler="tcp://127.0.0.1:1")
    assert not Path("out").exists()


def test_a_refusal_of_every_run_is_an_error(netlist):
    with pytest.raises(RefusalError, match="linear engine cannot model"):
        sweep(netlist, "corner=tt,ss", engine="linear")


def test_an_included_file_is_never_replaced(netlist):
    shutil.copy("kit.lib", "sweep.csv")
    edit(netlist, "kit.lib", "sweep.csv")
    with pytest.raises(InputError, match="is an input"):
        sweep(netlist, "corner=ss", output=".", force=True)


def test_a_matrix_beside_a_manifest_is_a_matrix_and_a_netlist_may_have_any_ending(matrix_file):
    edited_netlist("A.sp")
    assert "relative_error" not in sweep(matrix_file, "tau=1", jobs=1)["points"][0]
    assert sweep("A.sp", "corner=tt")["points"][0]["relative_error"]


def test_a_designs_trials_are_the_seeds_of_run_and_share_one_plan(monkeypatch):
    plans, options = [], {"source": "prbs", "adc_bits": 12}
    monkeypatch.setattr(
        "thermocircuit.studies.simulated.designs.nominal_design",
        lambda request: plans.append(1) or compiler.nominal_design(request),
    )
    found = sweep(GENTLE, "mismatch=0.001,0.05", "tau=0.5", "sign=minus", simulate=True, trials=2, **options)
    assert len(plans) == 2 and not found["warnings"]
    by_hand = thermocircuit.simulate(thermocircuit.build(GENTLE, mismatch=0.001, tau=0.5, seed=1, **options))
    assert found["points"][0]["runs"][1]["relative_error"] == by_hand.relative_error
    assert [entry["value"] for entry in found["loosest"]] == [0.001]


def test_a_refused_design_is_a_row():
    options = {"simulate": True, "hardware": "opamp", "engine": "linear", "source": "prbs"}
    refused, good = sweep(GENTLE, "coupling=capacitive,resistive", **options)["points"]
    assert "exists only with --hardware ideal" in refused["reason"] and not refused["passed"] and good["passed"]


def test_parts_that_are_always_unstable_have_a_yield_of_zero(cli):
    Path("slow.toml").write_text("[scaling]\nlag_s = 1e-6\n")
    Path("A.csv").write_text("0,12\n-12,0\n")
    options = ("--hardware", "slow.toml", "--noise", "white", "--trials", 2)
    done = cli("sweep", "A.csv", "--simulate", *options, "--check", "-o", "out", expect=1)
    [row] = table("out/sweep.csv")
    assert float(row["yield"]) == 0 and "amplifiers are too slow" in row["reason"]
    assert "2 of 2 trials did not finish" in done.stdout


def test_a_killed_sweep_resumes_to_the_same_result(cli, cli_process, netlist, faulty_ngspice, blank_figures):
    command = ("sweep", netlist, "--vary", "corner=tt,tt_mm,ss", "--jobs", 1, "-o", "out")
    whole = sweep(netlist, "corner=tt,tt_mm,ss")
    faulty_ngspice("if 'sheet=1.1' in deck.read_text(): os.kill(os.getppid(), signal.SIGKILL)\nsys.exit(real())")
    cli_process(*command, expect=-signal.SIGKILL)
    faulty_ngspice("sys.exit(real() if 'sheet=1.1' in deck.read_text() else 1)")
    resumed = cli(*command, "--json")
    assert resumed["points"] == whole["points"]
    assert 3 * resumed["segments_reused"] == 2 * resumed["segments"]


def test_conditions_move_one_chip_and_do_not_design_it_again(pdk_root):
    options = {"hardware": str(ROOT / "docs/examples/cells/ota.toml"), "source": "prbs", "tolerance": 0.2}
    conditions = "cells.corner=ss", "cells.temperature_c=125", "cells.supply_v=1.7"
    [moved] = sweep([[1]], *conditions, simulate=True, **options)["points"]
    chip = thermocircuit.build([[1]], **options)
    [edited] = sweep(chip, "corner=ss", "temperature_c=125", "param.supply_v=1.7")["points"]
    for name in ("relative_error", "supply_power_w"):
        assert moved[name] == pytest.approx(edited[name], rel=1e-4)
    with pytest.raises(InputError, match=r"cells\.corner=sss: .* no section 'sss'"):
        sweep([[1]], "cells.corner=tt,sss", simulate=True, output="out", **options)
    assert not Path("out").exists()
