"""Checkpoints, the folder's lock, and executors."""

import json
import multiprocessing
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import COMMAND, TRIANGULAR, edit, wait_until

import thermocircuit
from thermocircuit.common.folder import Folder


def checkpoints(folder="out"):
    return sorted(Path(folder).glob("checkpoints/*/*.npz"))


def simulate(**options):
    return thermocircuit.simulate("A.cir", **{"output": "out", "report": False} | options)


@pytest.fixture(autouse=True)
def netlist(in_own_folder):
    thermocircuit.build(TRIANGULAR, duration=3000).save("A.cir")


def test_a_killed_run_carries_on_to_the_same_estimate(cli, tmp_path):
    command = ["simulate", "A.cir", "--duration", "7000", "--no-report", "--jobs", "1", "-o", "out", "--json"]
    process = subprocess.Popen([*COMMAND, *command])
    wait_until(checkpoints)
    process.kill()
    process.wait()
    resumed = cli(*command)
    assert 0 < resumed["segments_reused"] < resumed["segments"]
    assert np.array_equal(np.load("out/estimate.npy"), simulate(duration=7000, output=None).estimate)
    assert list((tmp_path / "temp").iterdir()) == []


def test_a_tighter_tolerance_reuses_segments(short_segments):
    first = simulate(tolerance=0.15).to_dict()
    second = simulate(tolerance=0.12).to_dict()
    assert second["duration_lags"] > first["duration_lags"]
    assert second["segments_reused"] == first["segments"] - 2 > 0


def test_damaged_and_foreign_checkpoints_are_redone(short_segments):
    first = simulate()
    flipped, cut_off, replaced, *intact = checkpoints()
    simulate(seed=1, output="other")
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    cut_off.write_bytes(cut_off.read_bytes()[:500])
    replaced.write_bytes(checkpoints("other")[2].read_bytes())
    second = simulate()
    assert second.to_dict()["segments_reused"] == len(intact) > 0
    assert np.array_equal(second.estimate, first.estimate)


@pytest.mark.parametrize("other", [{"seed": 1}, {"engine": "linear"}], ids=["seed", "engine"])
def test_checkpoints_of_another_run_are_not_used(other):
    simulate(duration=500)
    assert simulate(duration=500, **other).to_dict()["segments_reused"] == 0


def test_checkpoints_of_another_circuit_are_not_used():
    simulate(duration=500)
    edit("A.cir", "x1 0 2m", "x1 0 2.001m")
    assert simulate(duration=500).to_dict()["segments_reused"] == 0


@pytest.mark.usefixtures("blank_figures")
def test_a_failed_run_leaves_the_previous_result_whole(faulty_ngspice):
    thermocircuit.simulate(thermocircuit.build(TRIANGULAR, duration=500), output="out")
    before = {path: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}
    faulty_ngspice("sys.exit(1)")
    with pytest.raises(thermocircuit.SimulatorError):
        thermocircuit.simulate(thermocircuit.build(2 * TRIANGULAR, duration=500), output="out")
    assert {path: path.read_bytes() for path in Path("out").iterdir() if path.is_file()} == before
    assert json.loads(before[Path("out/result.json")])["format"] == 1


def test_a_second_run_in_one_folder_is_turned_away(cli):
    with Folder(Path("out")).claimed():
        done = cli("simulate", "A.cir", "-o", "out", expect=2)
    assert done.stderr == "Error: Another run is writing to out. Wait for it, or choose another folder with -o.\n"


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.mark.parametrize("engine", ["ngspice", "linear"])
def test_any_executor_gives_the_local_estimate(engine, pool, short_segments):
    pooled = simulate(output=None, executor=pool, engine=engine)
    assert np.array_equal(pooled.estimate, simulate(output=None, engine=engine).estimate)
