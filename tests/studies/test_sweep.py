import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import GENTLE, TRIANGULAR

import thermocircuit
from thermocircuit import InputError
from thermocircuit.design.plan import planner
from thermocircuit.studies.axes import read_axes
from thermocircuit.studies.sweep_result import Point, Sweep

FIGURES = ("error_floor", "stable", "lag_s", "duration_lags", "time_to_solution_s", "energy_j")


def sweep(vary, **options):
    return thermocircuit.sweep(TRIANGULAR, vary, **{"jobs": 1} | options)


def table(folder="out"):
    with Path(folder, "sweep.csv").open(newline="") as file:
        return list(csv.DictReader(file))


SCRIPT_WITHOUT_A_MAIN_GUARD = f"""
import json, numpy, thermocircuit
vary = {{"parts.coupling_bits": numpy.array([3, 8]), "scaling.leak_ratio": [8, 20]}}
study = thermocircuit.sweep({GENTLE.tolist()}, vary, mismatch=0.002, source="prbs", trials=4, jobs=2)
print(json.dumps(study["points"]))
"""


def test_points_from_a_scripts_workers_equal_predict_on_a_written_profile():
    Path("script.py").write_text(SCRIPT_WITHOUT_A_MAIN_GUARD)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert done.stderr == ""
    points = json.loads(done.stdout)
    assert len({point["error_floor"] for point in points}) == len(points) == 4
    for point in points:
        bits, leak = point["parts.coupling_bits"], point["scaling.leak_ratio"]
        Path("own.toml").write_text(f"[parts]\ncoupling_bits = {bits}\n[scaling]\nleak_ratio = {leak}\n")
        expected = thermocircuit.predict(GENTLE, hardware="own.toml", mismatch=0.002, source="prbs")
        assert [point[name] for name in FIGURES] == [expected[name] for name in FIGURES]


def test_plans_are_shared_only_where_predict_makes_the_same(monkeypatch):
    plans = []
    monkeypatch.setattr("thermocircuit.studies.sweep.choose", lambda *given: plans.append(1) or planner.choose(*given))
    points = sweep({"mismatch": [0, 0.01, 0.02], "tau": [1, 0.5]}, trials=5)["points"]
    assert len(plans) == 4
    for point in points:
        expected = thermocircuit.predict(TRIANGULAR, mismatch=point["mismatch"], tau=point["tau"], trials=5)
        assert all(point[name] == expected[name] for name in (*FIGURES, "yield", "p95_error_floor"))


def test_command_writes_the_table_and_names_the_loosest_value(cli, matrix_file):
    done = cli("sweep", matrix_file, "--vary", "adc-bits=12,2,8", "--tolerance", 0.02, "--jobs", 1, "-o", "out")
    assert "  adc_bits = 8\n" in done.stdout
    assert [(row["adc_bits"], row["meets"]) for row in table()] == [("12", "True"), ("2", "False"), ("8", "True")]
    assert (
        float(table()[2]["error_floor"]) == thermocircuit.predict(TRIANGULAR, adc_bits=8, tolerance=0.02)["error_floor"]
    )
    assert Path("out/sweep.png").read_bytes().startswith(b"\x89PNG")
    Path("out/sweep.csv").write_text("mine")
    assert "kept as out/sweep.bak.csv" in cli("sweep", matrix_file, "--vary", "seed=1", "--jobs", 1, "-o", "out").stderr
    assert Path("out/sweep.bak.csv").read_text() == "mine"


def test_a_refused_point_is_a_row_and_a_file_name_stays_text(cli, matrix_file):
    Path("=$_{$.toml").write_text("")
    vary = ["--vary", "hardware=ideal,=$_{$.toml", "--vary", "coupling=capacitive"]
    found = cli("sweep", matrix_file, *vary, "--function", "expm", "--jobs", 1, "-o", "out", "--json")
    refused = table()[1]
    assert refused["hardware"] == "'=$_{$.toml" and refused["error_floor"] == ""
    assert "exists only with --hardware ideal" in refused["reason"]
    assert found["points"][1]["hardware"] == "=$_{$.toml" and not found["points"][1]["meets"]


def loosest(vary, floors, yields=None):
    [axis] = read_axes(vary)
    boards = [SimpleNamespace(yield_=share) for share in yields] if yields else [None] * len(floors)
    points = [
        Point({axis.key: value}, SimpleNamespace(error_floor=floor, tolerance=0.05, boards=own))
        for value, floor, own in zip(axis.values, floors, boards, strict=True)
    ]
    [found] = Sweep([axis], None, points, []).loosest
    return found.value, found.tighter_that_miss


@pytest.mark.parametrize(
    ("vary", "floors", "expected"),
    [
        ("adc_bits=12,8,4", [0.02, 0.01, 0.2], (8, [])),
        ("mismatch=0.1,0.001,0.01", [None, 0.02, 0.01], (0.01, [])),
        ("opamp.gain_bandwidth_hz=1e5,1e6,1e7", [0.3, 0.01, 0.02], (1e6, [])),
        ("opamp.offset_v=-1e-3,1e-4,1e-2", [0.01, 0.02, 0.3], (-1e-3, [])),
        ("series=E192,E24,E96", [0.02, 0.2, 0.01], ("E96", [])),
        ("noise=white,cholesky,direct", [0.01, 0.03, 0.4], ("cholesky", [])),
        ("parts.coupling_bits=3,4,5", [0.04, 0.06, 0.02], (3, [4])),
        ("mismatch=0.1,0.2", [0.1, 0.2], (None, [])),
    ],
)
def test_loosest_follows_the_way_that_the_key_runs(vary, floors, expected):
    assert loosest(vary, floors) == expected


def test_loosest_goes_by_the_yield_where_there_is_one():
    assert loosest("mismatch=0.001,0.01", [0.01, 0.02], yields=[0.95, 0.9]) == (0.001, [])


def test_two_keys_have_a_loosest_value_for_each_of_the_other():
    found = sweep(["adc_bits=2,10", "mismatch=1e-5,1e-4"], tolerance=0.02)["loosest"]
    assert [(entry["given"], entry["value"]) for entry in found] == [
        ({"mismatch": 1e-5}, 10),
        ({"mismatch": 1e-4}, 10),
        ({"adc_bits": 2}, None),
        ({"adc_bits": 10}, 1e-4),
    ]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ("mismach=0.1", {}, "Did you mean 'mismatch'"),
        ("coupling_bits=4", {}, "Did you mean 'parts.coupling_bits'"),
        ("mismatch=0.1,1%", {}, "--mismatch must be a fraction"),
        ("parts.coupling_bits=4.5", {}, r"\[parts\] coupling_bits must be a whole number"),
        ("hardware=ideal,opmap", {}, "there is no file 'opmap'"),
        ("mismatch", {}, "has no values"),
        (["seed=1", "seed=2"], {}, "two different ones"),
        (["seed=1", "tau=2", "adc_bits=4"], {}, "two different ones"),
        ("seed=1,2", {"seed": 3}, "both varied and given"),
        ("opamp.gain=1e3,1e4", {"hardware": "ideal"}, "no effect on --hardware ideal"),
        ("board.logic_v=3,5", {"hardware": "lowcost"}, "no effect on --hardware lowcost"),
    ],
)
def test_bad_keys_and_values_are_named(vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(vary, **options)


def test_a_switch_is_varied_by_its_truth_values():
    [axis] = read_axes("auto-zero=true,False")
    assert (axis.key, axis.values) == ("auto_zero", (True, False))


def test_a_key_that_changes_nothing_is_reported():
    [warning] = sweep(["switch.on_resistance_ohm=1,100", "tau=1,0.5"], hardware="ideal")["warnings"]
    assert warning.startswith("switch.on_resistance_ohm has no effect")


def test_an_amplifiers_key_that_changes_nothing_is_reported():
    [warning] = sweep(["opamp.slew_rate_v_per_s=1e9,1e10"], hardware="opamp")["warnings"]
    assert warning.startswith("opamp.slew_rate_v_per_s has no effect")


SHOWING_PROGRESS_SOON = "from thermocircuit.cli import main, progress; progress.LOG_DELAY_S = 1; main()"


def test_ctrl_c_ends_the_workers(matrix_file):
    arguments = ["sweep", matrix_file, "--vary", "mismatch=0,0.01,0.02", "--trials", "1000000", "--jobs", "2"]
    process = subprocess.Popen(
        [sys.executable, "-c", SHOWING_PROGRESS_SOON, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job's shell ignores it
    )
    try:
        assert "sweeping" in process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        rest = process.communicate(timeout=60)[1]  # the workers hold the same pipe, so it closes once they are gone
    finally:
        process.terminate()  # unlike a kill, this ends the workers too
    assert process.returncode == 130 and "Traceback" not in rest
    assert not Path("sim_results/sweep/sweep.csv").exists()
