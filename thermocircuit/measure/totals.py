"""Merge segments in a fixed amount of memory, and take the jackknife's standard error from the merged sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.measure.sums import Sums

BUCKETS = 32


@dataclass(frozen=True, eq=False)
class Excerpt:
    """An excerpt keeps a little of the waveforms, for the report."""

    by_lag: Array
    waveform: Array
    noise_covariance: Array | None


class Totals:
    """The sums of a whole run.

    Blocks are dealt in turn into buckets, which stay nearly independent of each other however long the run is.
    """

    def __init__(self, shape: tuple[int, ...], delays: tuple[int, ...] = (), buckets: int = BUCKETS) -> None:
        """`shape` is the shape of the products at one delay."""
        self.delays = delays
        """The delays at which products are summed, in samples."""
        self.pairs = self._blocks = 0
        self._bucket_pairs = [0] * buckets
        self._bucket_products = np.zeros((buckets, len(delays), *shape))
        self._products = np.zeros((len(delays), *shape))
        self._waveform = np.zeros((0, 0))
        self._by_lag, self._noise = _Mean(), _Mean()
        self.ends: list[Array] = []
        self.notes: dict[str, None] = {}
        self.history: dict[float, float] = {}
        """The relative error so far, by the number of lags averaged. Only an average under random noise records it."""
        self._draws = [np.zeros((0, shape[0]))]

    def add(self, sums: Sums) -> None:
        """Take in the sums of the run's next segment."""
        if not self._blocks:
            self._waveform = sums.waveform
        self._by_lag.add(sums.by_lag, sums.excerpt_samples)
        self._noise.add(sums.noise_covariance, sums.excerpt_samples)
        if sums.ends.size:
            self.ends.append(sums.ends)
        if sums.draws.size:
            self._draws.append(sums.draws)
        self.notes |= dict.fromkeys(sums.notes)
        for pairs, products in zip(sums.pairs.tolist(), sums.products, strict=True):
            bucket = self._blocks % len(self._bucket_pairs)
            self._bucket_pairs[bucket] += pairs
            self._bucket_products[bucket] += products
            self._products += products
            self.pairs += pairs
            self._blocks += 1
            self._after_block()

    def _after_block(self) -> None:
        """Let a subclass look at the totals each time that they have grown."""

    def draws(self) -> Array:
        """Return the single samples of the whole run, as rows, if its readout keeps any."""
        # The pieces are replaced by the whole, so that the draws are not in memory twice.
        self._draws = [np.concatenate(self._draws)]
        return self._draws[0]

    def means(self, delays: Sequence[int]) -> list[Array]:
        """Return the mean of x(t + k)·x(t)ᵀ, for each k of `delays`."""
        return [self._products[self.delays.index(delay)] / self.pairs for delay in delays]

    def jackknife(self, statistic: Callable[..., Array], delays: Sequence[int]) -> Array:
        """Return the standard error of each entry of `statistic`, by leaving out one bucket at a time.

        `statistic` is a function of the mean products at `delays`.
        """
        value, count = statistic(*self.means(delays)), self.pairs
        indices = [self.delays.index(delay) for delay in delays]
        scale = float(np.abs(value).max()) or 1.0
        variance = np.zeros(value.shape)
        buckets = zip(self._bucket_pairs, self._bucket_products, strict=True)
        filled = [(pairs, sums) for pairs, sums in buckets if pairs]
        for pairs, products in filled:
            without = statistic(*((self._products[index] - products[index]) / (count - pairs) for index in indices))
            variance += (count - pairs) ** 2 / (count * pairs) * np.abs((value - without) / scale) ** 2
        return scale * np.sqrt(variance / (len(filled) - 1))

    def excerpt(self) -> Excerpt:
        assert self._by_lag.value is not None
        return Excerpt(self._by_lag.value, self._waveform, self._noise.value)


class _Mean:
    def __init__(self) -> None:
        self.value: Array | None = None
        self._weight = 0

    def add(self, value: Array, weight: int) -> None:
        if value.size:
            self._weight += weight
            self.value = value if self.value is None else self.value + (value - self.value) * weight / self._weight
