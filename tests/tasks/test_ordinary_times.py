"""Times as people bring them: fractions, evenly spaced lists, typed digits and SI units."""

import numpy as np
import pytest
import scipy.linalg

import thermocircuit
from thermocircuit.common.times import grid

RATES = np.array([[-2, 1], [0.5, -1.5]])


@pytest.mark.parametrize(
    ("times", "samples"),
    [
        ([0.25, 0.01], 100),
        ([5 / 60, 10 / 60, 1], 12),
        (np.linspace(0, 60, 50), 49),
        ([1 / 3, 1 / 7], 21),
        ([0.08333, 0.1667], 12),
        ([0.333333, 33.3333], 3),
        ([0.1429], 7),
    ],
)
def test_the_grid_is_the_one_that_was_meant(times, samples):
    assert grid(times) == samples


def worst_error(result, rates, times):
    exact = np.array([scipy.linalg.expm(time * rates) for time in times])
    return max(np.linalg.norm(result.estimates - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2)))


@pytest.mark.parametrize(
    ("times", "unit", "options"),
    [
        ([1 / 12, 1 / 6, 1], 1, {"source": "prbs"}),
        ([1 / 3, 2 / 3], 1, {"tolerance": 0.15}),
        ([1 / 7, 2], 1e-9, {"source": "prbs"}),
        ([1 / 3, 2], 1e9, {"engine": "linear"}),
    ],
)
def test_they_run_in_any_unit(times, unit, options):
    rates, times = RATES / unit, unit * np.array(times)
    result = thermocircuit.simulate(thermocircuit.build(rates, sign="plus", times=times, **options), jobs=1)
    assert worst_error(result, rates, times) < options.get("tolerance", 0.05)
    assert any("in units of" in warning for warning in result.warnings) == (unit != 1)


def test_a_time_between_samples_is_scored_as_it_was_given_and_survives_saving():
    times = [0.1234, 1.414]
    thermocircuit.build(RATES, sign="plus", times=times, source="prbs", tolerance=0.01).save("A.cir")
    result = thermocircuit.simulate("A.cir", jobs=1)
    errors = [each["relative_error"] for each in result.to_dict()["times"]]
    assert max(errors) == pytest.approx(worst_error(result, RATES, times)) and max(errors) < 0.01
    assert any(step.startswith("times: each is read at the nearest sample") for step in result.digital_steps)


def test_a_long_time_on_a_fine_grid_does_not_get_the_choppers_long_codes():
    times = np.linspace(0, 60, 50)[[1, -1]]
    design = thermocircuit.build(RATES, sign="plus", times=times, source="prbs")
    result = thermocircuit.simulate(design, engine="linear", jobs=1)
    assert worst_error(result, RATES, times) < 0.05
    assert any(step.startswith("regression") for step in result.digital_steps)
