"""A round is one simulation of the circuit from start to end. Most tasks need only one."""

from collections.abc import Callable, Iterator

from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.segments import Segment, cut

RunRound = Callable[[Compiled, int], Measurement]
"""A function of this type simulates a design, as the round with the given number, and measures it."""


class Rounds:
    """By default there is one round, which is cut into segments that run side by side."""

    @property
    def folders(self) -> list[str]:
        """The folders within raw/ for the simulator's files, one for each round that may be run."""
        return [""]

    def segments(self, compiled: Compiled, shortest_lags: int, longest_lags: int) -> Iterator[Segment]:
        """Yield the segments of one round."""
        return cut(compiled.plan.duration_lags, compiled.settings.seed, shortest_lags, longest_lags)

    def run(self, compiled: Compiled, run_round: RunRound) -> Measurement:
        """Run as many rounds as the answer needs, and return the final measurement."""
        return run_round(compiled, 0)
