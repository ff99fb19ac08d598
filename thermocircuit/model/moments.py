"""Work out the mean and the covariances of the cells at equilibrium, as the converter reads them."""

from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.model.converter import Converter
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import Equilibrium, Lyapunov, equilibrium

_BATCH_SAMPLES = 128
_MOST_CELLS_IN_BATCHES = 16


class Moments:
    """The covariances are at delays of whole sample periods, and each is worked out when it is first asked for."""

    def __init__(self, model: ChipModel, samples_per_lag: int, converter: Converter | None = None) -> None:
        self.model, self.samples_per_lag = model, samples_per_lag
        self.lyapunov = Lyapunov(model.mean.transition, model.blocks)
        self.equilibrium: Equilibrium = equilibrium(model, self.lyapunov)
        self._cells = model.span("x")
        self._sample_map = np.linalg.matrix_power(model.mean.transition, model.chips_per_lag // samples_per_lag)
        self._columns = self.equilibrium.covariance[:, self._cells]
        covariance = self._columns[self._cells].copy()
        self.mean = self.equilibrium.mean[self._cells]
        self.rms = np.sqrt(covariance.diagonal())
        self._gain: Array | float = 1.0
        if converter:
            gain, power = converter.response(self.rms)
            if model.chopped:
                gain = gain + converter.chopped_gain(self.rms)
            self._gain, self.mean = np.outer(gain, gain), gain * self.mean
            covariance *= self._gain
            np.fill_diagonal(covariance, power)
        self._lagged = [covariance]
        self._stacked = covariance[None]

    def lagged(self, samples: int) -> Array:
        """Return the covariance of x(t + samples) with x(t)."""
        while len(self._lagged) <= samples:
            if len(self._lagged) >= _BATCH_SAMPLES and len(self.rms) <= _MOST_CELLS_IN_BATCHES:
                columns = self._batch_maps @ self._columns
            else:
                columns = self.model.blocks.dot(self._sample_map, self._columns)[None]
            self._columns = columns[-1]
            self._lagged.extend(self._gain * columns[:, self._cells])
        return self._lagged[samples]

    def products(self, samples: int) -> Array:
        """Return the average of x(t + samples)·x(t)ᵀ. No mean is subtracted, so an offset shows here."""
        return self.lagged(samples) + np.outer(self.mean, self.mean)

    def up_to(self, samples: int) -> Array:
        """Return the covariances at delays of 0, 1, … `samples`, stacked in one array."""
        self.lagged(samples)
        # A large circuit keeps no stacked copy, which would double the memory.
        if len(self.rms) > _MOST_CELLS_IN_BATCHES:
            return np.array(self._lagged[: samples + 1])
        if len(self._stacked) <= samples:
            self._stacked = np.concatenate([self._stacked, self._lagged[len(self._stacked) :]])
        return self._stacked[: samples + 1]

    @cached_property
    def _batch_maps(self) -> Array:
        """The maps over 1, 2, … samples, which take a small circuit through a long delay in few steps."""
        maps = self._sample_map[None]
        while len(maps) < _BATCH_SAMPLES:
            maps = np.concatenate([maps, maps @ maps[-1]])
        return maps

    @property
    def settling_lags(self) -> float:
        return self.equilibrium.settling_chips / self.model.chips_per_lag

    @property
    def distance_from_identity(self) -> float:
        return relative_error(self.lagged(0), np.eye(len(self.rms)))
