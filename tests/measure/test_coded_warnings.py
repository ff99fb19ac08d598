"""What a run under coded noise says of its own error."""

from types import SimpleNamespace

import numpy as np
from support import TRIANGULAR, compiled_of, edit

import thermocircuit
from thermocircuit.measure.self_check import SelfCheck


def test_a_miss_is_called_systematic():
    thermocircuit.build(TRIANGULAR, source="prbs", tolerance=0.02).save("A.cir")
    edit("A.cir", "x1 0 2m", "x1 0 2.6m")
    assert any("is systematic" in warning for warning in thermocircuit.simulate("A.cir").warnings)


def test_a_converters_step_is_not_taken_for_a_long_memory():
    """A reading that lies at the edge between two levels can differ by a whole step from one period to the next."""
    compiled = compiled_of(thermocircuit.build(TRIANGULAR, source="prbs", adc_bits=8, tolerance=0.05))

    def is_warned(steps):
        ends = [(np.zeros(2), np.array([steps * compiled.readout.converter.step, 0]))]
        warnings = SelfCheck(compiled, SimpleNamespace(ends=ends), None).warnings(np.eye(2), 0, 0)
        return any("memory" in warning for warning in warnings)

    assert is_warned(10) and not is_warned(1)
