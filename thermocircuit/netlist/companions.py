"""The files that can go beside a netlist, and telling ours from a user's. Their writers are slow to import."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from thermocircuit.common.files import foreign_file, reading
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.dialects import DIALECTS

Files = Mapping[Path, bytes | str]

# What only our own file of each kind holds.
_MARKS = {
    ".manifest.json": b'"netlist_sha256"',
    ".parts.csv": b"reference,value,unit,tolerance,role,matrix_entry,",
    ".svg": b"ou_array",
    ".lib": b"* thermocircuit",
}


def _parts_list(compiled: Compiled, netlist: Path) -> Files:
    from thermocircuit.netlist.parts_list import parts_list

    return {netlist.with_suffix(".parts.csv"): parts_list(compiled.nominal, compiled.profile, compiled.problem.matrix)}


def _schematic(compiled: Compiled, netlist: Path) -> Files:
    from thermocircuit.netlist.schematic import schematic_svg

    return {netlist.with_suffix(".svg"): schematic_svg(compiled.nominal)}


def _subcircuit(compiled: Compiled, netlist: Path) -> Files:
    return {netlist.with_suffix(".lib"): DIALECTS[compiled.settings.written_for].subcircuit(compiled, netlist.stem)}


COMPANIONS: dict[str, Callable[[Compiled, Path], Files]] = {
    "parts_list": _parts_list,
    "schematic": _schematic,
    "subckt": _subcircuit,
}


def require_own(paths: Iterable[Path]) -> None:
    for path in paths:
        mark = next(mark for ending, mark in _MARKS.items() if path.name.endswith(ending))
        with reading(path):
            if path.is_file() and mark not in path.read_bytes():
                raise foreign_file(path)


def stale_companions(written: list[Path], netlist: Path) -> list[Path]:
    """Those from an earlier build, which may no longer match the netlist."""
    return [path for path in map(netlist.with_suffix, _MARKS) if path.exists() and path not in written]
