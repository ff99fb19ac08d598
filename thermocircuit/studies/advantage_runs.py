"""Count how long the circuit runs for a matrix of each dimension, and how much it leaves for the processor to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.estimators.regression import Regression
from thermocircuit.design.request import Request
from thermocircuit.matrix.examples import example
from thermocircuit.run.requests import read_request

# There are eight dimensions to the octave.
DIMENSIONS = np.unique(np.geomspace(4, 2**20, 145).round())
# A power is fitted to this many of the largest planned sizes. Below them a run has not reached its final power.
_FITTED = 3


@dataclass(frozen=True)
class Count:
    """A count holds a figure of the planner's at each planned size, and the power of d that extrapolates it."""

    planned: list[float]
    power: float

    @classmethod
    def fitted(cls, sizes: list[int], planned: list[float]) -> "Count":
        return cls(planned, float(np.polyfit(np.log(sizes[-_FITTED:]), np.log(planned[-_FITTED:]), 1)[0]))


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The counts of a circuit's run at each size. Lags and samples are for one play of the sources."""

    dimensions: list[int]
    burn_in_lags: Count
    duration_lags: Count
    samples: Count
    couplings: Count
    products: Count
    """The digital steps on the correlations, each counted as a matrix product: squarings, and any regression."""
    plays: int = 1
    """How often the sources play. Under auto-zero both of two plays are converted, and their difference correlated."""
    correlations: int = 1
    """How many correlation matrices are summed. A regression needs two, since it uses the covariance as well."""

    @classmethod
    def of(cls, designs: list[Compiled], growth: float | None = None) -> "Runs":
        """Count the designs' runs. `growth` is the power of d by which they lengthen, which is otherwise fitted."""
        sizes, plans = [design.problem.dimension for design in designs], [design.plan for design in designs]
        regressions = int(isinstance(plans[0].recipe.estimator, Regression))

        def counted(planned: list[float], power: float) -> Count:
            return Count.fitted(sizes, planned) if growth is None else Count(planned, power * growth)

        return cls(
            dimensions=sizes,
            burn_in_lags=counted([plan.burn_in_lags + plan.tail_lags for plan in plans], 0),
            duration_lags=counted([plan.duration_lags for plan in plans], 1),
            samples=counted([design.plan.duration_lags * design.readout.samples_per_lag for design in designs], 1),
            couplings=Count([_couplings(design) for design in designs], power=2),
            products=Count([plan.recipe.squarings + regressions for plan in plans], power=0),
            plays=plans[0].playback.plays,
            correlations=1 + regressions,
        )

    def curve(self, count: Count) -> Array:
        return continued(self.dimensions, count.planned, count.power)


def wishart_request(dimension: int, **options: Any) -> Request:
    """Return the request for the matrix that both sides are given."""
    return read_request(example("wishart", dimension), {"budget": math.inf, **options})


def continued(sizes: Sequence[int], values: Sequence[float], power: float) -> Array:
    """Return the values at every dimension: on straight lines in logarithms between the sizes, by the power beyond."""
    places = np.log(DIMENSIONS), np.log(sizes)
    within = np.exp(np.interp(*places, np.log(values))) if min(values) > 0 else np.interp(*places, values)
    return within * np.maximum(DIMENSIONS / sizes[-1], 1) ** power


def _couplings(design: Compiled) -> int:
    """Count the values to load. Banks between the same nodes, such as a coupling's opposing parts, share a value."""
    return sum({part.nodes[:2]: part.values.size for part in design.circuit.parts if part.is_coupling}.values())
