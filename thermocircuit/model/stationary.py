"""Find the equilibrium of a chip model, from Lyapunov equations."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import ChipModel

_CONVERGED = 1e-9
_SETTLED_SHARE = 0.97


class UnsettledError(ArithmeticError):
    """The model has no equilibrium, or none that float64 can resolve."""


@contextmanager
def if_it_settles() -> Iterator[None]:
    """Leave the block quietly if its model overflows, is singular or has no equilibrium."""
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
        yield


@dataclass(frozen=True, eq=False)
class Equilibrium:
    mean: Array
    covariance: Array
    settling_chips: int
    """How long a start from rest takes to bring every variance within 3% of its final value."""


class Lyapunov:
    """A solver that sums Φᵏ·X·Φᵏᵀ over k ≥ 0 by repeated doubling. All terms are positive, so nothing cancels."""

    def __init__(self, transition: Array, blocks: Blocks) -> None:
        self._powers = [transition]
        self._blocks = blocks

    def solve(self, source: Array, adjoint: bool = False, precision: float = _CONVERGED) -> tuple[Array, int]:
        """Return the sum for X = `source`, and the number of terms that hold most of it."""

        def partial_sums(total: Array) -> Iterator[Array]:
            yield total
            for power in self._doublings():
                power = power.T if adjoint else power
                total = total + self._blocks.dot(power, total, power.T)
                yield total

        return _limit(partial_sums(source), precision)

    def rough(self) -> "Lyapunov":
        """Return a copy of this solver that multiplies large matrices in single precision."""
        other = copy.copy(self)
        other._powers, other._blocks = list(self._powers), Blocks(self._blocks.size, np.float32)
        return other

    def solve_factored(self, factor: Array) -> tuple[Array, int]:
        """Solve for X = factor·factorᵀ, carrying a square root of the sum in place of the sum itself.

        Where Φᵏ grows large before it decays, rounding in Φᵏ·X·Φᵏᵀ swamps the sum's small eigenvalues, and they are
        what a regression's error depends on. In the square root they survive.
        """

        def partial_sums(root: Array) -> Iterator[Array]:
            for power in self._doublings():
                yield root.T @ root
                root = np.asarray(np.linalg.qr(np.vstack([root, root @ power.T]), mode="r"))

        return _limit(partial_sums(factor.T), _CONVERGED)

    def _doublings(self) -> Iterator[Array]:
        for doubling in range(48):
            if doubling == len(self._powers):
                self._powers.append(self._blocks.dot(self._powers[-1], self._powers[-1]))
            yield self._powers[doubling]


def _limit(partial_sums: Iterator[Array], precision: float) -> tuple[Array, int]:
    """Return the sum once its variances have converged, and the number of terms that hold most of it."""
    # For the few states of most circuits, lists are far quicker than arrays.
    history: list[list[float]] = []
    for total in partial_sums:
        variances = total.diagonal().tolist()
        if not all(map(math.isfinite, variances)):
            break
        has_converged = len(history) > 0 and all(
            abs(now - before) <= precision * abs(now) for now, before in zip(variances, history[-1], strict=True)
        )
        history.append(variances)
        if has_converged:
            return total, 2 ** int((np.array(history) >= _SETTLED_SHARE * total.diagonal()).all(axis=1).argmax())
    raise UnsettledError


def equilibrium(model: ChipModel, lyapunov: Lyapunov | None = None) -> Equilibrium:
    """Return the mean and the covariance that the state settles to, as seen at the chip boundaries.

    Raise UnsettledError if there are none. A `lyapunov` solver for the model's mean transition may be passed in, to
    reuse the powers that it has already formed.
    """
    blocks, step, chopped = model.blocks, model.mean, model.chopped
    lyapunov = lyapunov or Lyapunov(step.transition, blocks)
    mean = step.offset
    if mean.any():
        mean = np.linalg.solve(np.eye(len(mean)) - step.transition, mean)
    if chopped is None and not blocks.apply_to(step.noise):
        return Equilibrium(mean, *lyapunov.solve_factored(step.noise))
    covariance, settling = lyapunov.solve(blocks.dot(step.noise, step.noise.T))
    if chopped is not None:
        # The sign has mean zero, so whatever passes the chopper arrives as white noise. Nothing flows back from
        # behind the chopper, so one pass completes the sum.
        direct = chopped.transition @ mean + chopped.offset
        source = blocks.dot(chopped.transition, covariance, chopped.transition.T)
        source += blocks.dot(chopped.noise, chopped.noise.T) + np.outer(direct, direct)
        behind, more = lyapunov.solve(source)
        covariance, settling = covariance + behind, settling + more
    return Equilibrium(mean, covariance, settling)
