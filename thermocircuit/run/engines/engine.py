"""The interface between a run and the engine that simulates it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from thermocircuit.common.variant import Variant
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.cost import Workload
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.model.stepping import Stepping


class Runner(Protocol):
    """A runner is an engine that has been set up for one circuit."""

    identity: str
    """A text that differs whenever two runners could give different sums for the same segment."""
    shortest_segment_lags: int
    longest_segment_lags: int

    def job(self, segment: Segment) -> Callable[[], Sums]:
        """Return a function that simulates the segment. It can be pickled, and run on another machine."""


class Engine(Variant):
    """An engine is a way to simulate a netlist. Its methods take the design with this run's seed, length and engine."""

    def digital_steps(self, compiled: Compiled) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def steppings(self, steps_per_chip: int) -> list[Stepping]:
        """Return the ways in which the engine may step through a chip, the coarsest first. An exact engine has none."""

    @abstractmethod
    def s_per_lag(self, workload: Workload) -> float:
        """Return the seconds that one lag takes to simulate on one core."""

    @abstractmethod
    def require_able(self, netlist: Netlist, compiled: Compiled) -> None:
        """Refuse a netlist or a run that this engine cannot simulate."""

    @abstractmethod
    def warnings(self, netlist: Netlist, compiled: Compiled) -> Iterator[str]: ...

    @abstractmethod
    def runner(self, netlist: Netlist, compiled: Compiled, raw_folder: Path | None = None) -> Runner: ...

    def sampling_s(self, compiled: Compiled) -> tuple[float, float]:
        """Return the time of the first sample that a run reads, and the time from each sample to the next."""
        return compiled.plan.burn_in_lags * compiled.circuit.lag_s, compiled.sample_period_s

    def measures_power(self, netlist: Netlist, compiled: Compiled) -> bool:
        """Tell whether a run records the current of any supply."""
        return False

    def versions(self, settings: Settings) -> dict[str, str]:
        """Return the versions of the programs that the engine needs, on the machine where this is called."""
        return {}
