"""Map a function over worker processes. Threads would not do for planning, which holds the interpreter's lock.

`multiprocessing` would run the caller's script again in each worker, or fork it with its threads. These workers run
this module alone, and end when their input does, so they do not outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from typing import Any

from thermocircuit.common.errors import SimulatorError
from thermocircuit.run.harness import thread_pool


@contextmanager
def mapped(function: Callable[[Any], Any], items: list[Any], jobs: int) -> Iterator[Iterator[Any]]:
    """Yield an iterator of the function's value for each item, in order.

    Each worker keeps one copy of the function, and is killed when the block is left.
    """
    if (jobs := min(jobs, len(items))) <= 1:
        yield map(function, items)
        return
    idle: SimpleQueue[tuple[Any, Any]] = SimpleQueue()

    def call(item: Any) -> Any:
        requests, replies = idle.get()
        try:
            _send(requests, item)
            return pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SimulatorError("A worker ended early, perhaps for lack of memory. Use fewer --jobs.") from None
        finally:
            idle.put((requests, replies))

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with thread_pool(jobs) as threads, ExitStack() as stack:
        for _ in range(jobs):
            # In a session of its own it does not hear Ctrl-C, and so prints no traceback.
            worker = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,
            )
            stack.callback(_end, worker)
            _send(worker.stdin, function)
            idle.put((worker.stdin, worker.stdout))
        yield threads.map(call, items)


def _send(pipe: Any, message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _end(worker: "subprocess.Popen[bytes]") -> None:
    # Leaving the block closes the worker's pipes, and waits for it to end.
    with suppress(OSError), worker:
        worker.kill()


def _serve() -> None:
    with suppress(EOFError, BrokenPipeError):
        function = pickle.load(sys.stdin.buffer)
        while True:
            _send(sys.stdout.buffer, function(pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    _serve()
