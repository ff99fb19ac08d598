"""The main job, on the real ngspice."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from spicelib import RawRead
from support import GENTLE, NON_NORMAL, SIGMAS, TRIANGULAR, agrees, edit, run_alone

import thermocircuit
from thermocircuit.common.numeric import relative_error
from thermocircuit.matrix.examples import example

BIAS = 0.025  # the most that the planner allows at the default tolerance
LOOSER = {"tolerance": 0.07}  # half as long a run


def trace(raw, name):
    return np.asarray(raw.get_trace(name).get_wave())


@pytest.mark.parametrize(
    ("A", "options"),
    [
        (NON_NORMAL, LOOSER),
        (example("wishart", 4), LOOSER),
        (example("haar", 3), {}),
    ],
    ids=["non-normal", "wishart", "haar"],
)
def test_the_plain_autocovariance_is_the_exponential(A, options):
    design = thermocircuit.build(A, **options)
    result = thermocircuit.simulate(design)
    ideal = scipy.linalg.expm(-A)
    assert agrees(result, ideal, thermocircuit.predict(A, **options)["error_floor"])
    assert result.standard_error < 0.04
    assert result.relative_error == pytest.approx(np.linalg.norm(result.estimate - ideal) / np.linalg.norm(ideal))
    assert result.absolute_error == pytest.approx(np.linalg.norm(result.estimate - ideal))
    assert result.digital_steps == result.warnings == []
    if not np.allclose(A, A.T):
        assert not agrees(result, ideal.T, BIAS)


def test_sign_and_tau():
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, sign="plus", tau=0.5, duration=5000))
    assert agrees(result, scipy.linalg.expm(0.5 * GENTLE), BIAS)
    assert result.to_dict()["formula"] == "exp(+0.5 A)"


def test_without_the_chopper_the_answer_is_wrong_and_says_so():
    thermocircuit.build(TRIANGULAR, duration=2500).save("A.cir")
    edit("A.cir", "*v(s)", "")
    result = thermocircuit.simulate("A.cir")
    assert not agrees(result, scipy.linalg.expm(-TRIANGULAR), BIAS)
    assert not result.passed
    assert any("covariance is not the identity" in warning for warning in result.warnings)


def test_a_coupling_edited_by_hand_moves_the_estimate():
    """Turning the coupling of [[1, 2], [0, 2]] round changes the drift, and leaves the noise as it was."""
    thermocircuit.build(TRIANGULAR, duration=6000).save("A.cir")
    edit("A.cir", "Ga0_1 x0 0 x1 0 2m", "Ga0_1 x0 0 x1 0 1m")
    shift = json.loads(Path("A.manifest.json").read_text())["readout"]["shift"]
    before = TRIANGULAR + shift * np.eye(2)
    after = before - [[0, 1], [0, 0]]
    covariance = scipy.linalg.solve_continuous_lyapunov(after, before + before.T)
    result = thermocircuit.simulate("A.cir")
    assert agrees(result, np.exp(shift) * scipy.linalg.expm(-after) @ covariance, BIAS)
    assert not agrees(result, scipy.linalg.expm(-TRIANGULAR), BIAS)
    assert result.to_dict()["netlist_edited"]


def test_the_noise_stage_on_its_own_has_covariance_b(ngspice):
    """The charge that the chopper delivers over a chip, per √time, must have covariance 2B."""
    thermocircuit.build(NON_NORMAL, tolerance=0.01, estimator="autocovariance", duration=2500).save("A.cir")
    edit("A.cir", ".save v(x0)", ".save v(q0) v(q1) v(q2) v(x0)")
    raw = RawRead(run_alone(ngspice, "A.cir"), dialect="ngspice", verbose=False)
    readout = json.loads(Path("A.manifest.json").read_text())["readout"]
    gain = float(re.search(r"i=([\d.]+)m\*", Path("A.cir").read_text())[1])
    time, chip = trace(raw, "time") / readout["lag_s"], readout["sample_period_s"] / readout["lag_s"]
    edges = np.arange(40, 2500, chip)
    integrals = [
        np.r_[0, np.cumsum(np.diff(time) * (q[1:] + q[:-1]) / 2)] for q in (trace(raw, f"v(q{i})") for i in range(3))
    ]
    drive = gain * np.diff([np.interp(edges, time, integral) for integral in integrals]).T / np.sqrt(2 * chip)

    blocks = np.array([block.T @ block / len(block) for block in np.array_split(drive, 40)])
    error = np.linalg.norm(blocks.std(axis=0, ddof=1)) / np.sqrt(40)
    B = (NON_NORMAL + NON_NORMAL.T) / 2 + readout["shift"] * np.eye(3)
    # The stage is trimmed to make up for the held drive, which takes (rate × chip)²/12 from each mode.
    allowed = SIGMAS * error + np.linalg.norm(B @ B @ B) * chip**2 / 12
    assert np.linalg.norm(blocks.mean(axis=0) - B) < allowed
    assert np.linalg.norm(blocks.mean(axis=0) - np.diag(B.diagonal())) > allowed


def test_the_netlist_runs_by_itself_and_the_manifest_tells_how_to_read_it(ngspice):
    thermocircuit.build(GENTLE, tolerance=0.1).save("A.cir")
    raw = RawRead(run_alone(ngspice, "A.cir"), dialect="ngspice", verbose=False)
    readout = json.loads(Path("A.manifest.json").read_text())["readout"]
    time, period = trace(raw, "time"), readout["sample_period_s"]
    grid = period * np.arange(round(readout["burn_in_s"] / period), round(time[-1] / period) + 1)
    x = np.array([np.interp(grid, time, trace(raw, node)) for node in readout["nodes"]]) / readout["volts_per_unit"]
    lag, D = round(readout["lag_s"] / period), np.diag(readout["balance"])
    by_hand = np.exp(readout["shift"]) * D @ (x[:, lag:] @ x[:, :-lag].T / (len(grid) - lag)) @ np.linalg.inv(D)

    result = thermocircuit.analyze("A.cir", "out.raw")
    assert relative_error(result.estimate, by_hand) < 1e-6
    assert agrees(result, scipy.linalg.expm(-GENTLE), 0.05)


def test_a_seed_repeats_exactly_whatever_the_jobs(short_segments):
    design = thermocircuit.build(GENTLE, duration=2400)
    one, three, other = (thermocircuit.simulate(design, **how) for how in ({"jobs": 1}, {"jobs": 3}, {"seed": 1}))
    assert one.to_dict()["segments"] >= 4
    assert np.array_equal(one.estimate, three.estimate)
    assert not np.array_equal(one.estimate, other.estimate)


def test_trnoise_works_and_says_that_it_cannot_repeat():
    result = thermocircuit.simulate(thermocircuit.build(GENTLE, source="trnoise", duration=10_000))
    assert agrees(result, scipy.linalg.expm(-GENTLE), BIAS)
    assert "No seed controls TRNOISE, so this run cannot be repeated. --source trrandom can." in result.warnings


def test_noise_as_data_gives_the_same_estimate_in_pieces_as_in_one_run(ngspice):
    thermocircuit.build(GENTLE, source="pwl", duration=500, tolerance=0.2).save("A.cir")
    assert not re.search(r"TRRANDOM\(|TRNOISE\(", Path("A.cir").read_text())
    whole, pieces = thermocircuit.analyze("A.cir", run_alone(ngspice, "A.cir")), thermocircuit.simulate("A.cir")
    assert relative_error(pieces.estimate, whole.estimate) < whole.standard_error / 10
    assert agrees(pieces, scipy.linalg.expm(-GENTLE), 0.1)


def test_scipys_answer_only_scores_the_run():
    design = thermocircuit.build(GENTLE, duration=1000)
    honest = thermocircuit.simulate(design)
    vars(design._netlist.compiled.problem)["ideal"] = np.full((2, 2), 7.0)
    misled = thermocircuit.simulate(design)
    assert np.array_equal(misled.estimate, honest.estimate)
    assert misled.standard_error == honest.standard_error
    assert misled.relative_error > 0.9 > honest.relative_error
