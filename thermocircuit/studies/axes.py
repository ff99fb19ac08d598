"""What a sweep varies: an option or a profile's key, with its checked values."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.design.settings import Settings, checked
from thermocircuit.hardware import load_hardware, profile_file

_OPTIONS = ["key", *(field.name for field in fields(Settings))]
_KEPT_AS_TEXT = ("key", "hardware", "times", "vendor.file", "vendor.subcircuit", "board.amplifier", "board.switch")

# A part is looser if it has less of what is good, or more of what is bad.
_GOOD = re.compile(r"_bits$|\.(gain|slew_|rail_|off_|max_|parts_per_)")
_BAD = re.compile(r"(mismatch|tolerance)$|\.(offset_|on_|output_|input_|min_|supply_current)")


@dataclass(frozen=True)
class Axis:
    key: str
    values: tuple[Any, ...]

    @property
    def looseness(self) -> Callable[[Any], float] | None:
        """A figure that grows as a value asks less of the hardware; None for a key without such an order."""
        if self.key.endswith("series"):
            return lambda word: -int(word.removeprefix("E"))
        if _GOOD.search(self.key):
            return lambda value: -value
        return abs if _BAD.search(self.key) else None


def grid(axes: list[Axis]) -> list[dict[str, Any]]:
    return [dict(pairs) for pairs in product(*([(axis.key, value) for value in axis.values] for axis in axes))]


def read_axes(vary: Any) -> list[Axis]:
    """From a mapping of keys to values, or from texts such as `mismatch=0.01,0.02`."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        pairs = [str(text).partition("=")[::2] for text in (vary if isinstance(vary, list | tuple) else [vary])]
    axes = [_axis(str(key), values) for key, values in pairs]
    if len(axes) not in (1, 2) or len({axis.key for axis in axes}) < len(axes):
        raise InputError("Give --vary one key, or two different ones, such as --vary mismatch=0.001,0.01.")
    return axes


def _axis(name: str, given: Any) -> Axis:
    key = name.strip().lstrip("-").replace("-", "_")
    if key not in (known := [*_OPTIONS, *profile_file.KEYS]):
        close = [other for other in known if other.endswith(f".{key}")] or difflib.get_close_matches(key, known, n=1)
        advice = f"Did you mean {close[0]!r}?" if close else "Give an option of `predict`, or a profile's table.key."
        raise InputError(f"--vary cannot take {name!r}. {advice}")
    if isinstance(given, str):
        given = [_parsed(key, word.strip()) for word in given.split(",") if word.strip()]
    listed = given if isinstance(given, Iterable) else [given]
    if not (values := [_checked(key, value.item() if isinstance(value, np.generic) else value) for value in listed]):
        raise InputError(f"--vary {key} has no values. List them, as in --vary {key}=V1,V2.")
    return Axis(key, tuple(dict.fromkeys(values)))


def _parsed(key: str, word: str) -> Any:
    for number in () if key in _KEPT_AS_TEXT else (int, float):
        with suppress(ValueError):
            return number(word)
    return word


def _checked(key: str, value: Any) -> Any:
    if key in profile_file.KEYS:
        return profile_file.checked_key(Path("--vary"), key, value)
    if key == "hardware":
        load_hardware(Settings(hardware=value))
    if key == "times":
        return " ".join(map(repr, checked(key, value)))
    return str(value) if key == "key" else checked(key, value)
