"""Show the steps that last, on standard error: one line that is redrawn on a terminal, or occasional lines in a log.

A thread of its own does the drawing, so the clock runs on while a step sits in ngspice or in one long call to numpy.
"""

import math
import os
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from thermocircuit.common.progress import Step, watched_by
from thermocircuit.common.units import wall_time

TERMINAL_DELAY_S = 1.0
LOG_DELAY_S, _LOG_INTERVAL_S = 5.0, 20.0
FIRST_WARNING_GAP_S = 30.0
_TICK_S = 0.2
_USUAL_COLUMNS = 80


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the steps that are opened inside the block."""
    display = _Terminal(sys.stderr) if sys.stderr and sys.stderr.isatty() else _Log(sys.stderr)
    finished = threading.Event()

    def keep_drawing() -> None:
        while not finished.wait(_TICK_S):
            display.tick()

    thread = threading.Thread(target=keep_drawing, name="progress", daemon=True)
    thread.start()
    try:
        with watched_by(display):
            yield
    finally:
        finished.set()
        thread.join()


def _describe(steps: Sequence[Step], elapsed_s: float) -> str:
    """Return the outermost step and the innermost, with the time so far: `simulating: 40% of 9,000 lags (12 s)`."""
    texts = dict.fromkeys(map(_with_count, (steps[0], steps[-1])))
    return f"  {'; '.join(texts)} ({wall_time(elapsed_s)})"


def _with_count(step: Step) -> str:
    if step.total:
        return f"{step.label}: {min(int(100 * step.done / step.total), 100)}% of {step.total:,.0f} {step.unit}"
    return f"{step.label}: {step.done:,.0f} {step.unit}" if step.done else step.label


class _Display(ABC):
    """A display tracks the open steps. Its lock keeps a line from being drawn after its step has ended."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._lock = stream, threading.Lock()
        self._steps: list[Step] = []
        # The clock starts at the very first step, so that many short steps count as one long wait.
        self._started: float | None = None
        self._warned_at, self._warning_gap_s = -math.inf, FIRST_WARNING_GAP_S / 2

    def opened(self, step: Step) -> None:
        with self._lock:
            self._steps.append(step)
            self._started = self._started or time.monotonic()

    def closed(self, step: Step) -> None:
        with self._lock:
            self._steps.remove(step)
            if not self._steps:
                self._end()

    def warn(self, text: str) -> None:
        """Show the first warning at once, and later ones at intervals that double, so that a forecast is renewed."""
        with self._lock:
            if time.monotonic() - self._warned_at >= self._warning_gap_s:
                self._warned_at, self._warning_gap_s = time.monotonic(), 2 * self._warning_gap_s
                self._end()
                self._write(f"Warning: {text}\n")

    def tick(self) -> None:
        with self._lock:
            if self._steps and self._started:
                self._draw(time.monotonic() - self._started)

    @abstractmethod
    def _draw(self, elapsed_s: float) -> None:
        """Show the open steps, if it is time to."""

    @abstractmethod
    def _end(self) -> None:
        """Tidy up after the outermost step, or before a line that is to stay."""

    def _write(self, text: str) -> None:
        # A closed standard error must not end the work.
        with suppress(OSError, ValueError, AttributeError):
            self._stream.write(text)
            self._stream.flush()


class _Terminal(_Display):
    _drawn_columns = 0

    def _draw(self, elapsed_s: float) -> None:
        if elapsed_s >= TERMINAL_DELAY_S:
            # A line that wraps cannot be redrawn, so it is cut to fit.
            line = _describe(self._steps, elapsed_s)[: self._columns() - 1]
            self._write("\r" + line.ljust(self._drawn_columns))
            self._drawn_columns = len(line)

    def _end(self) -> None:
        if self._drawn_columns:
            self._write("\r" + " " * self._drawn_columns + "\r")
            self._drawn_columns = 0

    def _columns(self) -> int:
        with suppress(OSError, ValueError):
            return os.get_terminal_size(self._stream.fileno()).columns or _USUAL_COLUMNS
        return _USUAL_COLUMNS


class _Log(_Display):
    _last_line_s: float | None = None

    def _draw(self, elapsed_s: float) -> None:
        if elapsed_s >= (LOG_DELAY_S if self._last_line_s is None else self._last_line_s + _LOG_INTERVAL_S):
            self._write(_describe(self._steps, elapsed_s) + "\n")
            self._last_line_s = elapsed_s

    def _end(self) -> None:
        """Leave the lines in the log."""
