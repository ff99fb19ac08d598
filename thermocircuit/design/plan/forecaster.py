"""Forecast the circuit of one recipe, and remember what was found.

The planner meets the same circuit many times: at several tolerances, for each remedy that the adviser tries, and at
each point of a sweep. The findings are filed under a digest of all that they follow from, so they serve any later plan
of the same circuit and no other. Only a few numbers are kept of each circuit, and none of its matrices.
"""

import hashlib
import pickle
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from thermocircuit.common.numeric import Array
from thermocircuit.design.equations import Equations
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import StateSpace
from thermocircuit.model.stepping import Stepping

# One plan tries up to a few hundred circuits.
_MOST_CIRCUITS_REMEMBERED = 2**13

_Answer = TypeVar("_Answer")


@lru_cache(maxsize=_MOST_CIRCUITS_REMEMBERED)
def findings_of(digest: bytes) -> dict[Hashable, Any]:
    """Return the answers that have been found for one circuit so far, by question."""
    return {}


class Forecaster:
    def __init__(self, equations: Equations, recipe: Recipe, ideals: dict[float, Array], precision: type) -> None:
        """`ideals` holds the right answer at each time. `precision` is the type in which `moments` are worked out."""
        self.equations, self._chips, self._ideals, self._precision = equations, recipe.chips, ideals, precision
        self._findings = findings_of(hashlib.sha256(pickle.dumps((equations, self._chips, ideals, precision))).digest())

    def remembered(self, question: Hashable, work_out: Callable[[], _Answer]) -> _Answer:
        """Return the answer to a question about this circuit, and work it out only if the question is new."""
        if question not in self._findings:
            self._findings[question] = work_out()
        return self._findings[question]

    @cached_property
    def moments(self) -> Moments:
        """The circuit's moments without a simulator's time steps."""
        return self.equations.readout.moments(self._chips.discretise(self._state_space, precision=self._precision))

    def exact(self) -> Forecast:
        """Return the forecast without a simulator's time steps."""
        return self.remembered("exact", lambda: self.equations.readout.forecast(self.moments, self._ideals))

    def floor_with(self, stepping: Stepping) -> float:
        """Return the error floor when a simulator crosses each chip in these steps."""

        def work_out() -> float:
            readout = self.equations.readout
            return readout.floor(readout.moments(self._chips.discretise(self._state_space, stepping)), self._ideals)

        return self.remembered(stepping, work_out)

    @cached_property
    def _state_space(self) -> StateSpace:
        return self.equations.state_space()
