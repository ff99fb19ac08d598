"""A nominal design has no mismatch drawn yet, and keeps the steps that led to it. `predict` works from one."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from thermocircuit.circuit import passes
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import Array, significant
from thermocircuit.common.sparse import with_each_entry
from thermocircuit.common.units import percent
from thermocircuit.design.equations import Equations
from thermocircuit.design.hardware import Realisation
from thermocircuit.design.plan.mode import PlanningMode
from thermocircuit.design.plan.search import LARGE_CELLS, Candidate
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.request import Request
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import Stepping

SIMULATOR_STEPS = "simulator steps"
"""The name, in an error budget, of the error from the simulator's time steps."""

_FEW_DIGITS_LARGEST_RATE = 30
_FEW_DIGITS_LEAST_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class NominalDesign(Request):
    mode: PlanningMode
    choice: Candidate
    recipe: Recipe
    balanced: BalancedRates
    equations: Equations
    readout: Readout
    circuits: Realisation
    auto_zero: bool
    notes: tuple[str, ...]
    """Warnings about the planner's choices."""

    @property
    def tolerance(self) -> float:
        return self.problem.tolerance_rule.for_circuit(self.settings.tolerance)

    @property
    def is_as_planned(self) -> bool:
        """Whether the circuit is exactly the equations that the planner forecast."""
        return self.hardware.is_exact and not (self.readout.converter or self.recipe.noise.flaw)

    def built(self, trial: int = 0) -> Circuit:
        """Return the circuit with its mismatch drawn.

        The values keep only the digits that the netlist shows, so that both engines see the same circuit.
        """
        circuit = passes.add_mismatch(self.circuits.bought, self.hardware.profile, self.settings.seed, trial)
        is_stiff = abs(self.equations.drift).max() > _FEW_DIGITS_LARGEST_RATE
        needs_every_digit = is_stiff or self.tolerance < _FEW_DIGITS_LEAST_TOLERANCE
        digits = 15 if needs_every_digit else self.recipe.estimator.written_digits
        return circuit.revalued(lambda part: with_each_entry(part.values, partial(significant, digits=digits)))

    def stepped_model(self, stepping: Stepping) -> ChipModel:
        """Return the model of the circuit as built, under these time steps.

        A large, exact circuit is modelled by its equations, which have fewer states than a model of its parts.
        """
        if self.is_as_planned and self.circuits.exact.cells > LARGE_CELLS:
            return self.equations.chip_model(self.recipe, stepping)
        return chip_model(self.built(), stepping)

    def forecast(self, circuit: Circuit) -> Forecast | None:
        """Return the forecast for this circuit, or None if it has no equilibrium."""
        with if_it_settles():
            forecast = self.readout.forecast(self.readout.moments(chip_model(circuit)), self.problem.ideals)
            return replace(forecast, leftover=self.choice.forecast.leftover)
        return None

    def answer(self, model: ChipModel, readout: Readout | None = None) -> Array | None:
        """Return what an endless run would report, or None if the circuit has no equilibrium."""
        readout = readout or self.readout
        with if_it_settles():
            answer = self.problem.user_form(readout.expected(readout.moments(model)))
            return answer if np.isfinite(answer).all() else None
        return None

    def floor(self, model: ChipModel) -> float:
        """Return the error of an endless run, at the worst of its times. It is infinite if there is no equilibrium."""
        if (answer := self.answer(model)) is None:
            return math.inf
        problem = self.problem
        at_the_lag = problem.relative_size(answer - problem.ideal)
        if not (others := {time: ideal for time, ideal in problem.ideals.items() if time != 1}):
            return at_the_lag
        return max(at_the_lag, self.readout.floor(self.readout.moments(model), others))

    def board_floor(self, trial: int = 0) -> float:
        """Return the floor of the circuit as built, with this draw of the mismatch."""
        # The errors that the planner found are orthogonal, so they add in squares.
        if shares := self.choice.floor_by_cause:
            return math.hypot(*(share for cause, share in shares.items() if cause != SIMULATOR_STEPS))
        return self.floor(chip_model(self.built(trial)))

    def instability(self) -> str:
        """Describe the first step from exact values to real parts that leaves the circuit without an equilibrium."""
        if self.hardware.is_exact:
            return "the matrix is so non-normal that rounding in float64 upsets it. Use a smaller --tau."
        for circuit, cause in self.hardware.causes_of_instability(self.circuits):
            if circuit is None or self.forecast(circuit) is None:
                return cause
        drawn = percent(self.hardware.profile.mismatch)
        return f"the {drawn} mismatch drawn for this seed made a mode grow. Use a smaller --mismatch."
