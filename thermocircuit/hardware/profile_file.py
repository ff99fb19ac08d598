"""Read a hardware profile from TOML, and name any unknown key or bad value."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

import msgspec

from thermocircuit.circuit.profile import Amplifier, BoardParts, Profile, Scaling, Stock, Switch, VendorModel
from thermocircuit.common.errors import InputError, SimulatorError
from thermocircuit.common.files import read_text
from thermocircuit.common.units import printable
from thermocircuit.design.profile_text import tables_in
from thermocircuit.design.settings import CHOICES, Settings, suggestion
from thermocircuit.hardware.cells.table import CELL_KEYS, checked_value, read_cells
from thermocircuit.hardware.data_sheet import FIGURES, INPUT_CURRENTS, DataSheet
from thermocircuit.spice.cards.reader import Notes
from thermocircuit.spice.cards.vendor import translated_model
from thermocircuit.spice.simulators.ngspice import NGSPICE

SHIPPED = Path(__file__).parent / "profiles"
_DICT = Path("hardware")
"""Stands for the file of a profile that was given as a dict, whose paths therefore start in the current folder."""
_LARGEST_PROFILE_BYTES = 100_000
_LONGEST_LINE = 1000
_TABLES = {"opamp": Amplifier, "switch": Switch, "scaling": Scaling, "parts": Stock, "board": BoardParts}
_VENDOR_KEYS = ["file", "subcircuit", "pins", "supply_v"]
_FIELDS = {name: [field.name for field in fields(kind)] for name, kind in _TABLES.items()}
_FIELDS |= {"vendor": _VENDOR_KEYS, "cells": CELL_KEYS}
_OF_AMPLIFIERS = ("opamp", "vendor", "board")
_OVERRULES = {"series": ["capacitor_series"], "mismatch": ["resistor_tolerance", "capacitor_tolerance"], "adc_bits": []}
_SERIES = {"series": CHOICES["series"], "capacitor_series": ("E12", *CHOICES["series"])}
_HINTS = {key: hint for kind in _TABLES.values() for key, hint in kind.__annotations__.items()}
KEYS = [f"{table}.{key}" for table, keys in _FIELDS.items() for key in keys if key != "pins"]
"""Every `table.key` that holds a single value."""


def read_profile(name: str, others: Iterable[str] = (), changes: Mapping[str, Any] | None = None) -> Profile:
    """Return a shipped profile, the one in a user's file, or one that was given as a dict.

    `others` are the further words that --hardware takes. `changes`, by `table.key`, are read as if they stood in
    the file.
    """
    return profile_of(*_document(name, others), changes or {})


def profile_notes(name: str) -> tuple[str, ...]:
    """Return a warning for a profile that does not say what its circuit is made of."""
    place, tables = _document(name)
    if tables.keys() & {*_OF_AMPLIFIERS, "cells"}:
        return ()
    if place is _DICT:
        return (
            'The hardware names no active parts, so the circuit is built from the default op-amps. Add "opamp": {} to '
            'say so, or a "cells" table for your own subcircuits.',
        )
    return (
        f"{printable(name)} names no active parts, so the circuit is built from the default op-amps. Add a line "
        "[opamp] to say so, or a [cells] table for your own subcircuits.",
    )


def _document(name: str, others: Iterable[str] = ()) -> tuple[Path, dict[str, Any]]:
    """Return the place that messages about a profile name, and the profile's tables."""
    if (tables := tables_in(name)) is not None:
        return _DICT, tables
    path = _profile_path(name, others)
    return path, read_toml(path)


def _profile_path(name: str, others: Iterable[str] = ()) -> Path:
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}
    if name in shipped or Path(name).is_file():
        return shipped.get(name, Path(name))
    raise InputError(
        f"--hardware must be {', '.join([*others, *shipped])} or the path of a TOML profile, "
        f"and there is no file {name!r}."
    )


def with_options(profile: Profile, settings: Settings) -> Profile:
    given: dict[str, Any] = {}
    for name, overruled in _OVERRULES.items():
        if (value := getattr(settings, name)) is not None:
            given |= {name: value, **dict.fromkeys(overruled)}
    if profile.board and settings.mismatch is not None:
        profile = replace(profile, board=replace(profile.board, logic_tolerance=3 * settings.mismatch))
    return replace(profile, parts=replace(profile.parts, **given))


def stored_profile(document: dict[str, Any]) -> Profile:
    """Return the profile in a manifest, checked against the same limits. A ValueError names what is wrong."""
    where = Path("design.profile")
    try:
        for name in _TABLES:
            table = {} if document.get(name) is None else _table(where, document, name)
            for key in (key for key in table if table[key] is not None):
                _value(where, name, key, table[key])
    except InputError as error:
        raise ValueError(str(error)) from None
    return msgspec.convert(document, Profile)


def read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST_PROFILE_BYTES:
        raise InputError(f"{path} is larger than a profile may be, {_LARGEST_PROFILE_BYTES:,} bytes. Check the path.")
    text = read_text(path)
    # The parser's memory grows with the square of a dotted key's length.
    if any(len(line) > _LONGEST_LINE and not line.startswith("#") for line in text.split("\n")):
        raise InputError(f"{path} has a line of more than {_LONGEST_LINE:,} characters. Write one key on each line.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests lists or tables too deeply. A profile has only tables of values.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Write numbers plainly, such as 10e6.") from None


def checked_key(where: Path, key: str, value: Any) -> Any:
    """Return the checked value for a `table.key`, or raise the error that it would cause in a file."""
    table, name = key.split(".")
    if table == "cells":
        return checked_value(where, name, value)
    return str(value) if key in ("vendor.file", "vendor.subcircuit") else _value(where, table, name, value)


def profile_of(path: Path, document: dict[str, Any], changes: Mapping[str, Any]) -> Profile:
    for key, value in changes.items():
        name, _, within = key.partition(".")
        document = document | {name: document.get(name, {}) | {within: value}}
    _require_known(path, "table", document, list(_FIELDS))
    tables = {}
    for name, kind in _TABLES.items():
        table = _table(path, document, name)
        tables[name] = kind(**{key: _value(path, name, key, value) for key, value in table.items()})
    stock = tables["parts"]
    if stock.min_resistance_ohm >= stock.max_resistance_ohm or stock.min_capacitance_f >= stock.max_capacitance_f:
        raise InputError(f"{path}: in [parts], each min_ value must be below its max_ value.")
    if "cells" in document:
        _require_only_cells(path, document)
        cells = read_cells(path, _table(path, document, "cells"))
        return Profile(switch=tables["switch"], scaling=tables["scaling"], parts=stock, cells=cells)
    vendor = _vendor(path, _table(path, document, "vendor")) if "vendor" in document else None
    missing = [name for name in FIGURES if name not in document.get("opamp", {})]
    # A profile that gives every figure but the input currents needs no ngspice.
    if vendor and set(missing) - set(INPUT_CURRENTS):
        sheet = DataSheet(vendor)
        tables["opamp"] = replace(tables["opamp"], **_measured(path, vendor, sheet, missing))
        vendor = replace(vendor, warnings=(*vendor.warnings, *sheet.notes))
    board = tables.pop("board")
    if "board" not in document:
        board = None
    elif tables["opamp"].rail_v > board.supply_v or (vendor and vendor.supply_v != board.supply_v):
        raise InputError(
            f"{path}: [board] supply_v is {board.supply_v:g}. Keep [opamp] rail_v within it, and give any [vendor] "
            "the same supply_v."
        )
    return Profile(vendor=vendor, board=board, **tables)


def _require_only_cells(path: Path, document: dict[str, Any]) -> None:
    if table := next((name for name in _OF_AMPLIFIERS if name in document), None):
        raise InputError(f"{path}: [cells] describes a chip, and [{table}] a circuit of op-amps. Keep one of the two.")
    if key := next((key for key in document.get("parts", {}) if key.startswith(("min_", "max_"))), None):
        raise InputError(f"{path}: [parts] {key} has no effect on [cells], whose sizes are measured. Remove it.")


def _measured(path: Path, vendor: VendorModel, sheet: DataSheet, names: list[str]) -> dict[str, float]:
    try:
        NGSPICE.find()
    except SimulatorError as error:
        raise SimulatorError(
            f"{path}: the figures of {vendor.subcircuit} are measured from its model, but {error} "
            f"Or give these in [opamp]: {', '.join(names)}."
        ) from None
    return {name: _value(path, "opamp", name, float(getattr(sheet, name))) for name in names}


def _table(path: Path, document: dict[str, Any], name: str) -> dict[str, Any]:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{path}: {name} must be a table. Write [{name}] on a line of its own, with its keys below.")
    _require_known(path, f"[{name}] key", table, _FIELDS[name])
    return table


def _require_known(path: Path, what: str, given: dict[str, Any], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{path}: unknown {what} {name!r}. {suggestion(name, known)}")


def _value(path: Path, table: str, key: str, value: Any) -> Any:
    if key in _SERIES:
        if value in _SERIES[key]:
            return value
        valid = "one of " + ", ".join(_SERIES[key])
    elif key in ("amplifier", "switch"):
        if isinstance(value, str) and re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9#/.-]{0,39}", value):
            return value
        valid = 'a part\'s name in letters and digits, such as "OPA4197"'
    else:
        kind, (lowest, highest) = get_args(_HINTS[key])
        is_whole = issubclass(int, kind)
        if type(value) in ((int,) if is_whole else (int, float)) and lowest <= value <= highest:
            return value if is_whole else float(value)
        valid = f"a {'whole ' if is_whole else ''}number from {lowest:g} to {highest:g}"
    raise InputError(f"{path}: [{table}] {key} must be {valid}, not {value!r}.")


def _vendor(path: Path, table: dict[str, Any]) -> VendorModel:
    for key in _VENDOR_KEYS:
        if key not in table:
            raise InputError(f"{path}: [vendor] lacks {key}. It needs {', '.join(_VENDOR_KEYS)}.")
    name, pins, model_path = str(table["subcircuit"]), table["pins"], path.parent / str(table["file"])
    notes: Notes = {}
    text = translated_model(model_path, name, pins, path, notes)
    return VendorModel(text, name, tuple(pins), _value(path, "vendor", "supply_v", table["supply_v"]), tuple(notes))
