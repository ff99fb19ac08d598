"""What a plan forecasts of a run's error and time."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import TRIANGULAR, compiled_of, edit

import thermocircuit
from thermocircuit.design.plan.cost import START_UP_S
from thermocircuit.export.netlist import load_netlist
from thermocircuit.matrix.examples import example
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.prepare import expected_wall_s, forecast_wall_s, prepare


def test_a_run_is_sized_for_99_per_cent_of_seeds():
    """For one cell the error is Gaussian, and 99% of it lies within 2.58 standard deviations."""
    plan = compiled_of(thermocircuit.build([[1.0]], tolerance=0.02, engine="linear")).plan
    noise = plan.forecast.spread(plan.duration_lags)
    assert 2.3 * noise + plan.forecast.bias < 0.0205 and 2.58 * noise + plan.forecast.bias > 0.018


def test_the_step_error_is_forecast_above_128_cells():
    A = scipy.sparse.diags([-2.0, 1.0, 2.0], [-1, 0, 1], (130, 130)).toarray()
    design = thermocircuit.build(A, noise="white", source="prbs", tolerance=0.05)
    result = thermocircuit.simulate(design)
    assert result.passed
    assert result.relative_error == pytest.approx(result.to_dict()["error_budget"]["simulator steps"], rel=0.3)


def test_a_design_for_the_linear_engine_gets_its_step_error_when_ngspice_runs_it():
    thermocircuit.build([[0, 9], [-9, 0]], noise="white", engine="linear").save("A.cir")
    floors = [prepare(load_netlist(Path("A.cir")), {"engine": name}).plan.forecast.bias for name in ENGINES]
    assert floors[0] > 1e-4 and floors[1] < 1e-12  # but for the steps, a regression is exact


def test_a_timed_edit_is_forecast_on_one_core():
    thermocircuit.build(TRIANGULAR).save("A.cir")
    before = forecast_wall_s(prepare(load_netlist(Path("A.cir")), {}))
    edit("A.cir", "\n.end\n", "\nIhum 0 x0 SIN(0 1u 50)\n.end\n")
    assert forecast_wall_s(prepare(load_netlist(Path("A.cir")), {})) - START_UP_S == pytest.approx(
        2 * (before - START_UP_S)
    )


@settings(max_examples=3)
@given(
    st.sampled_from(["haar", "ginibre", "markov", "defective"]), st.integers(2, 4), st.sampled_from([1.0, 2.0, 50.0])
)
def test_a_looser_tolerance_is_never_dearer(kind, d, scale):
    A = scale * example(kind, d)
    plans = (thermocircuit.build(A, tolerance=tolerance, budget=np.inf) for tolerance in (0.02, 0.036, 0.05, 0.1))
    assert all(loose <= tight for tight, loose in pairwise(forecast_wall_s(compiled_of(plan)) for plan in plans))


def test_the_installed_solver_changes_the_printed_time_and_no_decision(monkeypatch):
    compiled = compiled_of(thermocircuit.build(example("wishart", 64), source="prbs", tolerance=0.05))
    printed, deciding = [], []
    for version in ("39", "46"):
        monkeypatch.setattr(
            "thermocircuit.spice.simulators.ngspice.Ngspice.version", lambda _, version=version: version
        )
        printed.append(expected_wall_s(compiled))
        deciding.append(forecast_wall_s(compiled))
    assert printed[0] > 1.5 * printed[1]
    assert deciding[0] == deciding[1]
