"""Say what is under way, for any step that can take more than a few seconds.

    @progress.step("routing the board")                           # a step of unknown length
    with progress.step("simulating", lags, "lags") as advance:    # a step that counts its own work

A step only notes that it is open. The command line watches the open steps, and shows those that last. A call from
Python has no watcher and is silent, and so are worker threads, whose work is counted by the step that waits for them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol


@dataclass(eq=False)
class Step:
    label: str
    total: float | None
    unit: str
    done: float = 0

    def advance(self, amount: float = 1) -> None:
        self.done += amount


class Watcher(Protocol):
    def opened(self, step: Step) -> None: ...

    def closed(self, step: Step) -> None: ...

    def warn(self, text: str) -> None: ...


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def step(label: str, total: float | None = None, unit: str = "") -> Iterator[Callable[..., None]]:
    """Mark a block or a function as a step, and yield a function that adds to the work done (by default one unit).

    Steps may nest. The label is printed as it is, so it should hold none of the user's text.
    """
    current, watcher = Step(label, total, unit), _watcher.get()
    if watcher is not None:
        watcher.opened(current)
    try:
        yield current.advance
    finally:
        if watcher is not None:
            watcher.closed(current)


def warner() -> Callable[[str], None]:
    """Return a function that warns this thread's watcher that the work is late. Any thread may call that function.

    Each warning should replace the one before it, since the watcher shows only a few of them.
    """
    watcher = _watcher.get()
    return (lambda text: None) if watcher is None else watcher.warn


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Tell the watcher of every step that this thread opens inside the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
