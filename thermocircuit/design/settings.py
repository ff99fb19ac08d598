"""The settings decide a design and its estimate. They are checked in one place for the command line and Python."""

import difflib
import math
import numbers
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args, get_origin

from thermocircuit.common.errors import InputError
from thermocircuit.common.times import checked_times
from thermocircuit.design.options import DesignOptions, RunOverrides
from thermocircuit.design.profile_text import profile_text


def _words(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(word for inner in get_args(annotation) for word in _words(inner))


CHOICES = {name: words for name, kind in DesignOptions.__annotations__.items() if (words := _words(kind))}
# A reach may also be a number, so it is checked apart from the other choices.
_REACH_WORDS = CHOICES.pop("reach")
MOST_HOPS = 64
# A task may have words of its own for these settings, which are not among the options' choices.
_CHECKED_BY_THE_TASK = ("function", "source")
MIN_DURATION_LAGS = 16
_FACTORISING = {"noise": "cholesky", "coupling": "capacitive", "start": "equilibrium"}
TOLERANCES = "a fraction from 1e-06 to 1, such as 0.05 for 5%, or from 1e-12 with solve --refine"
RUN_OVERRIDES = tuple(RunOverrides.__annotations__)

# name: (type, lowest, highest, what a valid value is)
_RANGES: dict[str, tuple[type, float, float, str]] = {
    "tau": (float, 5e-324, 1.7e308, "a positive number (use --sign for the sign)"),
    "tolerance": (float, 1e-12, 1, TOLERANCES),
    "duration": (float, MIN_DURATION_LAGS, 1e15, f"a number of lags from {MIN_DURATION_LAGS} to 1e15"),
    "budget": (float, 5e-324, math.inf, "a positive number of seconds"),
    "seed": (int, 0, 2**63 - 1, "a whole number from 0 to 2^63 - 1"),
    "mismatch": (float, 0, 0.5, "a fraction from 0 to 0.5, such as 0.01 for 1%"),
    "adc_bits": (int, 2, 32, "a whole number from 2 to 32"),
    "reach": (int, 1, MOST_HOPS, f"auto, all, or a whole number of steps from 1 to {MOST_HOPS}"),
    "refine": (int, 0, 100, "a whole number from 0 to 100"),
    "n": (int, 1, 10**8, "a whole number from 1 to 100000000"),
    "jobs": (int, 1, 1024, "a whole number from 1 to 1024"),
    "trials": (int, 1, 10**6, "a whole number from 1 to 1000000"),
}


def flag(name: str) -> str:
    return "-n" if name == "n" else "--" + name.replace("_", "-")


def checked(name: str, value: Any) -> Any:
    """Return an option's value as a plain Python value, or raise an error that says what it has to be."""
    if name in CHOICES:
        if not isinstance(value, str) or value not in CHOICES[name]:
            raise InputError(f"{flag(name)} must be one of {', '.join(CHOICES[name])}, not {value!r}.")
        return value
    if name == "auto_zero":
        if not isinstance(value, bool):
            raise InputError(f"auto_zero must be True, False, or None to let the planner decide, not {value!r}.")
        return value
    if name == "reach" and isinstance(value, str):
        if value in _REACH_WORDS:
            return value
        value = int(value) if value.isdecimal() and len(value) < 10 else value
    if name == "times":
        return checked_times(value)
    if name == "hardware":
        if isinstance(value, Mapping):
            return profile_text(value)
        if not isinstance(value, str | os.PathLike):
            raise InputError(
                "--hardware must be the name of a kind of hardware, the path of a TOML profile, or in Python a dict of "
                f"a profile's tables, not {value!r}."
            )
        return os.fspath(value)
    kind, lowest, highest, valid = _RANGES[name]
    is_number = isinstance(value, numbers.Integral if kind is int else numbers.Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest):
        raise InputError(f"{flag(name)} must be {valid}, not {value!r}.")
    return kind(value)


@dataclass(frozen=True)
class Settings:
    """The options as the user gave them. `None` leaves a choice to the planner or the hardware profile."""

    tau: float = 1.0
    sign: str = "minus"
    function: str = "expm"
    tolerance: float = 0.05
    duration: float | None = None
    budget: float = 1800.0
    seed: int = 0
    estimator: str = "auto"
    noise: str | None = None
    source: str = "trrandom"
    coupling: str = "resistive"
    engine: str = "ngspice"
    start: str = "burn-in"
    hardware: str = "ideal"
    series: str | None = None
    mismatch: float | None = None
    adc_bits: int | None = None
    simulator: str | None = None
    dialect: str | None = None
    plan: str = "fitted"
    times: tuple[float, ...] | None = None
    auto_zero: bool | None = None
    reach: str | int = "auto"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            task_checks_it = isinstance(value, str) and field.name in _CHECKED_BY_THE_TASK
            if (value is not None or field.default is not None) and not task_checks_it:
                object.__setattr__(self, field.name, checked(field.name, value))
        for name, word in _FACTORISING.items():
            if self.plan == "blind" and getattr(self, name) == word:
                raise InputError(
                    f"{flag(name)} {word} inverts or factorises the matrix, which --plan blind rules out. Drop either."
                )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], **fixed: Any) -> "Settings":
        """Make settings from a call's keywords. `fixed` holds the settings that the command itself decides."""
        require_known(keywords, [field.name for field in fields(cls)])
        given = {name: checked(name, value) for name, value in keywords.items() if value is not None}
        if given.setdefault("dialect", given.get("simulator")) not in (None, "ngspice"):
            # Only ngspice draws noise by itself, so any other simulator gets it as data.
            given.setdefault("source", "pwl")
        return cls(**given | fixed)

    @property
    def insists_on_analog(self) -> bool:
        """Whether the options rule out regression under white noise."""
        return self.estimator == "autocovariance" or self.noise not in (None, "white", "thermal")

    @property
    def written_for(self) -> str:
        return self.dialect or "ngspice"

    @property
    def run_by(self) -> str:
        return self.simulator or self.written_for


def require_known(keywords: Mapping[str, Any], known: Collection[str]) -> None:
    for name in keywords.keys() - known:
        raise InputError(f"Unknown option {name!r}. {suggestion(name, list(known))}")


def suggestion(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
