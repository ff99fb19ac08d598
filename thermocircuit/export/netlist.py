"""Save and load a netlist, which is a compiled circuit with its text, just built or read from a file."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError, ThermocircuitError
from thermocircuit.common.files import noting_inputs, read_text, safe_stem
from thermocircuit.common.folder import Contents, Folder
from thermocircuit.common.ledger import LEDGER
from thermocircuit.design.compiled import Compiled
from thermocircuit.export.companions import WRITERS
from thermocircuit.export.manifest import is_as_written, manifest_path, manifest_text, read_manifest
from thermocircuit.spice.netlist.deck import Deck
from thermocircuit.spice.simulators import SIMULATORS
from thermocircuit.spice.simulators.simulator import Simulator


@dataclass(frozen=True)
class Stored:
    """A netlist's file as it was read from disk. It may have been edited since it was built."""

    path: Path
    text: str
    built_fingerprint: str


@dataclass(frozen=True, eq=False)
class Netlist:
    """A compiled design with its SPICE text. The text is the file's if there is one, and is otherwise written anew."""

    compiled: Compiled
    made_from: tuple[Path, ...] = ()
    stored: Stored | None = None

    @property
    def dialect(self) -> Simulator:
        return SIMULATORS[self.compiled.settings.written_for]

    def in_dialect(self, name: str) -> "Netlist":
        """Return this netlist in a dialect.

        In any but its own it is written anew from the design, without any edits.
        """
        if name == self.dialect.name:
            return self
        return Netlist(replace(self.compiled, settings=replace(self.compiled.settings, dialect=name)), self.inputs)

    @cached_property
    @progress.step("writing the netlist")
    def text(self) -> str:
        return self.stored.text if self.stored else self.dialect.text(self.compiled)

    @cached_property
    @progress.step("reading the netlist")
    def _deck_and_includes(self) -> tuple[Deck, list[Path]]:
        origin = self.stored.path if self.stored else Path("the netlist")
        with noting_inputs() as included:
            return self.dialect.read(self.text, origin, self.compiled), included

    @property
    def deck(self) -> Deck:
        return self._deck_and_includes[0]

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that the netlist was made from or includes, which no output may replace."""
        included = self._deck_and_includes[1] if self.stored else []
        return tuple(dict.fromkeys([*self.made_from, *included]))

    @property
    def is_edited(self) -> bool:
        return bool(self.stored and self.stored.built_fingerprint != self.deck.fingerprint)

    @cached_property
    def timed_edit(self) -> str | None:
        """The name of an added element that depends on the time, if any. Each segment would restart its clock."""
        if not (self.is_edited and self.deck.timed_element):
            return None
        # Our own cards are left out. A code depends on the time too, but each segment starts it at the right chip.
        own = set(Netlist(self.compiled).deck.cards)
        return replace(self.deck, cards=tuple(card for card in self.deck.cards if card not in own)).timed_element

    @property
    def stem(self) -> str:
        return safe_stem(self.compiled.problem.matrix.name)

    @progress.step("writing the files")
    def save(self, path: Path, force: bool = False, **wanted: bool) -> list[Path]:
        """Write the netlist, its manifest and the `wanted` companions.

        Return the paths of any backups, and then those of the files that were written.
        """
        if not path.name or path.is_dir():
            raise InputError(f"{path} is a folder. Name the netlist itself, such as {path / 'A.cir'}.")
        # The files for --fab already include the KiCad project.
        if wanted.get("fab"):
            wanted["kicad"] = False
        companions = [name for name in WRITERS if wanted.get(name) or name in self.compiled.hardware.own_exports]
        beside = _companion_files(self.compiled, path, companions)
        if any(Path(name).is_relative_to(path.name) for name in beside):
            raise InputError(f"{path} would be both the netlist and a file beside it. End the netlist's name in .cir.")
        folder = Folder(path.parent, f".{safe_stem(path.stem)}{LEDGER}", force, self.inputs)
        files = self.files(path.name)
        folder.require_free([*files, *beside])
        with folder.locked() as folder:
            proven = _as_last_built(folder, path, companions) if folder.worth_keeping(beside) else []
            # The netlist comes last, since a Makefile takes it for the sign that the build is done.
            contents = dict(reversed({**files, **beside}.items()))
            backups = folder.write(contents, keep=pair_to_keep(folder, files), proven=proven)
        return [*backups, *(folder.path / name for name in (*files, *beside))]

    def files(self, name: str) -> Contents:
        """Return the netlist's text under this file name, and then its manifest."""
        manifest = manifest_text(self.compiled, self.text, self.deck.fingerprint)
        return {name: self.text, manifest_path(Path(name)).name: manifest}


@progress.step("reading the netlist")
def load_netlist(path: Path) -> Netlist:
    with noting_inputs() as inputs:
        text = read_text(path)
        compiled, fingerprint = read_manifest(path)
    netlist = Netlist(compiled, tuple(inputs), Stored(path, text, fingerprint))
    if not is_as_written(path) and Folder(path.parent).is_as_recorded(path.name) and netlist.is_edited:
        raise InputError(
            f"{path} has not been edited, but {manifest_path(path)} is from another build. Build the netlist again. "
            "Two netlists whose names differ only in the ending share a manifest, so give each a name of its own."
        )
    return netlist


def pair_to_keep(folder: Folder, files: Contents) -> list[str]:
    """Name both of `Netlist.files` if either needs a backup, since a netlist is of use only with its manifest."""
    netlist, manifest = files
    if folder.force:
        # Even under --force, edits to a netlist are kept.
        is_unproven = netlist in replace(folder, force=False).worth_keeping(files)
        is_needed = is_unproven and not is_as_written(folder.path / netlist)
    else:
        # A manifest whose netlist is gone may still serve a netlist with another ending.
        is_needed = not (folder.path / netlist).exists() and not folder.holds(manifest, files[manifest])
    return [netlist, manifest] if is_needed or folder.worth_keeping(files) else []


def _companion_files(compiled: Compiled, path: Path, companions: Iterable[str]) -> Contents:
    return {path.stem + end: text for name in companions for end, text in WRITERS[name](compiled, path).items()}


def _as_last_built(folder: Folder, path: Path, companions: Iterable[str]) -> list[str]:
    """Name the companions that the manifest on disk reproduces byte for byte. They are ours even without a ledger."""
    proven: list[str] = []
    for companion in companions:
        with suppress(ThermocircuitError):
            files = _companion_files(read_manifest(path)[0], path, [companion])
            proven += [name for name, content in files.items() if folder.holds(name, content)]
    return proven
