"""The calls that take and give arrays."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from support import GENTLE, POSITIVE_DEFINITE, TRIANGULAR

import thermocircuit
from thermocircuit.common.numeric import relative_error


def test_a_missed_tolerance_warns_the_caller_of_an_array_call():
    with pytest.warns(thermocircuit.ThermocircuitWarning) as caught:
        thermocircuit.expnegm(TRIANGULAR, engine="linear", duration=30, tolerance=0.01)
    assert "beyond the tolerance" in str(caught[-1].message)


def test_the_array_calls_leave_nothing_behind(tmp_path):
    calls = [
        (thermocircuit.expm, GENTLE, scipy.linalg.expm(GENTLE)),
        (thermocircuit.expnegm, GENTLE.tolist(), scipy.linalg.expm(-GENTLE)),
        (thermocircuit.inv, POSITIVE_DEFINITE, np.linalg.inv(POSITIVE_DEFINITE)),
    ]
    for call, A, ideal in calls:
        # A run for 10% has a standard error near 5%, so this is about four of them.
        assert relative_error(call(A, tolerance=0.1), ideal) < 0.2
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
