"""What earlier releases stored still opens."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from support import ROOT, TRIANGULAR, agrees, key_paths

import thermocircuit


@pytest.mark.parametrize("name", ["ideal", "opamp"])
def test_format_1_netlists_manifests_and_checkpoints(name, faulty_ngspice):
    shutil.copytree(ROOT / "tests" / "released" / "format1" / name, "out")
    stored, estimate = json.loads(Path("out/result.json").read_text()), np.load("out/estimate.npy")
    assert agrees(thermocircuit.simulate("out/two_cell.cir", engine="linear"), scipy.linalg.expm(-TRIANGULAR), 0.1)

    faulty_ngspice("sys.exit(1)")  # so every segment has to come from its checkpoint
    result = thermocircuit.simulate("out/two_cell.cir", output="out", report=False)
    np.testing.assert_allclose(result.estimate, estimate, rtol=1e-12)
    assert result.to_dict().keys() >= stored.keys()


FORMAT_2 = [f"format2/{name}" for name in ("coded", "board", "solve", "sample")]
WITH_FURTHER_KEYS = [
    f"release-0.3.0/{name}"
    for name in ("least-squares", "semidefinite", "scaled-inverse", "thermal", "lucidac", "times", "legendre")
] + [
    f"release-0.4.0/{name}"
    for name in (
        *("balanced", "auto-zero", "inverted-pins", "dict-profile", "fixed-variables", "reduced-rows"),
        *("off-grid-times", "rounded-chain", "reach", "sparse"),
    )
]


@pytest.mark.parametrize("name", FORMAT_2 + WITH_FURTHER_KEYS)
def test_format_2_checkpoints_with_their_netlists_and_results(name, faulty_ngspice):
    shutil.copytree(ROOT / "tests" / "released" / name, "out")
    stored, arrays = json.loads(Path("out/result.json").read_text()), {p: np.load(p) for p in Path("out").glob("*.npy")}
    faulty_ngspice("sys.exit(1)")
    result = thermocircuit.simulate(next(Path("out").glob("*.cir")), output="out", report=False).to_dict()
    assert result.keys() >= stored.keys() and result["segments_reused"] == stored["segments"]
    for path, values in arrays.items():
        np.testing.assert_allclose(np.load(path), values, rtol=1e-6, atol=1e-12)
    assert result["relative_error"] == pytest.approx(stored["relative_error"], rel=1e-6, abs=1e-12)


def test_a_chip_of_the_users_own_cells(monkeypatch):
    """These files are as they were written, except that $PDK_ROOT stands for the folder of the made-up kit."""
    shutil.copytree(ROOT / "tests" / "released" / "release-0.4.0" / "cells", "out")
    monkeypatch.setenv("PDK_ROOT", str(Path("out").absolute()))
    stored = json.loads(Path("out/result.json").read_text())
    result = thermocircuit.simulate("out/two_cell.cir").to_dict()
    assert result.keys() >= stored.keys() and result["passed"]
    assert result["supply_power_w"] == pytest.approx(stored["supply_power_w"], rel=0.02)


def test_a_simulated_sweep_resumes_with_its_keys_and_columns(cli, faulty_ngspice):
    released = ROOT / "tests" / "released" / "release-0.4.0" / "simulated-sweep"
    shutil.copytree(released, "out")
    stored = json.loads(Path("out/sweep.json").read_text())
    faulty_ngspice("sys.exit(1)")
    options = "--simulate --source prbs --vary mismatch=0.001,0.01 --trials 3 -o out --json"
    found = cli("sweep", "out/two_cell.txt", *options.split())
    assert key_paths(found) >= key_paths(stored) and found["segments_reused"] == stored["segments"]
    for now, then in zip(found["points"], stored["points"], strict=True):
        assert (now["relative_error"], now["yield"]) == pytest.approx((then["relative_error"], then["yield"]))
    for table in ("sweep.csv", "trials.csv"):
        assert set(pd.read_csv(Path("out", table))) >= set(pd.read_csv(released / table))
