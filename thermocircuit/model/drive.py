"""The forms of drive that the OU array can have, as equations. Time is in lags."""

from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.chips import Chips
from thermocircuit.model.statespace import StateSpace
from thermocircuit.model.stationary import equilibrium


@dataclass(frozen=True, eq=False)
class FilteredNoise:
    """s-units and integrators:  maxwell·dn/dt = σu − n,  dq/dt = σu − n − q/leak,  drive = gain·s·q."""

    sigma: float
    maxwell: Array
    gain: float
    chopped: bool
    leak_lags: float | None
    follows: str = "B = (F + F')/2"
    """What the capacitance matrix follows, in the netlist's words."""
    unchopped_note: str = "the drive stays coloured"

    def driving(self, drift: Array, injection: Array) -> StateSpace:
        """The equations of dx/dt = −drift·x + injection·drive with this stage in front."""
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
        """The covariance of q at a chip boundary. Each mode of the s-units is on its own, so a few lone ones tell."""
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
    """Sources wired to the cells through fixed weights:  drive = weights·u."""

    weights: Array

    def driving(self, drift: Array, injection: Array) -> StateSpace:
        return StateSpace(-drift[None], (injection @ self.weights)[None], np.zeros((1, len(drift))), ("x",))


class MixedNoise(WeightedSources):
    """White noise through the weights."""


class SteadyInputs(WeightedSources):
    """Steady voltages through the weights. Unlike that of noise, their sign matters."""


Drive = FilteredNoise | MixedNoise | SteadyInputs
