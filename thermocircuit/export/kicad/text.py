"""Format what KiCad's files have in common. They are written in version 6's format, which later versions read."""

import json
import uuid

LIBRARY = "thermocircuit"
GENERATOR = "(generator thermocircuit)"


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def mm(*lengths: float) -> str:
    return " ".join(f"{round(length, 4) + 0.0:.10g}" for length in lengths)


def identity(*names: object) -> str:
    """Make a UUID from the names alone, so that a rebuilt schematic still finds its footprints on a routed board."""
    return str(uuid.uuid5(uuid.NAMESPACE_URL, "/".join(map(str, (LIBRARY, *names)))))


def sheet_path(cell: int | None) -> str:
    """Return KiCad's path of a cell's sheet, or of the root."""
    return "" if cell is None else f"/{identity('cell', cell)}"


def block(head: str, items: list[str]) -> str:
    return f"({head}\n" + "".join(f"  {line}\n" for item in items for line in item.splitlines()) + ")\n"
