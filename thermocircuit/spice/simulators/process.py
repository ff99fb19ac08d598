"""Start a simulator as a child process, watch it, and leave nothing running."""

import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from thermocircuit.common.errors import InputError, MachineError, SimulatorError
from thermocircuit.common.variant import Variant

_POLL_S = 0.2
_STALL_S = 20.0
_LOW_DISK_BYTES = 2**20
# With MOS models ngspice sets its own number of threads, which only the limit overrides. Those threads spin while they
# wait, and the segments already keep every core busy.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}

Watchdog = Callable[[], str | None]
"""A watchdog is called again and again while a process runs. It returns a reason to stop the process, or None."""

OnGrowth = Callable[[], None] | None
"""A function to call whenever a simulator is found to have written more of its waveforms."""

this_thread = threading.local()
"""A local worker thread holds a `stop` event here, by which the run calls off its segments."""


def end_if_called_off() -> None:
    if hasattr(this_thread, "stop") and this_thread.stop.is_set():
        raise MachineError("The run was called off.")


def stall_limit_s() -> float:
    text = os.environ.get("THERMOCIRCUIT_STALL_SECONDS", _STALL_S)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"THERMOCIRCUIT_STALL_SECONDS must be a positive number of seconds, not {text!r}.")


def deadline(seconds: float, reason: str) -> Watchdog:
    ends = time.monotonic() + seconds
    return lambda: reason if time.monotonic() > ends else None


def growth_watch(waveform: Path, loading_s: float, most_bytes: float, on_growth: OnGrowth = None) -> Watchdog:
    """Return a watchdog on the waveform file.

    The file grows as the simulator works, which tells a long run from a hang.
    """
    patience_s, size, grew_at = stall_limit_s() + loading_s, 0, time.monotonic()

    def watchdog() -> str | None:
        nonlocal size, grew_at
        if (now := waveform.stat().st_size if waveform.exists() else 0) > size:
            size, grew_at = now, time.monotonic()
            if on_growth:
                on_growth()
        if size > most_bytes:
            return "it takes far smaller steps than planned and would fill the disk. Check any edited parts"
        if time.monotonic() - grew_at > patience_s:
            return (
                f"it hangs, and has written nothing for {patience_s:.0f} s. If the machine is only slow, raise "
                "THERMOCIRCUIT_STALL_SECONDS"
            )
        return None

    return watchdog


class Program(Variant):
    """A program is an executable that thermocircuit finds and starts."""

    variable: str
    """The environment variable that may name the executable."""
    install: str
    """The advice to give if the executable is missing."""

    def executables(self) -> list[str]:
        return [self.name]

    def find(self) -> str:
        """Return the executable that the variable names, or else the first on the PATH."""
        named = os.environ.get(self.variable)
        if executable := next(filter(None, map(shutil.which, [named] if named else self.executables())), None):
            return str(Path(executable).absolute())
        where = f": {self.variable}={named!r} is not an executable" if named else " on the PATH"
        raise MachineError(f"{self.name} was not found{where}. {self.install}")

    def supervise(
        self, arguments: list[str], folder: Path | None, watchdog: Watchdog, into: IO[bytes] | None = None, **extra: str
    ) -> tuple[int, str]:
        """Run the program until it ends, or until the watchdog gives a reason to stop it.

        Return the exit status and the printed text, which is empty if it went `into` a file. `extra` holds further
        environment variables.
        """
        command = [self.find(), *arguments]
        environment = {**os.environ, **_ONE_THREAD, "LC_ALL": "C", **extra}
        environment.pop("SPICE_ASCIIRAWFILE", None)
        try:
            # With standard input open, a bad deck would wait at the prompt. Its own process group lets us end a wrapper
            # script together with what it started.
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=into or subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=hasattr(os, "killpg"),
            )
        except OSError as error:
            raise MachineError(f"Cannot start {command[0]}: {error.strerror}. {self.install}") from None
        with process:
            try:
                while not (reason := watchdog()):
                    end_if_called_off()
                    with suppress(subprocess.TimeoutExpired):
                        output = process.communicate(timeout=_POLL_S)[0] or b""
                        return process.returncode, output.decode(errors="replace")
                raise SimulatorError(f"Stopped {self.name}: {reason}.")
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    if hasattr(os, "killpg"):
                        os.killpg(process.pid, signal.SIGKILL)
                    else:
                        process.kill()

    def require_unharmed(self, status: int, scratch: Path, output: str = "") -> None:
        """Raise an error if the run met a full disk or was killed. Neither is the deck's fault."""
        is_full = shutil.disk_usage(scratch).free < _LOW_DISK_BYTES or "No space left" in output
        # Windows has no SIGXFSZ.
        if is_full or -status == getattr(signal, "SIGXFSZ", None):
            raise MachineError(
                f"The disk is full, or a limit on file size was reached, in {scratch.parent}. Free some space, or set "
                "TMPDIR to another disk, and run the command again."
            )
        if status < 0:
            called = next((f" ({known.name})" for known in signal.Signals if known == -status), "")
            raise SimulatorError(
                f"{self.name} was killed by signal {-status}{called}. If memory ran out, use fewer --jobs; then "
                "run the command again."
            )
