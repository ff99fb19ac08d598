"""Make the files for a board house: the Gerber and drill files that KiCad plots, and where each fitted part goes."""

import io
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

from thermocircuit.common import progress
from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.files import csv_text
from thermocircuit.common.folder import Folder
from thermocircuit.export.kicad.pcb import COPPER
from thermocircuit.export.kicad.routing import Layout
from thermocircuit.export.kicad.text import mm
from thermocircuit.spice.simulators.scratch import scratch_folder

_VARIABLE = "THERMOCIRCUIT_KICAD"
_SYSTEM_PYTHON = "/usr/bin/python3"
_LAYERS = (*COPPER.values(), "F.Mask", "B.Mask", "F.SilkS", "F.Paste", "Edge.Cuts")
# There is one drill file for the plated holes, and one for the unplated.
_DRILL_FILES = 2
_TIMEOUT_S = 600
_REMEDY = (
    f"Install KiCad 6 or later, or set {_VARIABLE} to its kicad-cli or to a Python that can import pcbnew. "
    "--kicad without --fab needs no KiCad."
)


@progress.step("plotting the Gerber files")
def gerbers_zip(board_text: str | bytes, stem: str) -> bytes:
    program = os.environ.get(_VARIABLE) or shutil.which("kicad-cli") or _SYSTEM_PYTHON
    with scratch_folder() as scratch:
        board = scratch / f"{stem}.kicad_pcb"
        Folder(scratch, ledger=None).write({board.name: board_text})
        for command in _commands(program, str(board), str(scratch / "plots") + os.sep):
            _run(command, scratch)
        plots = sorted(path for path in scratch.glob("plots/*") if path.suffix != ".gbrjob")
        if len(plots) != (expected := len(_LAYERS) + _DRILL_FILES):
            raise SimulatorError(f"{program} plotted {len(plots)} of the {expected} files for --fab. {_REMEDY}")
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in plots:
                archive.write(path, path.name)
    return packed.getvalue()


def _commands(program: str, board: str, folder: str) -> list[list[str]]:
    layers = ",".join(_LAYERS)
    if "kicad-cli" not in Path(program).name:
        return [[program, str(Path(__file__).with_name("plot.py")), board, folder, layers]]
    gerbers = ["gerbers", "--layers", layers, "--use-drill-file-origin", "--no-netlist"]
    drill = ["drill", "--drill-origin", "plot", "--excellon-units", "mm", "--excellon-separate-th"]
    return [[program, "pcb", "export", *words, "--output", folder, board] for words in (gerbers, drill)]


def _run(command: list[str], scratch: Path) -> None:
    own_settings = os.environ | {"KICAD_CONFIG_HOME": str(scratch / "settings")}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_S, env=own_settings
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SimulatorError(f"--fab needs KiCad, and {command[0]} did not run: {error}. {_REMEDY}") from None
    if done.returncode:
        said = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise SimulatorError(f"--fab needs KiCad, and {command[0]} could not plot the board: {said}. {_REMEDY}")


def positions_csv(layout: Layout) -> str:
    """List the fitted parts in KiCad's columns, in millimetres from the lower left corner as in the Gerber files."""
    rows = [("Ref", "Val", "Package", "PosX", "PosY", "Rot", "Side")]
    for place in layout.fitted:
        each, x, y = place.component, mm(place.x), mm(layout.size[1] - place.y)
        rows.append((each.reference, each.value, each.package.name, x, y, str(place.angle), "top"))
    return csv_text(rows)
