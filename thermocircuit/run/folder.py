"""A result's folder."""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.common.files import json_text, protect, safe_stem
from thermocircuit.common.folder import Folder
from thermocircuit.common.numeric import Array
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.matrix import Matrix
from thermocircuit.netlist.manifest import manifest_path
from thermocircuit.statistics.finished_run import FinishedRun

_DRAWN = ("report.html", "error.png", "matrices.png")
_AT_TIMES = ("estimates.npy", "standard_errors.npy")
_DRAWS = ("samples.npy",)
_ALWAYS = ("estimate.npy", "standard_error.npy", "result.json")


def result_folder(path: Path, inputs: tuple[Path, ...], compiled: Compiled, report: bool, force: bool) -> Folder:
    """Refuses now what could not be written after the run."""
    protect(inputs, (path / name for name in (*_ALWAYS, *_DRAWN, *_AT_TIMES, *_DRAWS)))
    folder = Folder(path, "result.json", force)
    has_draws = bool(compiled.readout.stride_lags and not compiled.problem.right_sides)
    folder.require_ours((*_ALWAYS, *_DRAWN * report, *_AT_TIMES * bool(compiled.problem.times), *_DRAWS * has_draws))
    return folder


def save_result(run: FinishedRun, path: Path, report: bool, force: bool = False) -> FinishedRun:
    folder = result_folder(path, run.inputs, run.compiled, report, force)
    with folder.claimed():
        return write_result(run, folder, report)


def write_result(
    run: FinishedRun, folder: Folder, report: bool, beside: dict[Path, bytes | str] | None = None
) -> FinishedRun:
    """Into a folder that is claimed; its previous result stays whole if that fails. Gives the run as written."""
    matrix = run.compiled.problem.matrix
    subject = _digest(matrix.values)
    if (folder.subject or _manifests_subject(folder, matrix) or subject) != subject:
        replaced = f"Replaced the result of a different matrix in {folder.path}. Use -o to keep each matrix's result."
        run = replace(run, warnings=(*run.warnings, replaced))
    contents: dict[str, bytes | str] = {f"{name}.npy": _npy(values) for name, values in run.arrays.items()}
    if report:
        from thermocircuit.report import report_files

        contents |= report_files(run)
    contents["result.json"] = json_text(run.document())
    folder.write(contents, (*_DRAWN, *_AT_TIMES, *_DRAWS), subject, beside or {})
    return run


def _manifests_subject(folder: Folder, matrix: Matrix) -> str | None:
    """For a folder that release 0.1.0 wrote."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(manifest_path(folder.path / f"{safe_stem(matrix.name)}.cir").read_bytes())
        if (folder.path / folder.document).exists():
            return _digest(np.array(stored["matrix"]) + 1j * np.array(stored["matrix_imaginary"] or 0))
    return None


def _digest(values: Array) -> str:
    return hashlib.sha256(np.asarray(values + 0j).tobytes()).hexdigest()


def _npy(values: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()
