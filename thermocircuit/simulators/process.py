"""A simulator as a process of our own: watching it, and leaving nothing running."""

import os
import signal
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from thermocircuit.common.errors import InputError, SimulatorError

_POLL_S = 0.2
_STALL_S = 20.0

this_thread = threading.local()
"""A local worker thread holds a `stop` event here, by which the run calls off its segments."""


def end_if_called_off() -> None:
    if hasattr(this_thread, "stop") and this_thread.stop.is_set():
        raise SimulatorError("The run was called off.")


def stall_limit_s() -> float:
    text = os.environ.get("THERMOCIRCUIT_STALL_SECONDS", _STALL_S)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"THERMOCIRCUIT_STALL_SECONDS must be a positive number of seconds, not {text!r}.")


def supervise(
    command: list[str], folder: Path | None, trouble: Callable[[], str | None], remedy: str
) -> tuple[int, str]:
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "LC_ALL": "C"}
    environment.pop("SPICE_ASCIIRAWFILE", None)
    try:
        # With standard input open, a bad deck would wait at the prompt. Its own process group lets us end a wrapper
        # script together with what it started.
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    except OSError as error:
        raise SimulatorError(f"Cannot start {command[0]}: {error.strerror}. {remedy}") from None
    with process:
        try:
            while not (reason := trouble()):
                end_if_called_off()
                with suppress(subprocess.TimeoutExpired):
                    output = process.communicate(timeout=_POLL_S)[0]
                    return process.returncode, output.decode(errors="replace")
            raise SimulatorError(f"Stopped ngspice: {reason}.")
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
