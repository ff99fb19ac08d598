"""Make the circuits of a sweep whose subject is a netlist.

Each is the netlist as it stands, with a few cards changed.
"""

import difflib
import math
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.units import listed, parse_spice_number, printable
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import RUN_OVERRIDES, Settings, flag, suggestion
from thermocircuit.export.manifest import manifest_path
from thermocircuit.export.netlist import Netlist, Stored
from thermocircuit.run.prepare import own_seed, prepare
from thermocircuit.run.simulation import EDITED_WARNING
from thermocircuit.spice.netlist.conditions import CornerCards, parameter_scopes, with_last_cards
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.studies.axes import PARAMETER, Axis, blaming, distinct_axes, matrix_axis, read_values
from thermocircuit.studies.requests import fixed_options

_ABSOLUTE_ZERO_C = -273.15
_SECTION = re.compile(r"\w[\w.+-]*", re.ASCII)
_TRANSIENT_CARD = re.compile(rb"^[ \t]*\.tran", re.IGNORECASE | re.MULTILINE)


def is_netlist(path: Path) -> bool:
    """Return whether a file has two of a netlist's three signs: the ending .cir, a manifest, and a .tran card.

    One is not enough, since A.csv may lie beside the manifest of A.cir.
    """
    with suppress(OSError, ValueError):
        has_ending, has_manifest = path.suffix.lower() == ".cir", manifest_path(path).is_file()
        if has_ending == has_manifest:
            return has_ending
        return path.is_file() and bool(_TRANSIENT_CARD.search(path.read_bytes()))
    return False


class Netlists:
    """A sweep's subject that changes a few cards of one netlist for each point."""

    def __init__(self, netlist: Netlist, vary: Any, options: Mapping[str, Any]) -> None:
        self._netlist = netlist
        self._stored = netlist.stored or Stored(Path("the netlist"), netlist.text, netlist.deck.fingerprint)
        self.axes = distinct_axes(vary, self._axis)
        self._fixed = fixed_options(options, self.axes)
        if name := min(self._fixed.keys() - RUN_OVERRIDES, default=None):
            raise InputError(
                f"{flag(name)} shapes a design, and {self._stored.path} is built already. Leave it out, or sweep the "
                "matrix with --simulate."
            )
        self.notes = [EDITED_WARNING] if netlist.is_edited else []
        self.inputs = netlist.inputs
        if corners := next((axis.values for axis in self.axes if axis.key == "corner"), ()):
            self._corner_cards = CornerCards.found_in(self._stored.text, self._stored.path, corners)
            # Reading the netlist at each corner refuses a section that a library lacks.
            for corner in corners:
                with blaming("corner", corner):
                    self.inputs += self._at({"corner": corner}).inputs

    def settings(self, values: dict[str, Any]) -> Settings:
        return replace(self._netlist.compiled.settings, **{"seed": own_seed(self._netlist), **self._overrides(values)})

    def redraws_parts(self, compiled: Compiled) -> bool:
        return False

    def prepared(self, values: dict[str, Any], trial: int) -> tuple[Netlist, Compiled]:
        netlist, overrides = self._at(values), self._overrides(values)
        try:
            return netlist, prepare(netlist, overrides | {"seed": self.settings(values).seed + trial})
        except RefusalError:
            if not trial or netlist.deck.has_random_devices:
                raise
        # The text holds its noise and has no device to draw. That is worth a warning, but is no fault of the circuit.
        return netlist, prepare(netlist, overrides)

    def _overrides(self, values: dict[str, Any]) -> dict[str, Any]:
        return self._fixed | {key: value for key, value in values.items() if key in RUN_OVERRIDES}

    def _at(self, values: dict[str, Any]) -> Netlist:
        text = self._corner_cards.at(values["corner"]) if "corner" in values else self._stored.text
        cards = [
            f".param {key.removeprefix(PARAMETER)}={value!r}"
            for key, value in values.items()
            if key.startswith(PARAMETER)
        ]
        if "temperature_c" in values:
            cards.append(f".temp {values['temperature_c']!r}")
        if cards:
            text = with_last_cards(text, cards)
        if text == self._stored.text:
            return self._netlist
        return replace(self._netlist, stored=replace(self._stored, text=text))

    def _axis(self, key: str, given: Any) -> Axis:
        if key in RUN_OVERRIDES:
            return matrix_axis(key, given)
        check: Callable[[str, Any], Any]
        if key == "corner":
            check = _section
        elif key == "temperature_c":
            check = _temperature
        else:
            self._require_parameter(key)
            check = _number
        if self._netlist.dialect is not NGSPICE:
            raise RefusalError(
                f"{key} can be varied only in a netlist for ngspice, and this one is for {self._netlist.dialect.name}. "
                "Build it with --dialect ngspice."
            )
        return Axis(key, read_values(key, given, check))

    def _require_parameter(self, key: str) -> None:
        path, scopes = self._stored.path, parameter_scopes(self._netlist.deck)
        known = [PARAMETER + name for name, scope in scopes.items() if scope is None]
        if key.lower() in known and key.startswith(PARAMETER):
            return
        name = key.lower().rpartition(".")[2]
        if not key.startswith(PARAMETER):
            keys = ["corner", "temperature_c", *RUN_OVERRIDES]
            meant = next((other for other in (*keys, *known) if other.rpartition(".")[2] == name), key)
            advice = suggestion(meant, [*keys, meant if meant in known else f"{PARAMETER}NAME"])
            raise InputError(f"--vary cannot take {key!r} for a netlist. {advice}")
        if subcircuit := scopes.get(name):
            raise InputError(
                f"{name} belongs to the subcircuit {printable(subcircuit)}, and only a parameter at the top level can "
                f"be varied. Add a card such as `.param all_{name}=1` to {path}, set {name} from it, and vary that."
            )
        close = difflib.get_close_matches(name, [other.removeprefix(PARAMETER) for other in known], n=1)
        advice = f"Its own are {printable(listed(known), 200)}." if known else "Add one, and use it in a part's value."
        raise InputError(
            f"{path} has no `.param {printable(name)}`. "
            + (f"Did you mean '{PARAMETER}{close[0]}'?" if close else advice)
        )


def _section(key: str, value: Any) -> str:
    if not isinstance(value, str | int) or not _SECTION.fullmatch(str(value)):
        raise InputError(f"{key} must be the name of a library's section, such as tt, not {value!r}.")
    return str(value)


def _number(key: str, value: Any) -> float:
    """Return a finite number, from one of Python's or from SPICE's way of writing one, such as 4.7k."""
    with suppress(ValueError, OverflowError):
        number = parse_spice_number(value) if isinstance(value, str) else value
        if isinstance(number, numbers.Real) and not isinstance(number, bool) and math.isfinite(number):
            return float(number)
    raise InputError(f"{key} must be a number, such as 1.8, 1e-6 or 4.7k, not {value!r}.")


def _temperature(key: str, value: Any) -> float:
    if (celsius := _number(key, value)) <= _ABSOLUTE_ZERO_C:
        raise InputError(f"{key} must be above {_ABSOLUTE_ZERO_C} degrees Celsius, not {value!r}.")
    return celsius
