"""Reduce a stretch of waveform to sums. The sums of independent stretches add, so no waveform has to be kept."""

from dataclasses import dataclass, field

import numpy as np

from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import CORNER_CELLS
from thermocircuit.design.plan.search import LARGE_CELLS
from thermocircuit.design.readout import Readout

EXCERPT_CELLS = 4
EXCERPT_LAGS = 4
_EXCERPT_SAMPLES = 8192
_WAVEFORM_SAMPLES = 240
# The excerpt holds at most this many numbers, so beyond about 1,000 cells it has fewer samples.
_WAVEFORM_NUMBERS = 2**18


@dataclass(frozen=True, eq=False)
class Sums:
    """The sums over consecutive blocks of one segment, with an excerpt of its start for the report."""

    pairs: Array
    """How many pairs of samples each block holds."""
    products: Array
    """The summed products, by block and by each of the readout's `summed_lags`.

    For example, [block, 0] is Σ x(t)·x(t)ᵀ, and [block, 1] is Σ x(t + lag)·x(t)ᵀ.
    """
    by_lag: Array
    """The mean of x(t + k)·x(t)ᵀ for the first few cells, at k = 0, 1, … samples."""
    waveform: Array
    """The first samples of every cell. A checkpoint from release 0.3.0 or before has only the first four cells."""
    noise_covariance: Array
    """The covariance of the first few integrator outputs, in V². Empty if they were not recorded."""
    excerpt_samples: int
    notes: tuple[str, ...] = ()
    first_draw: float = 0.0
    """The first draw of a source that no seed controls, to tell whether two segments got the same noise.

    It is 0 for any other source.
    """
    ends: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """Two rows: x at the start of the averaging, and x at its end."""
    draws: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """The single samples, if the readout keeps any. All of one chain's samples come before the next chain's."""
    level_sums: Array = field(default_factory=lambda: np.zeros((0, 0)))
    """Σ 1, Σ x and Σ x² for each cell, as three rows, from a simulator's samples before anything is done to them."""
    supplies: tuple[str, ...] = ()
    supply_energy_j: float = 0.0
    supply_time_s: float = 0.0
    """The supplies whose currents were recorded, the energy that they gave, and the time over which they gave it."""


class Accumulator:
    """An accumulator takes samples of x in pieces of shape (time, chains, cells). Chains are independent runs.

    The samples are in the circuit's units, and not in volts.
    """

    def __init__(self, readout: Readout, block_edges: list[int], playback: Playback = ONCE) -> None:
        """`block_edges` holds the index of each block's first sample, and then the index at which the last ends."""
        # In a large circuit, further points on the report's curve are not worth d² numbers apiece.
        if len(readout.balance) > LARGE_CELLS:
            block_edges = readout.fewest_blocks(block_edges)
        self.readout, self.block_edges, self._time = readout, block_edges, 0
        self._combined, self._combined_noise = playback.combiner(), playback.combiner()
        self._carried: Array | None = None
        self._products: Array | None = None
        self._ends: dict[int, Array] = {}
        self._draws: list[Array] = []
        self._head: list[Array] = []
        self._noise_head: list[Array] = []
        self._waveform: list[Array] = []

    @property
    def is_full(self) -> bool:
        return self._time >= self.block_edges[-1]

    def add(self, samples: Array, noise_volts: Array | None = None) -> None:
        if self.readout.converter:
            samples = self.readout.converter.convert(samples)
        # Under auto-zero, this takes half the difference of the two plays. Otherwise it changes nothing.
        samples = self._combined(samples)
        noise_volts = None if noise_volts is None else self._combined_noise(noise_volts)
        if not len(samples):
            return
        self._keep_head(samples, noise_volts)
        cells, lags = samples.shape[2], self.readout.summed_lags
        if self._products is None:
            self._products = np.zeros((len(self.block_edges) - 1, len(lags), *self.readout.product_shape))
        if self._carried is not None:
            samples = np.concatenate([self._carried, samples])
        usable = max(0, len(samples) - self.readout.tail_samples)
        edges = np.clip(np.array(self.block_edges) - self._time, 0, usable)
        for block in np.nonzero(np.diff(edges))[0]:
            start, stop = edges[block : block + 2]
            now = samples[start:stop].reshape(-1, cells)
            for index, lag in enumerate(lags):
                later = samples[start + lag : stop + lag].reshape(-1, cells) if lag else now
                self._products[block, index] += self.readout.summed_products(later, now)
        for end, time in enumerate((0, self.block_edges[-1])):
            if 0 <= time - self._time < len(samples):
                self._ends[end] = samples[time - self._time, 0].astype(float)
        if len(kept := self.readout.kept(samples[: edges[-1]], self._time)):
            self._draws.append(kept.astype(float))
        self._time += usable
        self._carried = samples[usable:].copy()

    def _keep_head(self, samples: Array, noise_volts: Array | None) -> None:
        length = min(_WAVEFORM_SAMPLES, _WAVEFORM_NUMBERS // samples.shape[2])
        if (missing := length - sum(map(len, self._waveform))) > 0:
            self._waveform.append(samples[:missing, 0].astype(float))
        room = max(_EXCERPT_SAMPLES // samples.shape[1], _WAVEFORM_SAMPLES) - sum(map(len, self._head))
        if room > 0:
            self._head.append(samples[:room, :, :EXCERPT_CELLS].astype(float))
            if noise_volts is not None:
                self._noise_head.append(noise_volts[:room, :, :CORNER_CELLS].astype(float))

    def sums(self) -> Sums:
        assert self.is_full and self._products is not None
        head = np.concatenate(self._head)
        by_lag = np.zeros((EXCERPT_LAGS * self.readout.samples_per_lag + 1, head.shape[2], head.shape[2]))
        for k in range(min(len(by_lag), len(head))):
            by_lag[k] = _mean_product(head[k:], head[: len(head) - k])
        noise = np.concatenate(self._noise_head) if self._noise_head else None
        draws = np.concatenate(self._draws or [np.zeros((0, 0, 0))])
        return Sums(
            pairs=np.diff(self.block_edges) * head.shape[1],
            products=self._products,
            by_lag=by_lag,
            waveform=np.concatenate(self._waveform),
            noise_covariance=np.zeros((0, 0)) if noise is None else _mean_product(noise, noise),
            excerpt_samples=head.shape[0] * head.shape[1],
            draws=draws.swapaxes(0, 1).reshape(-1, len(self.readout.balance)),
            ends=np.array(list(self._ends.values())),
        )


def even_edges(pairs: float, blocks: int) -> list[int]:
    return [round(pairs) * block // blocks for block in range(blocks + 1)]


def _mean_product(later: Array, earlier: Array) -> Array:
    later, earlier = (samples.reshape(-1, samples.shape[2]) for samples in (later, earlier))
    return later.T @ earlier / len(later)
