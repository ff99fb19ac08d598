"""From a matrix and a recipe to the equations of both stages, and to the readout that undoes the recipe."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, rounded, symmetric_part
from thermocircuit.model.readout import Readout
from thermocircuit.model.statespace import StateSpace
from thermocircuit.model.stationary import UnsettledError
from thermocircuit.plan.drive import Drive, FilteredNoise
from thermocircuit.plan.noise import NOISE_STAGES, Demand
from thermocircuit.plan.recipe import Recipe


@dataclass(frozen=True, eq=False)
class BalancedRates:
    """The matrix M under one balancing, D⁻¹·M·D, with the two scalars of it that the shift can need."""

    values: Array

    @classmethod
    def of(cls, rates: Array, balance: tuple[float, ...]) -> "BalancedRates":
        return cls(rates * np.outer(1 / np.array(balance), balance))

    @cached_property
    def lowest_symmetric(self) -> float:
        return float(np.linalg.eigvalsh(symmetric_part(self.values))[0])

    @cached_property
    def lowest_real(self) -> float:
        if np.array_equal(self.values, self.values.T):
            return self.lowest_symmetric
        return float(np.linalg.eigvals(self.values).real.min())


@dataclass(frozen=True, eq=False)
class Equations:
    """The OU array obeys dx/dt = −drift·x + drive, or, if it is capacitive, maxwell·dx/dt = −x + drive."""

    drift: Array
    maxwell: Array | None
    noise: Drive
    readout: Readout

    def state_space(self) -> StateSpace:
        return self.noise.driving(self.drift, np.eye(len(self.drift)) if self.maxwell is None else self.drift)


def equations_for(balanced: BalancedRates, recipe: Recipe) -> Equations:
    if recipe.estimator == "covariance":
        shift = math.log(rounded(recipe.margin / balanced.lowest_symmetric, 2))
    else:
        # White noise only needs a stable array. Correlated noise needs B = (A + Aᵀ)/2 to be a covariance.
        lowest = balanced.lowest_real if recipe.noise == "white" else balanced.lowest_symmetric
        shift = round(recipe.margin - lowest, 2) / 2**recipe.squarings + 0.0
    readout = Readout(recipe.estimator, shift, np.array(recipe.balance), recipe.squarings, recipe.samples_per_lag)
    drift = readout.drift(balanced.values)

    if recipe.coupling == "capacitive":
        maxwell = np.linalg.inv(drift)
        covariance = symmetric_part(maxwell)
        demand = Demand(drift, covariance, float(np.linalg.eigvalsh(covariance)[0]))
    else:
        maxwell, demand = None, Demand(drift, symmetric_part(drift), recipe.margin)
    if not demand.lowest > 0:
        raise UnsettledError
    noise = NOISE_STAGES[recipe.noise](demand, recipe)
    if isinstance(noise, FilteredNoise) and noise.maxwell.diagonal().min() <= 0:
        raise UnsettledError
    return Equations(drift, maxwell, noise, readout)
