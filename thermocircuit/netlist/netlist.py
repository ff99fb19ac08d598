"""A compiled circuit with its text, as just built or as read from a file, and the files that it is saved as."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import protect, read_text, safe_stem, write_together
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.deck import Deck
from thermocircuit.netlist.dialects import DIALECTS, Dialect
from thermocircuit.netlist.manifest import is_as_written, manifest_path, manifest_text, read_manifest

_EXTRAS = {"parts_list": ".parts.csv", "schematic": ".svg", "subckt": ".lib"}


@dataclass(frozen=True)
class Stored:
    """A netlist read from disk, which may have been edited since it was built."""

    path: Path
    text: str
    built_fingerprint: str


@dataclass(frozen=True, eq=False)
class Netlist:
    compiled: Compiled
    inputs: tuple[Path, ...] = ()
    """The files that it was made from, which no output may replace."""
    stored: Stored | None = None

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.compiled.settings.written_for]

    def in_dialect(self, name: str) -> "Netlist":
        """Itself if it is written so; otherwise its design written anew, without any edits."""
        if name == self.dialect.name:
            return self
        return Netlist(replace(self.compiled, settings=replace(self.compiled.settings, dialect=name)), self.inputs)

    @cached_property
    def text(self) -> str:
        return self.stored.text if self.stored else self.dialect.text(self.compiled)

    @cached_property
    def deck(self) -> Deck:
        return self.dialect.read(self.text, self.stored.path if self.stored else Path("the netlist"), self.compiled)

    @property
    def is_edited(self) -> bool:
        return bool(self.stored and self.stored.built_fingerprint != self.deck.fingerprint)

    @property
    def timed_edit(self) -> str | None:
        """An added element that depends on the time. Segments would each restart its clock."""
        return self.deck.timed_element if self.is_edited else None

    @property
    def stem(self) -> str:
        return safe_stem(self.compiled.problem.matrix.name)

    def save(self, path: Path, **extras: bool) -> list[Path]:
        files = self.files(path, [extra for extra in _EXTRAS if extras.get(extra)])
        protect(self.inputs, files)
        write_together(files)
        return list(files)

    def files(self, path: Path, extras: list[str]) -> dict[Path, bytes | str]:
        compiled = self.compiled
        if not path.name or path.is_dir():
            raise InputError(f"{path} is a folder. Name the netlist itself, such as {path / 'A.cir'}.")
        files: dict[Path, bytes | str] = {
            path: self.text,
            manifest_path(path): manifest_text(compiled, self.text, self.deck.fingerprint),
        }
        for extra in extras:
            if (beside := path.with_suffix(_EXTRAS[extra])) == path:
                raise InputError(f"{path} would be both the netlist and the {extra}. End the netlist's name in .cir.")
            if extra == "subckt" and beside.is_file() and not read_text(beside).startswith("* thermocircuit"):
                raise InputError(f"{beside} is another library, and would be overwritten. Choose another name with -o.")
            files[beside] = _extra(extra, compiled, path.stem)
        return (_backup(path) if _holds_other_work(path) else {}) | files


def load_netlist(path: Path) -> Netlist:
    text = read_text(path)
    compiled, fingerprint = read_manifest(path)
    return Netlist(compiled, (path, manifest_path(path)), Stored(path, text, fingerprint))


def stale_extras(written: list[Path], netlist: Path) -> list[Path]:
    """Hand-over files from an earlier build, which may no longer match the netlist."""
    beside = (netlist.with_suffix(suffix) for suffix in _EXTRAS.values())
    return [path for path in beside if path.exists() and path not in written]


def _backup(netlist: Path) -> dict[Path, bytes | str]:
    names = (netlist.with_suffix(f".bak{number or ''}{netlist.suffix or '.cir'}") for number in count())
    copy = next(name for name in names if not name.exists())
    pairs = ((netlist, copy), (manifest_path(netlist), manifest_path(copy)))
    return {new: old.read_bytes() for old, new in pairs if old.is_file()}


def _holds_other_work(path: Path) -> bool:
    """Whether the file is anything but a netlist as it was built. Then it is kept as a backup."""
    if not path.is_file() or not path.stat().st_size:
        return False
    try:
        return not is_as_written(path)
    except InputError:
        return True


def _extra(name: str, compiled: Compiled, stem: str) -> str:
    if name == "parts_list":
        from thermocircuit.netlist.parts_list import parts_list

        return parts_list(compiled.nominal, compiled.profile, compiled.problem.matrix)
    if name == "schematic":
        from thermocircuit.netlist.schematic import schematic_svg

        return schematic_svg(compiled.nominal)
    return DIALECTS[compiled.settings.written_for].subcircuit(compiled, stem)
