"""Each kind of drive that the OU array can have gives its own equations. Time is in lags."""

from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.chips import Chips
from thermocircuit.model.statespace import StateSpace
from thermocircuit.model.stationary import equilibrium


@dataclass(frozen=True, eq=False)
class FilteredNoise:
    """Noise that passes through s-units and integrators, and then usually through the chopper, whose sign is s.

    Its equations are maxwell·dn/dt = σu − n, dq/dt = σu − n − q/leak, and drive = gain·s·q.
    """

    sigma: float
    maxwell: Array
    gain: float
    chopped: bool
    leak_lags: float | None
    follows: str = "B = (F + F')/2"
    """The netlist's words for the matrix that the capacitances follow."""
    unchopped_note: str = "the drive stays coloured"

    def driving(self, drift: Array, injection: Array) -> StateSpace:
        """Return the state space of dx/dt = −drift·x + injection·drive, with this stage in front."""
        d = len(drift)
        identity = np.eye(d)
        # The states are the s-units' charge and, with a leak, the part of it that the integrators have forgotten.
        banks = ("charge", "forgotten", "x") if self.leak_lags else ("charge", "x")
        signs = (1, -1) if self.chopped else (1,)
        equations = np.zeros((len(signs), len(banks) * d, len(banks) * d))
        equations[:, :d, :d] = -np.linalg.inv(self.maxwell)
        equations[:, -d:, -d:] = -drift
        equations[:, -d:, :d] = [sign * self.gain * injection for sign in signs]
        if self.leak_lags:
            equations[:, d:-d, :-d] = np.hstack([identity, -identity]) / self.leak_lags
            equations[:, -d:, d:-d] = -equations[:, -d:, :d]
        inputs = np.zeros((len(signs), len(banks) * d, d))
        inputs[:, :d] = self.sigma * identity
        return StateSpace(equations, inputs, np.zeros(inputs.shape[:2]), banks)

    def output_covariance(self, chips: Chips) -> Array:
        """Return the covariance of q at a chip boundary.

        The s-units' modes are independent, so their variances are interpolated from those of a few uncoupled s-units.
        """
        times, modes = np.linalg.eigh(self.maxwell)
        grid = np.geomspace(times[0], 1.001 * times[-1], 24)
        lone = replace(self, maxwell=np.diag(grid), chopped=False)
        model = chips.discretise(lone.driving(np.eye(len(grid)), np.eye(len(grid))))
        covariance = equilibrium(model).covariance
        output = np.eye(len(covariance))[model.span("charge")]
        if self.leak_lags:
            output -= np.eye(len(covariance))[model.span("forgotten")]
        variances = np.exp(np.interp(np.log(times), np.log(grid), np.log((output @ covariance @ output.T).diagonal())))
        return modes * variances @ modes.T


@dataclass(frozen=True, eq=False)
class WeightedSources:
    """The sources are wired to the cells through fixed weights:  drive = weights·u."""

    weights: Array

    def driving(self, drift: Array, injection: Array) -> StateSpace:
        return StateSpace(-drift[None], (injection @ self.weights)[None], np.zeros((1, len(drift))), ("x",))


class MixedNoise(WeightedSources):
    """The weighted sources give white noise."""


class SteadyInputs(WeightedSources):
    """The weighted sources give steady voltages. Their sign matters, which that of noise does not."""


Drive = FilteredNoise | MixedNoise | SteadyInputs
