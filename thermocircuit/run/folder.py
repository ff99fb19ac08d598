"""Write a result into its folder, and keep backups of any files there that are worth keeping."""

import base64
import hashlib
import html
import io
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from warnings import warn

import numpy as np
import scipy

from thermocircuit.common import progress
from thermocircuit.common.errors import ThermocircuitWarning
from thermocircuit.common.files import json_text, safe_stem
from thermocircuit.common.folder import Folder, backup_warnings
from thermocircuit.common.numeric import Array
from thermocircuit.common.sparse import Held, entry_bytes, is_sparse
from thermocircuit.design.compiled import Compiled
from thermocircuit.export.manifest import manifest_path
from thermocircuit.export.netlist import Netlist, pair_to_keep
from thermocircuit.matrix import Matrix
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.tasks.task import task_of

_REPORT = ("report.html", "error.png", "matrices.png")
_AT_TIMES = ("estimates.npy", "standard_errors.npy")
_DRAWS = ("samples.npy",)
_DENSE = ("estimate.npy", "standard_error.npy")
_SPARSE = ("estimate.npz", "standard_error.npz")
_RAW_ENDINGS = (".cir", ".raw")


def result_folder(path: Path, inputs: tuple[Path, ...], compiled: Compiled, report: bool, force: bool) -> Folder:
    """Return the folder for a result. Anything that could not be written after the run is refused now."""
    names = [
        *(_SPARSE if is_sparse(compiled.problem.matrix.values) else _DENSE),
        "result.json",
        *(_REPORT if report else ()),
    ]
    names += [f"{name}.npy" for name in task_of(compiled).further_arrays]
    folder = Folder(path, force=force, inputs=inputs)
    folder.require_free(names)
    return folder


def require_room_for(netlist: Netlist, folder: Folder) -> None:
    """Refuse now if a netlist that has no file yet could not be written beside its result."""
    if not netlist.stored:
        path = folder.path / f"{netlist.stem}.cir"
        folder.require_free([path.name, manifest_path(path).name])
        # Writing the text refuses a table of noise that is too long.
        _ = netlist.text


def save_result(finished: FinishedRun, path: Path, report: bool, force: bool = False) -> FinishedRun:
    folder = result_folder(path, finished.inputs, finished.compiled, report, force)
    with folder.claimed():
        return write_result(finished, folder, report)


@progress.step("writing the result")
def write_result(finished: FinishedRun, folder: Folder, report: bool, netlist: Netlist | None = None) -> FinishedRun:
    """Write a result into a claimed folder, all or nothing. Return the run, with any warnings about the writing."""
    matrix = finished.compiled.problem.matrix
    subject = _digest(matrix.values)
    replaced = []
    if (folder.subject or _manifests_subject(folder, matrix) or subject) != subject:
        replaced = [f"Replaced the result of a different matrix in {folder.path}. Use -o to keep each matrix's result."]
    files = netlist.files(f"{netlist.stem}.cir") if netlist and not netlist.stored else {}
    contents = {**files, **dict(_array_file(name, values) for name, values in finished.measurement.arrays.items())}
    with folder.locked() as folder:
        # The report and result.json tell of the backups, so these are chosen before those two are made.
        to_come = dict.fromkeys([*_REPORT, "result.json"] if report else ["result.json"])
        keep = [*_result_to_keep(folder), *(pair_to_keep(folder, files) if files else [])]
        keep += folder.worth_keeping({**contents, **to_come})
        copies = (folder.path / copy for copy in folder.backups(keep).values())
        finished = replace(finished, warnings=(*finished.warnings, *backup_warnings(copies), *replaced))
        if report:
            from thermocircuit.export.report import report_files

            contents |= report_files(finished)
        contents["result.json"] = json_text(finished.document())
        folder.write(contents, stale=(*_REPORT, *_AT_TIMES, *_DRAWS, *_DENSE, *_SPARSE), keep=keep, subject=subject)
    return finished


@contextmanager
def collecting_raw(folder: Folder, staging: Path, segments: Iterable[str]) -> Iterator[list[str]]:
    """Move the segments' netlists and waveforms from `staging` to raw/ when the run ends, for --keep-raw.

    A run that fails keeps them too, since they show why it failed. Any warning about the move is added to the list that
    is yielded.
    """
    folder.require_free(f"raw/{segment}{end}" for segment in segments for end in _RAW_ENDINGS)

    def collect(stale: tuple[str, ...]) -> list[str]:
        files = {f"raw/{path.relative_to(staging).as_posix()}": path for path in sorted(staging.rglob("segment-*"))}
        return backup_warnings(folder.write(files, stale=stale)) if files or stale else []

    warnings: list[str] = []
    try:
        yield warnings
    except BaseException:
        # A failed run has no result to carry these warnings, so they are issued here.
        for message in collect(stale=()):
            warn(message, ThermocircuitWarning, stacklevel=1)
        raise
    warnings += collect(stale=("raw/segment-*", "raw/round-*/segment-*"))


def _result_to_keep(folder: Folder) -> list[str]:
    """If result.json needs a backup, name all the files of that result, so that it is kept whole."""
    if not folder.worth_keeping({"result.json": None}):
        return []
    try:
        document = json.loads((folder.path / "result.json").read_bytes())
        _, command = document["versions"]["thermocircuit"], html.escape(document["command"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return []
    names: list[str] = []
    # The report belongs to this result if it quotes the command, and a figure does if the report holds it.
    with suppress(OSError, ValueError):
        if command in (page := (folder.path / "report.html").read_text(encoding="utf-8")):
            names.append("report.html")
            figures = (name for name in ("error.png", "matrices.png") if (folder.path / name).is_file())
            names += [name for name in figures if base64.b64encode((folder.path / name).read_bytes()).decode() in page]
    if document.get("times"):
        names += _AT_TIMES
    if "draws" in document:
        names += _DRAWS
    names += _SPARSE if "reach" in document and (folder.path / _SPARSE[0]).exists() else _DENSE
    return [name for name in (*names, "result.json") if not (folder.path / name).is_dir()]


def _manifests_subject(folder: Folder, matrix: Matrix) -> str | None:
    """Return the digest of the matrix whose result is in a folder that release 0.1.0 wrote."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(manifest_path(folder.path / f"{safe_stem(matrix.name)}.cir").read_bytes())
        if (folder.path / "result.json").exists():
            return _digest(np.array(stored["matrix"]) + 1j * np.array(stored["matrix_imaginary"] or 0))
    return None


def _digest(values: Array) -> str:
    return hashlib.sha256(entry_bytes(values + 0j)).hexdigest()


def _array_file(name: str, values: Held) -> tuple[str, bytes]:
    """Return the name and the contents of the file for an array."""
    buffer = io.BytesIO()
    ending, save = (".npz", scipy.sparse.save_npz) if is_sparse(values) else (".npy", np.save)
    save(buffer, values)
    return name + ending, buffer.getvalue()
