"""Resolve the file names in netlists and profiles, which may start with `~` or a variable such as `$PDK_ROOT`."""

import os
import re
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.units import printable

HOW_TO_GET_SKY130 = "To get sky130's models, run `python -m thermocircuit.sky130 FOLDER` and set PDK_ROOT to FOLDER."
_LEADING_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})(?=[/\\]|$)")


def existing_file(name: str, folder: Path, subject: str) -> Path:
    """Return the file that a name stands for, seen from a folder.

    `subject` starts a message, and says who gave the name.
    """
    path, shown = folder / name, str(folder / name)
    if variable := _LEADING_VARIABLE.match(name):
        key = variable[1] or variable[2]
        if not (value := os.environ.get(key)):
            remedy = f"Set it to the folder that holds the kit. {HOW_TO_GET_SKY130}" if key == "PDK_ROOT" else "Set it."
            raise InputError(f"{subject} uses ${key}, which is not set. {remedy}")
        path = Path(value + name[variable.end() :])
        # Any other variable's value may be private, so a message does not show it.
        shown = str(path) if key == "PDK_ROOT" else name
    elif name.startswith("~/"):
        path = Path.home() / name[2:]
        shown = str(path)
    if name.isprintable() and os.path.isfile(path):  # noqa: PTH113, as Path raises on long names
        return path
    cause = f"{subject} names {printable(shown, 300)}, which is not a file."
    if "PDK_ROOT" not in name and "libs.tech" not in name:
        raise InputError(f"{cause} Mend the path, or put the file there.")
    remedy = "The process kit is missing there: mend the path, which may start with $PDK_ROOT, or install the kit."
    raise InputError(f"{cause} {remedy} {HOW_TO_GET_SKY130}" if "sky130" in name else f"{cause} {remedy}")
