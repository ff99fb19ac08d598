"""Go from one Gaussian draw to the next in a single exact step.

Without a chopper, k chips under random noise are one linear step: z ← Φᵏ·z + w, where the Gaussian w has the covariance
Σ Φʲ·N·Nᵀ·Φʲᵀ over j < k. Doubling gives both in log k products, so a draw costs the same however short the chips are.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpstrf

from thermocircuit.common.numeric import Array
from thermocircuit.design.readout import Strided
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Accumulator, Sums
from thermocircuit.model.statespace import ChipModel, Step
from thermocircuit.run.engines.sampler import PIECE_NUMBERS, Sampler

# The factorisation stops at a pivot that is below this share of a state's variance.
_LEAST_PIVOT = 1e-12


def leap(model: ChipModel, chips: int) -> Step:
    """Return the step over this many chips. Its noise matrix has a column for each direction that the noise reaches."""
    step, dot = model.mean, model.blocks.dot
    one = step.transition, dot(step.noise, step.noise.T), step.offset
    total = one
    # Each bit doubles the chips so far, and a 1 adds one more.
    for bit in f"{chips:b}"[1:]:
        for power, covariance, offset in (total, one) if bit == "1" else (total,):
            total = dot(power, total[0]), dot(power, total[1], power.T) + covariance, power @ total[2] + offset
    return Step(total[0], _factor(total[1]), total[2])


def _factor(covariance: Array) -> Array:
    """Return a Cholesky factor of the covariance, with pivoting.

    The covariance is singular, because the integrators only repeat the s-units' charge.
    """
    rms = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    lower, pivots, rank, _ = dpstrf(covariance / rms / rms[:, None], lower=True, tol=_LEAST_PIVOT)
    return rms[:, None] * np.tril(lower)[np.argsort(pivots), :rank]


@dataclass(frozen=True, eq=False)
class Leaper(Sampler):
    """A sampler that takes one step for each whole stride between draws."""

    readout: Strided

    def run(self, segment: Segment) -> Sums:
        rng, stride_lags = segment.rng(), self.readout.stride_lags
        chains = max(1, int(segment.lags) // self.chain_lags)
        draws, skipped = math.ceil(segment.lags / stride_lags / chains), math.ceil(self.burn_in_lags / stride_lags)
        accumulator = Accumulator(replace(self.readout, stride_lags=1), [0, draws])
        state = self.first_state(rng, chains)
        if skipped > 1:
            state = self.advance(state, skipped - 1, rng)[-1]
        piece = max(1, PIECE_NUMBERS // state.size)
        for done in range(0, draws, piece):
            states = self.advance(state, min(piece, draws - done), rng)
            accumulator.add(states[:, :, self.cells])
            state = states[-1]
        return accumulator.sums()
