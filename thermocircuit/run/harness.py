"""Run segments on an executor, and hand their sums on in order."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, field

from thermocircuit.common.errors import MachineError, SimulatorError, ThermocircuitError
from thermocircuit.common.units import printable
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Sums
from thermocircuit.run.checkpoint import Checkpoints
from thermocircuit.run.engines.engine import Runner
from thermocircuit.run.pace import Pace, TimedJob
from thermocircuit.spice.simulators.process import end_if_called_off, this_thread

_MOST_REDRAWS = 200
_QUEUED_PER_WORKER = 3


@dataclass(frozen=True)
class Workers:
    """The executor that runs the segments, either in local threads or on a cluster."""

    executor: Executor
    width: int
    """The number of segments that the executor can work on at once."""
    versions: dict[str, str]
    """The versions of the engine's programs on the workers, where they are known."""
    check: Callable[[], object] = lambda: None
    """A function that is called while the run waits for its workers. It raises an error if the wait would never end."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(jobs: int) -> Iterator[Executor]:
    """Open a pool of threads. They run in parallel, since they wait for ngspice or are in numpy without the GIL."""
    stop = threading.Event()
    executor = futures.ThreadPoolExecutor(jobs, initializer=setattr, initargs=(this_thread, "stop", stop))
    try:
        yield executor
    finally:
        stop.set()
        executor.shutdown(cancel_futures=True)


@dataclass
class Harness:
    """The harness sends a runner's segments to the workers, and keeps their sums as checkpoints."""

    runner: Runner
    workers: Workers
    checkpoints: Checkpoints | None
    reuse: bool
    """Whether to read the checkpoints, as well as to write them."""
    done: Callable[[float], None]
    """A function that is told of further lags as they are simulated, for the progress bar."""
    pace: Pace = field(default_factory=Pace)

    def __post_init__(self) -> None:
        self._running: dict[Future[tuple[Sums, float]], tuple[Segment, TimedJob]] = {}
        self._counted_lags: dict[Segment, int] = {}
        self._finished: dict[Segment, Sums] = {}
        self._first_draws: set[float] = set()
        self.segments = self.reused = 0

    def simulate(self, segments: Iterable[Segment]) -> Generator[Sums, None, None]:
        """Have the workers simulate the segments, and yield the sums of each.

        They come in the segments' order, so that rounding does not depend on which finished first.
        """
        queue: deque[Segment] = deque()
        try:
            for segment in segments:
                self.segments += 1
                queue.append(segment)
                if self.reuse and self.checkpoints and (stored := self.checkpoints.load(segment)):
                    self.reused += 1
                    self.pace.add_reused(segment.lags)
                    self._finished[segment] = stored
                else:
                    self._submit(segment)
                if len(queue) >= _QUEUED_PER_WORKER * self.workers.width:
                    yield self._take(queue.popleft())
            yield from map(self._take, queue)
        finally:
            for future in self._running:
                future.cancel()

    def _submit(self, segment: Segment) -> None:
        job = TimedJob(self.runner.job(segment), segment.lags)
        with _worker_failures():
            self._running[self.workers.executor.submit(job)] = segment, job

    def _take(self, segment: Segment) -> Sums:
        """Wait for a segment's sums, and run the segment again if an earlier one got the same noise.

        That can happen because TRNOISE is seeded by the process id, which containers repeat.
        """
        for _ in range(_MOST_REDRAWS):
            while segment not in self._finished:
                self._collect()
            sums = self._finished.pop(segment)
            if not sums.first_draw or sums.first_draw not in self._first_draws:
                self._first_draws.add(sums.first_draw)
                self.done(math.ceil(segment.lags) - self._counted_lags.pop(segment, 0))
                return sums
            self._submit(segment)
        raise SimulatorError("TRNOISE keeps drawing the same noise for different segments. Use --source trrandom.")

    def _collect(self) -> None:
        """Wait a moment for segments to finish, and save those that have."""
        # A sweep has its runs in threads, which Ctrl-C does not reach.
        end_if_called_off()
        futures.wait(self._running, timeout=0.5, return_when=futures.FIRST_COMPLETED)
        if not (finished := [future for future in self._running if future.done()]):
            self.workers.check()
        # Successes come first, so that they are saved before a failure ends the run.
        for future in sorted(finished, key=lambda future: future.cancelled() or bool(future.exception())):
            segment, _ = self._running.pop(future)
            with _worker_failures():
                self._finished[segment], seconds = future.result()
            self.pace.add_simulated(segment.lags, seconds)
            if self.checkpoints:
                self.checkpoints.save(segment, self._finished[segment])
        self._follow_running_segments()

    def _follow_running_segments(self) -> None:
        for segment, job in self._running.values():
            if (further := int(job.lags_done) - self._counted_lags.get(segment, 0)) > 0:
                self._counted_lags[segment] = self._counted_lags.get(segment, 0) + further
                self.done(further)
        self.pace.review([job for _, job in self._running.values()], self.workers.width)


@contextmanager
def _worker_failures() -> Iterator[None]:
    try:
        yield
    except ThermocircuitError:
        raise
    except (futures.CancelledError, futures.BrokenExecutor) as error:
        raise MachineError("The workers went away before the run ended. Start them, and run it again.") from error
    except Exception as error:
        raise MachineError(
            f"A segment failed on its worker ({type(error).__name__}: {printable(str(error), 200)}). Check that every "
            "worker has this version of thermocircuit and enough memory."
        ) from error
