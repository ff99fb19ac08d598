"""A result as the user holds it, and its folder."""

import fcntl
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import as_path, json_text, protect, write_together, writing
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.statistics.finished_run import FinishedRun

_DRAWN = ("report.html", "error.png", "matrices.png")
RESULT_FILES = ("estimate.npy", "standard_error.npy", *_DRAWN, "result.json")


class Result:
    """An estimate with its errors. `thermocircuit.simulate` and `thermocircuit.analyze` make one."""

    def __init__(self, record: FinishedRun, inputs: tuple[Path, ...] = ()) -> None:
        self._record, self._inputs = record, inputs
        self.estimate: Array = record.measurement.estimate
        self.entry_standard_error: Array = record.measurement.entry_standard_error
        """For each entry, in the estimate's units, from the waveforms alone."""
        self.standard_error: float = record.measurement.standard_error
        """Relative, in the Frobenius norm, from the waveforms alone."""
        self.relative_error: float = record.measurement.relative_error
        self.absolute_error: float = record.measurement.absolute_error
        """Against scipy, in the Frobenius norm."""
        self.passed: bool = record.passed
        self.digital_steps: list[str] = list(record.compiled.digital_steps)
        self.warnings: list[str] = list(record.warnings)

    def to_dict(self) -> dict[str, Any]:
        """What result.json holds."""
        return json.loads(json_text(self._record.document()))

    def save(self, folder: str | Path, *, report: bool = True) -> None:
        """Write the result's files. The folder's previous result stays whole if that fails."""
        folder = as_path(folder, "folder")
        protect(self._inputs, (folder / name for name in RESULT_FILES))
        with claimed(folder):
            self._write(folder, report, {})

    def _write(self, folder: Path, report: bool, beside: dict[Path, bytes | str]) -> None:
        contents: dict[str, bytes | str] = {
            "estimate.npy": _npy(self.estimate),
            "standard_error.npy": _npy(self.entry_standard_error),
        }
        if report:
            from thermocircuit.report import report_files

            contents |= report_files(self._record)
        contents["result.json"] = json_text(self._record.document())
        write_together(beside | {folder / name: content for name, content in contents.items()})
        with writing(folder):
            for name in set(_DRAWN) - set(contents):  # they would describe an earlier run
                (folder / name).unlink(missing_ok=True)

    def __repr__(self) -> str:
        problem = self._record.compiled.problem
        return (
            f"<Result for {problem.formula}, d = {problem.dimension}: error {percent(self.relative_error)}, "
            f"standard error {percent(self.standard_error)}, {'passed' if self.passed else 'failed'}>"
        )

    def _repr_html_(self) -> str:
        from thermocircuit.report import notebook_html

        return notebook_html(self._record)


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
