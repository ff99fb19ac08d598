"""The voltages at which the array settles under steady currents."""

import math

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.estimators.covariance import Covariance
from thermocircuit.model.forecast import Moments
from thermocircuit.model.readout import STRIDES_PER_LOAD, Readout


class Settled(Covariance):
    name = "settled"

    def explanation(self, formula: str, rates: str, readout: Readout) -> list[str]:
        factor, held = f"{math.exp(readout.shift):.6g}", STRIDES_PER_LOAD * readout.stride_lags
        return [
            f"The node voltages x obey  dx/dt = -F x + u,  with time in lags and  F = {factor} {rates}.",
            f"The sources hold u = b/max|b| for {held} lags, one right-hand side after another. At the end of each,",
            f"{formula} = {factor} max|b| x.",
        ]

    def expected(self, moments: Moments, readout: Readout) -> Array:
        assert readout.loads is not None
        kept, gathered = _over_a_load(moments)
        step, state, readings = moments.model.mean, np.zeros(len(kept)), []
        for push in (gathered @ (step.noise @ (readout.loads / readout.load_scales) + step.offset[:, None])).T:
            state = kept @ state + push
            readings.append(state[moments.model.span("x")])
        units = np.transpose(readings)
        return self.solution(readout.converter.convert(units) if readout.converter else units, readout)

    def solution(self, units: Array, readout: Readout) -> Array:
        return math.exp(readout.shift) * units * readout.load_scales

    def level(self, moments: Moments) -> float:
        """A third of the most that any right-hand side could give, since a residual may point anywhere."""
        response = (_over_a_load(moments)[1] @ moments.model.mean.noise)[moments.model.span("x")]
        return float(np.abs(response).sum(axis=1).max()) / 3


def _over_a_load(moments: Moments) -> tuple[Array, Array]:
    """What is left of the state after a right-hand side has been held, and the sum of what each chip adds."""
    transition = moments.model.mean.transition
    kept = np.linalg.matrix_power(transition, STRIDES_PER_LOAD * moments.readout.stride_lags - 1)
    return kept, np.linalg.solve(np.eye(len(kept)) - transition, np.eye(len(kept)) - kept)
