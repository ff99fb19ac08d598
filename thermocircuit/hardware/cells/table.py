"""Check a profile's [cells] table, and turn its values into measured cells."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from thermocircuit.circuit.cells import Cells, OwnBlock
from thermocircuit.common.errors import InputError
from thermocircuit.common.stored import require
from thermocircuit.hardware.cells.blocks import BLOCKS, BUFFER, CAPACITOR, MEASURED, RESISTOR, TRANSCONDUCTOR
from thermocircuit.hardware.cells.cell_file import CellFile, default_value
from thermocircuit.hardware.cells.characterise import characterised
from thermocircuit.hardware.cells.clock import retuned, with_tuned_clock
from thermocircuit.spice.cards.kit import library_card
from thermocircuit.spice.cards.paths import existing_file

CONDITIONS = ("corner", "temperature_c", "supply_v", "common_mode_v")
CELL_KEYS = ["file", "library", *CONDITIONS, *BLOCKS, "logic_v", "tuned_clock"]
_REQUIRED = ("file", "library", "corner", "supply_v", TRANSCONDUCTOR.key)
_ROOM_TEMPERATURE_C = 27
_RANGES = {"temperature_c": (-273, 500), "supply_v": (0.01, 1000), "common_mode_v": (0.001, 1000)}
_RANGES["logic_v"] = _RANGES["supply_v"]
_WORDS = {
    "corner": (r"[\w.-]{1,64}", 'the name of a section of the library, such as "tt"'),
    **dict.fromkeys(("file", "library"), (r".+", "a path in quotes")),
    **dict.fromkeys(BLOCKS, (r"\w{1,64}", "the name of a subcircuit, in letters, digits and underscores")),
}


def checked_value(where: Path, key: str, value: Any) -> Any:
    if key in _RANGES:
        lowest, highest = _RANGES[key]
        if type(value) in (int, float) and lowest <= value <= highest:
            return float(value)
        valid = f"a number from {lowest:g} to {highest:g}"
    elif key == "tuned_clock":
        if isinstance(value, bool):
            return value
        valid = "true or false"
    else:
        pattern, valid = _WORDS[key]
        if isinstance(value, str) and re.fullmatch(pattern, value, re.ASCII):
            return value
    raise InputError(f"{where}: [cells] {key} must be {valid}, not {value!r}.")


def read_cells(profile: Path, table: Mapping[str, Any]) -> Cells:
    """Return the cells that a table names, measured at the table's own conditions."""
    if missing := [key for key in _REQUIRED if key not in table]:
        raise InputError(f"{profile}: [cells] lacks {', '.join(missing)}. It needs {', '.join(_REQUIRED)}.")
    given = {key: checked_value(profile, key, value) for key, value in table.items()}
    card = library_card(given["library"], given["corner"], profile)
    file = CellFile.read(existing_file(given["file"], profile.parent, f"{profile}: [cells] file"))
    if card.lower() in map(str.lower, file.kit_cards):
        raise InputError(
            f"{file.path} names the profile's library and corner itself, so the circuit could not be moved to another "
            "corner. Remove that .lib card."
        )
    named = {key: block for key, block in BLOCKS.items() if key in given}
    if given.get(BUFFER.key) == given[TRANSCONDUCTOR.key]:
        named[BUFFER.key] = TRANSCONDUCTOR
    headers = {key: file.header(given[key], block, profile) for key, block in named.items()}
    cells = Cells(
        text=file.text,
        library_card=card.rpartition(" ")[0],
        further_cards=file.kit_cards,
        corner=given["corner"],
        temperature_c=given.get("temperature_c", _ROOM_TEMPERATURE_C),
        supply_v=given["supply_v"],
        common_mode_v=given.get("common_mode_v", given["supply_v"] / 2),
        blocks={key: OwnBlock(given[key], file.ideal_elements(given[key])) for key in headers},
        logic_v=given.get("logic_v"),
    )
    _require_headroom(profile, cells)
    if given.get("tuned_clock") and not _has_passives(cells):
        raise InputError(
            f"{profile}: [cells] tuned_clock needs a resistor and a capacitor of your own to make the replica cell "
            "from. Name both, or remove tuned_clock."
        )
    defaults = {key: default_value(header, named[key]) for key, header in headers.items() if named[key].parameter}
    cells = characterised(cells, {key: value for key, value in defaults.items() if BLOCKS[key] in MEASURED})
    return with_tuned_clock(cells) if given.get("tuned_clock") else cells


def _has_passives(cells: Cells) -> bool:
    return RESISTOR.key in cells.blocks and CAPACITOR.key in cells.blocks


def require_stored_cells(cells: Cells) -> None:
    """Raise a ValueError if a manifest's cells are not such as `read_cells` gives."""
    require(TRANSCONDUCTOR.key in cells.blocks, "`design.profile.cells` lacks the transconductor")
    require(not cells.clock or _has_passives(cells), "`design.profile.cells` lacks the blocks of its clock's replica")
    for key, own in cells.blocks.items():
        require(key in BLOCKS, "`design.profile.cells` has an unknown block")
        is_measured, has_transfer = BLOCKS[key] in MEASURED, BLOCKS[key].signal_pins == TRANSCONDUCTOR.signal_pins
        stored = bool(own.figures), bool(own.figures and own.figures.transfer)
        require(stored == (is_measured, has_transfer), f"`design.profile.cells` lacks the figures of its {key}")


def moved_cells(cells: Cells, conditions: Mapping[str, Any]) -> Cells:
    """Return the same cells, with the same figures, under other conditions. Only a tuned clock is adjusted."""
    where = Path("--vary")
    moved = replace(cells, **{key: checked_value(where, key, value) for key, value in conditions.items()})
    _require_headroom(where, moved)
    return retuned(moved)


def _require_headroom(where: Path, cells: Cells) -> None:
    if cells.common_mode_v >= cells.supply_v:
        raise InputError(
            f"{where}: [cells] common_mode_v is {cells.common_mode_v:g}, and supply_v is {cells.supply_v:g}. Signals "
            "swing about the common mode, so keep it between ground and the supply."
        )
