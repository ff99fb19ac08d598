"""A readout leads from the sampled voltages back to the answer. Each task has its own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.source import Signals
from thermocircuit.common.numeric import Array, relative_error, rounded
from thermocircuit.model.coded_moments import CodeMeans
from thermocircuit.model.converter import Converter
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import ChipModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Readout(ABC):
    shift: float
    """The damping's shift. What the circuit measures over one lag is multiplied by exp(shift) to undo it."""
    balance: Array
    """The diagonal of D, where the circuit holds D⁻¹·M·D in place of M."""
    samples_per_lag: int = 1
    converter: Converter | None = None
    code_means: CodeMeans | None = None
    """The means of the codes, from which the forecast finds the effect of offsets. It is None for random noise."""

    def moments(self, model: ChipModel) -> Moments:
        return Moments(model, self.samples_per_lag, self.converter)

    @abstractmethod
    def expected(self, moments: Moments, time: float = 1.0) -> Array:
        """Return what an endless run would report."""

    @abstractmethod
    def forecast(self, moments: Moments, ideals: dict[float, Array]) -> Forecast:
        """Return the forecast of the error. `ideals` holds the true answer at each time that is read."""

    def floor(self, moments: Moments, ideals: dict[float, Array]) -> float:
        """Return the error that no length of run removes, at the worst of the times."""
        return float(np.max([relative_error(self.expected(moments, time), ideal) for time, ideal in ideals.items()]))

    @property
    def lag_samples(self) -> int:
        return 0

    @property
    def summed_lags(self) -> tuple[int, ...]:
        """The delays, in samples, at which products of x are summed."""
        return ()

    @property
    def product_shape(self) -> tuple[int, ...]:
        return len(self.balance), len(self.balance)

    def summed_products(self, later: Array, now: Array) -> Array:
        """Return Σ later·nowᵀ over two runs of samples, as an array of `product_shape`."""
        return later.T @ now

    @property
    def tail_samples(self) -> int:
        """The number of samples by which the last product reaches beyond the end of the averaging."""
        return max(self.summed_lags, default=0)

    def fewest_blocks(self, edges: list[int]) -> list[int]:
        """Return only those edges of a segment's blocks that the error bar needs."""
        return edges

    def kept(self, samples: Array, first: int) -> Array:
        """Return the samples that are kept one by one, out of consecutive samples that start at the index `first`."""
        return samples[:0]

    def signals(self, plain: Signals) -> Signals:
        """Return the signals that the sources have to play for this readout to work."""
        return plain

    @property
    def precision(self) -> type:
        """The narrowest floating-point type that the samples may have."""
        return np.float64

    @property
    def key_fields(self) -> tuple[object, ...]:
        """The readout's settings that go into a checkpoint's key, because a segment's sums depend on them.

        Stored checkpoints are named after the key, so these must stay the same in every release.
        """
        return ()

    @property
    def input_bytes(self) -> bytes:
        """The source data that goes into a checkpoint's key."""
        return b""

    def stored_times(self, lag_s: float) -> dict[str, float]:
        """Return further keys for the manifest's `readout`. Their values are in seconds."""
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Strided(Readout):
    """A readout that keeps single samples, a fixed time apart, and sums nothing."""

    stride_lags: int

    def __post_init__(self) -> None:
        if self.stride_lags < 1:
            raise ValueError("`stride_lags` has to be at least 1")

    @property
    def summed_lags(self) -> tuple[int, ...]:
        # Nothing is summed, even in a subclass that is also a correlation.
        return ()

    def kept(self, samples: Array, first: int) -> Array:
        return samples[-first % self.stride_lags :: self.stride_lags]

    @property
    def key_fields(self) -> tuple[object, ...]:
        return (), self.stride_lags

    def stored_times(self, lag_s: float) -> dict[str, float]:
        return {"stride_s": rounded(self.stride_lags * lag_s, 15)}
