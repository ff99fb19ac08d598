"""Read the figures that `advantage` takes on trust: the shipped ones, and the user's."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import reading
from thermocircuit.design.settings import suggestion
from thermocircuit.hardware.profile_file import read_toml

SHIPPED = Path(__file__).with_name("assumptions.toml")


@dataclass(frozen=True)
class Assumption:
    value: Annotated[float, msgspec.Meta(ge=1e-30, le=1e30)]
    source: str = "the user's"

    @property
    def is_guess(self) -> bool:
        return self.source == "guess"


def read_assumptions(path: Path | None) -> dict[str, Assumption]:
    """Return the shipped figures, each replaced by that of the user's file if the file has it."""
    figures = msgspec.convert(read_toml(SHIPPED), dict[str, Assumption])
    if path:
        with reading(path):
            given = read_toml(path)
        for name, entry in given.items():
            if name not in figures:
                raise InputError(f"{path}: unknown figure {name!r}. {suggestion(name, list(figures))}")
            try:
                figures[name] = msgspec.convert(entry if isinstance(entry, dict) else {"value": entry}, Assumption)
            except msgspec.ValidationError:
                raise InputError(f"{path}: {name} must be a number from 1e-30 to 1e30, not {entry!r}.") from None
    return figures
