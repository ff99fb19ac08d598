"""Model the analog-to-digital converter (ADC) that reads the cells."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from thermocircuit.common.numeric import Array
from thermocircuit.common.stored import Positive

ADC_SIGMAS = 4.0
"""The converter's full scale is this many times the largest RMS of any cell."""


@dataclass(frozen=True)
class Converter:
    """The ADC has evenly spaced levels between ±full_scale, in the readout's units, and no level at zero."""

    bits: Annotated[int, Meta(ge=2, le=32)]
    full_scale: Positive

    @property
    def step(self) -> float:
        return 2 * self.full_scale / 2**self.bits

    def convert(self, samples: Array) -> Array:
        top = self.full_scale - self.step / 2
        return np.clip((np.floor(samples / self.step) + 0.5) * self.step, -top, top)

    def chopped_gain(self, rms: Array) -> Array:
        """Return what coarse steps add to the gain behind a chopper, where x's level wanders and x is not Gaussian.

        The model gives x half of its variance for half of the time. The steps are then coarser still relative to x, and
        round it outwards. This fits the circuits whose level wanders most, and overstates the error of the others.
        """
        return np.asarray(np.exp(-((np.pi * rms / self.step) ** 2)) / 2)

    def response(self, rms: Array) -> tuple[Array, Array]:
        """Return the ADC's linear gain and the mean square of its output, for Gaussian inputs of these RMS levels."""
        grid = np.linspace(-8, 8, 8192)
        weights = np.exp(-(grid**2) / 2)
        weights /= weights.sum()
        inputs = rms[:, None] * grid
        # Steps that are finer than the grid can resolve act as uniform noise.
        resolved = (self.step > 0.1 * rms)[:, None]
        outputs = np.where(resolved, self.convert(inputs), np.clip(inputs, -self.full_scale, self.full_scale))
        power = outputs**2 @ weights + np.where(resolved[:, 0], 0, self.step**2 / 12)
        return (outputs * inputs) @ weights / rms**2, power
