"""Work out what a circuit's offsets add to the averaged products under a periodic code.

Random noise has no mean, and its chopper makes an offset white. A code of N chips has a mean of ±1/√N in each source,
and its chopper repeats. Let a(k) be the cells' periodic response to the offsets and those means together, and b(k)
their response to the means alone. The covariance under white noise already holds b's products, so

    ⟨x(k + n)·x(k)ᵀ⟩ = covariance(n) + ⟨a(k + n)·a(k)ᵀ⟩ − ⟨b(k + n)·b(k)ᵀ⟩.

The cross term in a·aᵀ, an offset times the code's mean, is of first order in the offset. The seed sets its sign.
"""

from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.model.converter import Converter
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import ChipModel, Step


@dataclass(frozen=True, eq=False, kw_only=True)
class CodeMeans:
    """The constant inputs behind the averaged samples. The sources' means are in units of their RMS."""

    white: Array
    """The mean that each source needs for its code to be white."""
    played: Array
    """The mean that each source really has. Auto-zero on logic pins cancels most of the mean that is needed."""
    offset_share: float
    """The share of the circuit's offsets that reaches the samples: 1, or 0 under auto-zero."""
    chopper_signs: Array
    """One period of the chopper's code."""

    @property
    def is_white(self) -> bool:
        return bool(np.allclose(self.played, self.white, rtol=1e-9, atol=0))


class CodedMoments(Moments):
    """The moments under a code. The covariances leave the offsets out, and `products` adds them."""

    def __init__(self, model: ChipModel, samples_per_lag: int, converter: Converter | None, means: CodeMeans) -> None:
        super().__init__(with_offsets_scaled(model, 0.0), samples_per_lag, converter)
        with_offsets = with_offsets_scaled(model, means.offset_share)
        self._whole = self._of_means = np.zeros((1, len(self.rms)))
        if with_offsets.mean.offset.any() or not means.is_white:
            self._whole = periodic_response(with_offsets, means.played, means.chopper_signs)[:, model.span("x")]
            self._of_means = periodic_response(self.model, means.white, means.chopper_signs)[:, model.span("x")]

    def products(self, samples: int) -> Array:
        chips = samples * self.model.chips_per_lag // self.samples_per_lag
        whole, of_means = (np.roll(x, -chips, axis=0).T @ x / len(x) for x in (self._whole, self._of_means))
        return self.lagged(samples) + self._gain * (whole - of_means)

    @property
    def distance_from_identity(self) -> float:
        return relative_error(self.products(0), np.eye(len(self.rms)))


def with_offsets_scaled(model: ChipModel, factor: float) -> ChipModel:
    def scaled(step: Step) -> Step:
        return replace(step, offset=factor * step.offset)

    return replace(model, mean=scaled(model.mean), chopped=model.chopped and scaled(model.chopped))


def periodic_response(model: ChipModel, sources: Array, chopper_signs: Array) -> Array:
    """Return the settled state at each chip of the chopper's period, while the sources hold these constant values."""
    step, chopped, identity = model.mean, model.chopped, np.eye(len(model.mean.transition))
    steady = np.linalg.solve(identity - step.transition, step.noise @ sources + step.offset)
    if chopped is None:
        return steady[None]
    # Nothing flows back from behind the chopper, so what enters it is constant.
    entering = chopped.transition @ steady + chopped.noise @ sources + chopped.offset

    def ripple_from(start: Array) -> Array:
        states = [start]
        for sign in chopper_signs.tolist():
            states.append(step.transition @ states[-1] + sign * entering)
        return np.array(states)

    from_rest = ripple_from(np.zeros(len(steady)))[-1]
    start = np.linalg.solve(identity - np.linalg.matrix_power(step.transition, len(chopper_signs)), from_rest)
    return steady + ripple_from(start)[:-1]
