"""A result's folder."""

import fcntl
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import json_text, protect, write_together, writing
from thermocircuit.common.numeric import Array
from thermocircuit.statistics.finished_run import FinishedRun

_DRAWN = ("report.html", "error.png", "matrices.png")
RESULT_FILES = ("estimate.npy", "standard_error.npy", *_DRAWN, "result.json")


def save_result(run: FinishedRun, folder: Path, report: bool) -> None:
    protect(run.inputs, (folder / name for name in RESULT_FILES))
    with claimed(folder):
        write_result(run, folder, report, {})


def write_result(run: FinishedRun, folder: Path, report: bool, beside: dict[Path, bytes | str]) -> None:
    """Into a folder that is claimed. Its previous result stays whole if that fails."""
    contents: dict[str, bytes | str] = {
        "estimate.npy": _npy(run.measurement.estimate),
        "standard_error.npy": _npy(run.measurement.entry_standard_error),
    }
    if report:
        from thermocircuit.report import report_files

        contents |= report_files(run)
    contents["result.json"] = json_text(run.document())
    write_together(beside | {folder / name: content for name, content in contents.items()})
    with writing(folder):
        for name in set(_DRAWN) - set(contents):  # they would describe an earlier run
            (folder / name).unlink(missing_ok=True)


def _npy(values: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock however this process ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the result needs a folder. Choose another with -o.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("ab")
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another folder with -o."
            ) from None
        except OSError:  # some network file systems have no locks; every write is still atomic
            pass
        with suppress(OSError):
            for leftover in [*folder.glob(".*.partial"), *folder.glob("checkpoints/*/.*.partial")]:
                leftover.unlink()
        yield
