"""A design as the user holds it: the compiled circuit, and its netlist as text or as a file."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import as_path, protect, read_text, write_together
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.deck import Deck, parse_deck
from thermocircuit.netlist.manifest import is_as_written, manifest_path, manifest_text, read_manifest
from thermocircuit.plan.refusal import over_budget

_EXTRAS = {"parts_list": ".parts.csv", "schematic": ".svg", "subckt": ".lib"}


@dataclass(frozen=True)
class Stored:
    """A netlist read from disk, which may have been edited since it was built."""

    path: Path
    text: str
    built_fingerprint: str


class Design:
    """A compiled circuit. `thermocircuit.build` makes one."""

    def __init__(self, compiled: Compiled, inputs: tuple[Path, ...] = (), stored: Stored | None = None) -> None:
        self._compiled, self._inputs, self._stored = compiled, inputs, stored

    @cached_property
    def netlist(self) -> str:
        """The netlist's text."""
        if self._stored:
            return self._stored.text
        from thermocircuit.netlist.spice import netlist_text

        return netlist_text(self._compiled)

    @property
    def warnings(self) -> list[str]:
        """What to know before running or building the circuit."""
        compiled = self._compiled
        return [*compiled.warnings, *filter(None, (compiled.short_run_warning(), budget_refusal(compiled)))]

    def to_pyspice(self) -> Any:
        """The circuit as a PySpice `Circuit`, without the analysis cards."""
        from thermocircuit.netlist.spice import to_pyspice

        return to_pyspice(self._compiled)

    def save(
        self, path: str | Path, *, parts_list: bool = False, schematic: bool = False, subckt: bool = False
    ) -> list[Path]:
        """Write the netlist and its manifest, and beside them what else is asked for. Gives the files written."""
        wanted = {"parts_list": parts_list, "schematic": schematic, "subckt": subckt}
        files = self._files(as_path(path, "path"), [extra for extra in _EXTRAS if wanted[extra]])
        protect(self._inputs, files)
        write_together(files)
        return list(files)

    def __repr__(self) -> str:
        problem, recipe = self._compiled.problem, self._compiled.plan.recipe
        return f"<Design for {problem.formula}, d = {problem.dimension}, {recipe.noise} noise, {recipe.estimator}>"

    @cached_property
    def _deck(self) -> Deck:
        return _parse(self.netlist, self._stored.path if self._stored else Path("the netlist"), self._compiled)

    @property
    def _is_edited(self) -> bool:
        return bool(self._stored and self._stored.built_fingerprint != self._deck.fingerprint)

    @property
    def _timed_edit(self) -> str | None:
        """An added element that depends on the time. Segments would each restart its clock."""
        return self._deck.timed_element if self._is_edited else None

    def _files(self, path: Path, extras: list[str]) -> dict[Path, bytes | str]:
        compiled = self._compiled
        if not path.name or path.is_dir():
            raise InputError(f"{path} is a folder. Name the netlist itself, such as {path / 'A.cir'}.")
        files: dict[Path, bytes | str] = {
            path: self.netlist,
            manifest_path(path): manifest_text(compiled, self.netlist, self._deck.fingerprint),
        }
        for extra in extras:
            if (beside := path.with_suffix(_EXTRAS[extra])) == path:
                raise InputError(f"{path} would be both the netlist and the {extra}. End the netlist's name in .cir.")
            if extra == "subckt" and beside.is_file() and not read_text(beside).startswith("* thermocircuit"):
                raise InputError(f"{beside} is another library, and would be overwritten. Choose another name with -o.")
            files[beside] = _extra(extra, compiled, path.stem)
        return (_backup(path) if _holds_other_work(path) else {}) | files


def load_design(path: Path) -> Design:
    text = read_text(path)
    compiled, fingerprint = read_manifest(path)
    return Design(compiled, (path, manifest_path(path)), Stored(path, text, fingerprint))


def budget_refusal(compiled: Compiled) -> str | None:
    settings = compiled.settings
    wall_s = compiled.wall_s(settings.engine)
    if wall_s <= settings.budget:
        return None
    return over_budget(compiled.problem, settings, compiled.plan, wall_s, compiled.wall_s("linear"))


def _parse(text: str, origin: Path, compiled: Compiled) -> Deck:
    circuit = compiled.circuit
    return parse_deck(text, origin, circuit.chip_s, circuit.source == "pwl", compiled.settings.start == "equilibrium")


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
    from thermocircuit.netlist.spice import subcircuit_text

    return subcircuit_text(compiled, stem)
