"""Cut a run into independently seeded segments.

The cut depends on the circuit and the run's length, never on the number of cores. A longer run of the same circuit
starts with the same segments, which is what lets it reuse checkpoints.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermocircuit.measure.sums import even_edges
from thermocircuit.measure.totals import BUCKETS

_BLOCKS_PER_SEGMENT = 4
_SEGMENTS_PER_DOUBLING = 16


@dataclass(frozen=True)
class Segment:
    """One stretch of a run, with a seed of its own, whose sums are kept in `blocks` consecutive blocks."""

    run_seed: int
    index: int
    start_lags: int
    lags: float
    """The segment's length. It is a whole number, except at the end of a code's period."""
    blocks: int
    unbroken: bool = False
    """Whether the segment is one trajectory in blocks that grow geometrically, for plotting error against time."""

    def block_edges(self, pairs: float) -> list[int]:
        pairs = round(pairs)
        if self.unbroken:
            return [0, *np.unique(np.geomspace(1, pairs, self.blocks).round().astype(int)).tolist()]
        return even_edges(pairs, self.blocks)

    @property
    def name(self) -> str:
        return f"segment-{self.index:05d}"

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.run_seed, spawn_key=(self.index,)))


def whole(lags: float, seed: int) -> Iterator[Segment]:
    yield Segment(seed, index=0, start_lags=0, lags=lags, blocks=min(math.ceil(lags), BUCKETS))


def cut(lags: float, seed: int, shortest: int, longest: int) -> Iterator[Segment]:
    """Yield a run's segments.

    Short ones come first, to keep every core busy in a short run. Longer ones follow, to waste less on burn-in.
    """
    start, index = 0, 0
    while start < lags:
        full = min(shortest << min(index // _SEGMENTS_PER_DOUBLING, 40), max(shortest, longest))
        remaining = lags - start
        # Segments come in equal pairs, the last pair included, so that no core waits for a long last one.
        if remaining >= 2.5 * full:
            pair: tuple[float, float] = (full, full)
        else:
            half = int(remaining + 1) // 2
            pair = (half, remaining - half)
        for length in filter(None, pair):
            # The first two segments between them fill every bucket.
            most_blocks = BUCKETS // 2 if index < 2 else _BLOCKS_PER_SEGMENT
            yield Segment(seed, index, start_lags=start, lags=length, blocks=min(math.ceil(length), most_blocks))
            start, index = start + math.ceil(length), index + 1
