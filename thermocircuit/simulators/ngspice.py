"""ngspice: finding it, running a deck, and telling why that failed."""

import os
import re
import shutil
import signal
import time
from pathlib import Path

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.units import printable
from thermocircuit.simulators.process import stall_limit_s, supervise

_INSTALL = "Install it (apt install ngspice, or brew install ngspice), or set THERMOCIRCUIT_NGSPICE to its path."
_LOW_DISK_BYTES = 2**20


def find_ngspice() -> str:
    named = os.environ.get("THERMOCIRCUIT_NGSPICE")
    found = shutil.which(named or "ngspice")
    if found:
        return str(Path(found).absolute())
    if named:
        raise SimulatorError(f"ngspice was not found: THERMOCIRCUIT_NGSPICE={named!r} is not an executable. {_INSTALL}")
    raise SimulatorError(f"ngspice was not found on the PATH. {_INSTALL}")


def ngspice_version() -> str:
    deadline = time.monotonic() + stall_limit_s() / 2

    def trouble() -> str | None:
        return "it hangs even when asked for its version" if time.monotonic() > deadline else None

    _, output = supervise([find_ngspice(), "-v"], None, trouble, _INSTALL)
    return found[1] if (found := re.search(r"ngspice-([\w.+]+)", output)) else "unknown"


def run_ngspice(deck: Path, raw: Path, loading_s: float, most_bytes: float) -> None:
    """Run a deck to a raw file. The file grows as long as ngspice works, which tells a long run from a hang."""
    patience_s, size, grew_at = stall_limit_s() + loading_s, 0, time.monotonic()

    def trouble() -> str | None:
        nonlocal size, grew_at
        if (now := raw.stat().st_size if raw.exists() else 0) > size:
            size, grew_at = now, time.monotonic()
        if size > most_bytes:
            return "it takes far smaller steps than planned and would fill the disk. Check any edited parts"
        if time.monotonic() - grew_at > patience_s:
            return (
                f"it hangs, and has written nothing for {patience_s:.0f} s. If the machine is only slow, raise "
                "THERMOCIRCUIT_STALL_SECONDS"
            )
        return None

    # -n keeps a .spiceinit from running, which could switch the noise off.
    status, output = supervise([find_ngspice(), "-b", "-n", "-r", str(raw), str(deck)], raw.parent, trouble, _INSTALL)
    is_full = shutil.disk_usage(raw.parent).free < _LOW_DISK_BYTES or "No space left" in output
    if is_full or status == -signal.SIGXFSZ:
        raise SimulatorError(
            f"The disk is full, or a limit on file size was reached, in {raw.parent.parent}. Free some space, or set "
            "TMPDIR to another disk, and run the command again."
        )
    if status < 0:
        raise SimulatorError(
            f"ngspice was killed by signal {-status} ({signal.strsignal(-status)}). If memory ran out, use fewer "
            "--jobs; then run the command again."
        )
    if status or re.search(r"simulation\(s\) aborted|Timestep too small", output):
        raise SimulatorError(f"ngspice failed with exit code {status}{_complaint(output)}. {_REMEDY}")
    if not raw.is_file() or not raw.stat().st_size:
        raise SimulatorError(f"ngspice ended without writing a waveform{_complaint(output)}. {_REMEDY}")


_REMEDY = "Check any edits to the netlist and the pins of any vendor model, and run `thermocircuit doctor`."


def _complaint(output: str) -> str:
    """The first error in ngspice's output with the lines that explain it. Notes and banners are not errors."""
    lines = [line.strip() for line in output.splitlines() if line.strip() and "Reference value" not in line]
    first = next((i for i, line in enumerate(lines) if re.search("error|too small|singular|fatal", line, re.I)), None)
    chosen = lines[-1:] if first is None else lines[first : first + 3]
    return ": " + printable(" / ".join(chosen), 300).rstrip(".") if chosen else ""
