"""Companions are the files that can go beside a netlist. Their writers are imported late, since they load slowly."""

import os
from collections.abc import Callable
from pathlib import Path

from thermocircuit.common.files import same_file
from thermocircuit.common.folder import Contents, is_backup
from thermocircuit.design.compiled import Compiled
from thermocircuit.spice.simulators import SIMULATORS

_ENDINGS = (".parts.csv", ".bom.csv", ".svg", ".lib", ".lucidac")
_IN_PROJECT = (
    "*.kicad_pcb",
    "*.kicad_sch",
    "*.chopper.*",
    "*.scope.txt",
    "fab/*.gerbers.zip",
    "fab/*.positions.csv",
    "fab/*.assembly-*",
)
# These files do not depend on the design, so a user's own versions of them are kept.
_KICAD_SETTINGS = (".kicad_pro", "-lib-table")


def _parts_list(compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.kicad import grouped_parts_list
    from thermocircuit.export.parts_list import parts_list

    listed = parts_list(compiled.nominal, compiled.hardware, compiled.problem.matrix)
    return {".parts.csv": listed, ".bom.csv": grouped_parts_list(compiled)}


def _schematic(compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.schematic import schematic_svg

    return {".svg": schematic_svg(compiled.nominal, every_cell=True)}


def _kicad(compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.kicad import kicad_files

    return _in_project(kicad_files(compiled, netlist.stem), compiled, netlist)


def _fab(compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.kicad import fab_files

    return _in_project(fab_files(compiled, netlist.stem), compiled, netlist)


def _in_project(board_files: Contents, compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.scope_sheet import scope_sheet

    files, project = {**board_files, **scope_sheet(compiled, netlist)}, netlist.with_suffix(".kicad")
    kept = {name for name in files if name.endswith(_KICAD_SETTINGS) and os.path.lexists(project / name)}
    return {f".kicad/{name}": text for name, text in files.items() if name not in kept}


def _subcircuit(compiled: Compiled, netlist: Path) -> Contents:
    return {".lib": SIMULATORS[compiled.settings.written_for].subcircuit(compiled, netlist.stem)}


def _lucidac(compiled: Compiled, netlist: Path) -> Contents:
    from thermocircuit.export.lucidac import lucidac_files

    return {f".lucidac/{name}": content for name, content in lucidac_files(compiled, netlist).items()}


COMPANIONS: dict[str, Callable[[Compiled, Path], Contents]] = {
    "parts_list": _parts_list,
    "schematic": _schematic,
    "kicad": _kicad,
    "fab": _fab,
    "subckt": _subcircuit,
}
"""An option of `build` asks for each of these writers. A writer names its files by what follows the netlist's stem."""
WRITERS = COMPANIONS | {"lucidac": _lucidac}


_NEXT_STEPS = {
    ".gerbers.zip": "upload {}, and ask for four layers of 1.6 mm FR-4",
    ".assembly-bom.csv": "for assembly, add {} and the positions beside it, and check the preview against the drawing",
    ".kicad_pcb": "open {} in KiCad",
    ".scope.txt": "with the board in hand, set the oscilloscope as {} says",
}


def next_steps(written: list[Path]) -> list[str]:
    """Return instructions that say what to do with each of a board's files."""
    return [step.format(path.name) for end, step in _NEXT_STEPS.items() for path in written if path.name.endswith(end)]


def pico_warnings(compiled: Compiled, written: list[Path]) -> list[str]:
    """Return a warning if a Pico's program was written that cannot play the pattern."""
    if not (programs := [path.name for path in written if path.name.endswith(".pico.py")]):
        return []
    from thermocircuit.export.pattern import pico_obstacle
    from thermocircuit.export.pico import OTHER_GENERATOR

    cause = pico_obstacle(compiled)
    return [f"{programs[0]} will not play: {cause}. {OTHER_GENERATOR}"] if cause else []


def stale_companions(written: list[Path], netlist: Path, inputs: tuple[Path, ...]) -> list[Path]:
    """Return the companions that an earlier build left, which may no longer match the netlist.

    An input never counts, even if it has a companion's name, as the user's ota.lib has beside ota.cir.
    """
    project = netlist.with_suffix(".kicad")
    beside = [*map(netlist.with_suffix, _ENDINGS), *(path for each in _IN_PROJECT for path in project.glob(each))]
    present = (path for path in beside if path.exists() and not (is_backup(path) and project in path.parents))
    stale = {path for path in present if not any(each.is_relative_to(path) for each in written)}
    stale = {path for path in stale if not any(same_file(path, each) for each in inputs)}
    if not any(project in path.parents for path in written):
        stale = {project if project in path.parents else path for path in stale}
    return sorted(stale)
