"""A compiled circuit with its text, as just built or as read from a file, and the files that it is saved as."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import backup_path, protect, read_text, safe_stem, write_together
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.companions import COMPANIONS, require_own
from thermocircuit.netlist.deck import Deck
from thermocircuit.netlist.dialects import DIALECTS, Dialect
from thermocircuit.netlist.manifest import is_as_written, manifest_path, manifest_text, read_manifest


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

    @cached_property
    def timed_edit(self) -> str | None:
        """An added element that depends on the time. Segments would each restart its clock."""
        if not (self.is_edited and self.deck.timed_element):
            return None
        own = set(Netlist(self.compiled).deck.cards)  # codes depend on the time too, but each segment places them
        return replace(self.deck, cards=tuple(card for card in self.deck.cards if card not in own)).timed_element

    @property
    def stem(self) -> str:
        return safe_stem(self.compiled.problem.matrix.name)

    def save(self, path: Path, force: bool = False, **wanted: bool) -> list[Path]:
        """`wanted` says which of the companions to write."""
        files = self.files(path, [name for name in COMPANIONS if wanted.get(name)], force)
        write_together(files)
        return list(files)

    def files(self, path: Path, companions: Iterable[str] = (), force: bool = False) -> dict[Path, bytes | str]:
        """Refuses to replace a user's file, unless forced. One at the netlist's own path is kept as a backup."""
        if not path.name or path.is_dir():
            raise InputError(f"{path} is a folder. Name the netlist itself, such as {path / 'A.cir'}.")
        beside: dict[Path, bytes | str] = {
            manifest_path(path): manifest_text(self.compiled, self.text, self.deck.fingerprint)
        }
        for name in companions:
            beside |= COMPANIONS[name](self.compiled, path)
        if path in beside:
            raise InputError(f"{path} would be both the netlist and a file beside it. End the netlist's name in .cir.")
        protect(self.inputs, (path, *beside))
        if not force:
            require_own(beside)
        return {**(_backup(path) if _holds_other_work(path) else {}), path: self.text, **beside}


def load_netlist(path: Path) -> Netlist:
    text = read_text(path)
    compiled, fingerprint = read_manifest(path)
    return Netlist(compiled, (path, manifest_path(path)), Stored(path, text, fingerprint))


def _backup(netlist: Path) -> dict[Path, bytes | str]:
    copy = backup_path(netlist, ".cir")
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
