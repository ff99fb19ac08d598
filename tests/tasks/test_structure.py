"""An answer is checked against what the structure of its matrix implies."""

import re

import numpy as np
import pandas as pd
import scipy.linalg
from support import options_in

import thermocircuit
from thermocircuit.matrix import as_matrix
from thermocircuit.measure.averaged import Averaged
from thermocircuit.measure.bias import Bias
from thermocircuit.tasks.exponential import Exponential
from thermocircuit.tasks.structure import broken_properties

SHORT_STEP = np.array([[0, 0.005, 0], [-0.02, -0.003, 0.005], [0, 0, 0]])
RARE_STATES = np.array([[-0.21, 0.2, 0.009, 0.001], [0.1, -0.4, 0.28, 0.02], [0, 0.15, -0.55, 0.4], [0, 0, 0, 0]])


def test_an_answer_no_better_than_the_identity_comes_with_options_that_resolve_it():
    [warning] = thermocircuit.simulate(thermocircuit.build(SHORT_STEP, sign="plus"), engine="linear").warnings
    assert warning.startswith("The identity matrix would have been as good an answer: it is within 1.24% of exp(+A).")
    result = thermocircuit.simulate(thermocircuit.build(SHORT_STEP, sign="plus", **options_in(warning)[0]))
    assert result.absolute_error < 0.1 * np.linalg.norm(scipy.linalg.expm(SHORT_STEP) - np.eye(3))
    assert result.warnings == []


def test_broken_properties_are_named_and_nothing_else_is():
    def warnings(A, changes, labels="abcd"):
        problem = Exponential(as_matrix(pd.DataFrame(A, list(labels), list(labels)) if labels else A), exponent=1.0)
        estimate = problem.ideal.copy()
        for place, value in changes.items():
            estimate[place] = value
        measurement = Averaged(
            bias=Bias(0.0, np.zeros((4, 4))),
            estimate=estimate,
            entry_standard_error=np.full((4, 4), 0.01),
            ideal=problem.ideal,
            covariance=None,
            lags=1,
            excerpt=None,
            warnings=(),
        )
        return " ".join(broken_properties(problem, measurement, 0.05, problem.conserved_axes))

    assert warnings(RARE_STATES, {}) == ""
    for generator, place in ((RARE_STATES, (3, 0)), (RARE_STATES.T, (0, 3))):
        assert re.search(r"Markov generator.*\([ad], [ad]\) is -0.02 \+- 0.01", warnings(generator, {place: -0.02}))
    assert "(d, d) is 1 + 0.01" in warnings(RARE_STATES, {(3, 3): 1.01})
    assert "probabilities in row b should sum to 1" in warnings(RARE_STATES, {(1, 1): 0.5})
    assert "probabilities in column b should sum to 1" in warnings(RARE_STATES.T, {(1, 1): 0.5})
    assert "probabilities in estimate[1, :] should" in warnings(RARE_STATES, {(1, 1): 0.5}, labels=None)
    assert "probabilities in estimate[:, 1] should" in warnings(RARE_STATES.T, {(1, 1): 0.5}, labels=None)
    assert warnings(RARE_STATES + np.eye(4), {(3, 0): -0.02}).startswith("The signs of the couplings make the answer")
    assert warnings(RARE_STATES + np.eye(4), {}) == warnings(-RARE_STATES, {(3, 0): -0.02}) == ""


def test_negative_probabilities_reach_the_result_and_stay_in_it():
    """Eleven entries are zero, so all come out positive about once in two thousand runs."""
    generator = np.zeros((4, 4))
    generator[0, :2] = -1, 1
    result = thermocircuit.simulate(thermocircuit.build(generator, sign="plus", tolerance=0.15), engine="linear")
    row, column = np.unravel_index(result.estimate.argmin(), (4, 4))
    assert result.estimate.min() < 0
    assert any(f"({row}, {column}) is -" in warning for warning in result.warnings)
