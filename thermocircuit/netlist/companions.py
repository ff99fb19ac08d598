"""The files that go beside a netlist, and telling ours from a user's."""

from pathlib import Path

from thermocircuit.common.files import foreign_file, reading
from thermocircuit.netlist.manifest import manifest_path

_MARKS = {
    ".parts.csv": b"reference,value,unit,tolerance,role,matrix_entry,",
    ".svg": b"ou_array",
    ".lib": b"* thermocircuit",
}


def require_own_files(netlist: Path, suffixes: tuple[str, ...] = ()) -> None:
    """Refuse to replace a manifest, or a file with one of these suffixes, that is not ours."""
    marks = {manifest_path(netlist): b'"netlist_sha256"'} | {netlist.with_suffix(s): _MARKS[s] for s in suffixes}
    for path, mark in marks.items():
        with reading(path):
            if path.is_file() and mark not in path.read_bytes():
                raise foreign_file(path)
