"""The equilibrium of a chip model, from Lyapunov equations."""

from dataclasses import dataclass

import numpy as np

from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import ChipModel
from thermocircuit.numeric import Array

_CONVERGED = 1e-9
_SETTLED_SHARE = 0.97


class UnsettledError(ArithmeticError):
    """The model has no equilibrium, or none that float64 can resolve."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    mean: Array
    covariance: Array
    settling_chips: int
    """How long a start from rest takes to bring every variance within 3% of its final value."""


class Lyapunov:
    """Sums Φᵏ·X·Φᵏᵀ over k ≥ 0 by repeated doubling. All terms are positive, so nothing cancels."""

    def __init__(self, transition: Array, blocks: Blocks) -> None:
        self._powers = [transition]
        self._blocks = blocks

    def solve(self, source: Array, adjoint: bool = False, precision: float = _CONVERGED) -> tuple[Array, int]:
        """The sum, and the number of terms that hold most of it."""
        total, history = source.copy(), [source.diagonal()]
        for doubling in range(48):
            if doubling == len(self._powers):
                self._powers.append(self._blocks.dot(self._powers[-1], self._powers[-1]))
            power = self._powers[doubling].T if adjoint else self._powers[doubling]
            increment = self._blocks.dot(power, total, power.T)
            total += increment
            variances = total.diagonal().copy()
            if not np.isfinite(variances).all():
                break
            history.append(variances)
            if (np.abs(increment.diagonal()) <= precision * np.abs(variances)).all():
                return total, 2 ** int((np.array(history) >= _SETTLED_SHARE * variances).all(axis=1).argmax())
        raise UnsettledError


def equilibrium(model: ChipModel, lyapunov: Lyapunov | None = None) -> Equilibrium:
    blocks, step, chopped = model.blocks, model.mean, model.chopped
    lyapunov = lyapunov or Lyapunov(step.transition, blocks)
    mean = step.offset
    if mean.any():
        mean = np.linalg.solve(np.eye(len(mean)) - step.transition, mean)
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
