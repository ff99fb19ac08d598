"""Time a run's segments while they run, and notice when the simulator is far slower than forecast.

A model that forces tiny time steps can make one segment last for many minutes, so it is not enough to time those that
have finished. A segment on a local thread also reports how far it has come. One on another machine cannot, and counts
when it ends. The times only go into messages, and never into a result.
"""

import math
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass

from thermocircuit.common import progress
from thermocircuit.common.numeric import rounded
from thermocircuit.common.units import wall_time
from thermocircuit.measure.sums import Sums

SETTLING_S = 5.0
"""A run's pace is not judged before this time."""
LEAST_WAIT_S = 10.0
"""A delay is not worth a warning if the run will end sooner than this."""
# A run counts as slow only beyond this factor, since an older or busier machine is often twice as slow as the forecast.
_LEAST_SLOWDOWN = 3.0
_MOST_SLOWDOWN = 1e6

_this_thread = threading.local()


def report_share(share: float) -> None:
    """Report the share of its simulated time that this thread's segment has reached."""
    if timed := getattr(_this_thread, "timed", None):
        timed.latest = Reading(time.monotonic(), min(max(share, 0.0), 1.0))
        timed.first = timed.first or timed.latest


@dataclass(frozen=True)
class Reading:
    clock_s: float
    share: float


@dataclass(eq=False)
class TimedJob:
    """A wrapper of the job that simulates a segment. It returns the sums together with the seconds that they took."""

    job: Callable[[], Sums]
    lags: float
    first: Reading | None = None
    latest: Reading | None = None

    def __call__(self) -> tuple[Sums, float]:
        _this_thread.timed, started = self, time.monotonic()
        try:
            return self.job(), time.monotonic() - started
        finally:
            _this_thread.timed = None

    @property
    def lags_done(self) -> float:
        return self.lags * self.latest.share if self.latest else 0.0

    def since_first_reading(self) -> tuple[float, float]:
        """Return the seconds and the lags between the readings, which leaves out the time to load the netlist."""
        first, latest = self.first, self.latest
        if first is None or latest is None:
            return 0.0, 0.0
        return latest.clock_s - first.clock_s, self.lags * (latest.share - first.share)


@dataclass(frozen=True, kw_only=True)
class Delay:
    slowdown: float
    """How many times as long as forecast a lag takes, on one core."""
    whole_run_s: float
    """The time of the whole run at this pace, on one core."""
    left_s: float
    """The time until the run ends at this pace, if it has its workers to itself."""

    def warning(self, subject: str = "the run") -> str:
        return (
            f"The simulator is running about {rounded(self.slowdown, 2):,.12g} times slower than forecast. At this "
            f"pace {subject} needs roughly {wall_time(self.left_s)} more. Unless the machine is busy or slow, the "
            "likely cause is a model, an edited part, or a large circuit on gnucap."
        )


def delay_warner() -> Callable[[Delay], None]:
    """Return a function that warns whoever watches this thread's progress of a delay."""
    warn = progress.warner()
    return lambda delay: warn(delay.warning())


@dataclass(eq=False)
class Pace:
    """A pace compares a run's speed with its forecast. The default has no forecast, and so never finds a delay."""

    expected_s_per_lag: float = math.inf
    """The forecast for one core."""
    total_lags: float = 0.0
    on_delay: Callable[[Delay], None] = lambda delay: None
    """Called repeatedly for as long as the run is far behind its forecast."""

    def __post_init__(self) -> None:
        self._started = time.monotonic()
        self._simulated_s = self._simulated_lags = self._reused_lags = 0.0

    def add_simulated(self, lags: float, seconds: float) -> None:
        self._simulated_lags += lags
        self._simulated_s += seconds

    def add_reused(self, lags: float) -> None:
        self._reused_lags += lags

    def review(self, unfinished: Collection[TimedJob], workers: int) -> None:
        """Call `on_delay` if the run is far slower than forecast, and will go on for a while."""
        stretches = [(self._simulated_s, self._simulated_lags), *(job.since_first_reading() for job in unfinished)]
        seconds, lags = map(sum, zip(*stretches, strict=True))
        if not seconds or time.monotonic() - self._started < SETTLING_S:
            return
        s_per_lag = min(seconds / lags if lags > 0 else math.inf, _MOST_SLOWDOWN * self.expected_s_per_lag)
        done_lags = self._simulated_lags + self._reused_lags + sum(job.lags_done for job in unfinished)
        delay = Delay(
            slowdown=s_per_lag / self.expected_s_per_lag,
            whole_run_s=s_per_lag * self.total_lags,
            left_s=s_per_lag * (self.total_lags - done_lags) / max(min(workers, len(unfinished)), 1),
        )
        if delay.slowdown >= _LEAST_SLOWDOWN and delay.left_s >= LEAST_WAIT_S:
            self.on_delay(delay)
