"""A tabulated source's values stand in the netlist as PWL tables. Each segment of a run gets its own stretch."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from thermocircuit.circuit.source import Source, Table
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import parse_spice_number

# The edge between two values takes this share of a chip.
EDGE_SHARE = 1e-3
# Times are written to twelve digits, so they are compared with this much slack.
_ROUNDING = 1 + 1e-11
_TABLE = re.compile(r"(V\S*\s+\S+\s+\S+)\s+PWL\(([^)]*)\)", re.IGNORECASE)


class Tabulated(Source):
    """The netlist holds this source's values, for one seed and one length of run."""

    def table(self, card: str, origin: Path) -> Table | None:
        return read_pwl(card, origin)

    def regular_steps(self, steps_per_chip: int) -> int | None:
        # The edges add steps of their own.
        return None

    def require_endless(self) -> None:
        raise RefusalError("This netlist holds its noise as data. For another seed or a longer run, build again.")


def held_values(values: Array, chip_s: float, digits: int) -> str:
    """Return a PWL table that holds one value for each chip, with short edges in between."""
    points = (
        f"{(chip + EDGE_SHARE) * chip_s:.12g} {value:.{digits}g} {(chip + 1) * chip_s:.12g} {value:.{digits}g}"
        for chip, value in enumerate(values.tolist())
    )
    return f"PWL(0 0 {' '.join(points)})"


def read_pwl(card: str, origin: Path) -> Table | None:
    """Read the table of a voltage source with PWL data. Return None for any other card."""
    if not (table := _TABLE.fullmatch(card)):
        return None
    words = table[2].replace(",", " ").split()
    try:
        try:
            points = np.array(words, dtype=float).reshape(-1, 2)
        except ValueError:
            points = np.array([parse_spice_number(word) for word in words]).reshape(-1, 2)
    except ValueError:
        raise InputError(f"{origin}: the PWL data of {table[1].split()[0]} is not pairs of numbers. Mend it.") from None
    return partial(_stretch, table[1], points)


def _stretch(element: str, points: Array, start_s: float, stop_s: float) -> str:
    times, values = points.T
    first, end = np.searchsorted(times, [start_s * _ROUNDING, stop_s * _ROUNDING], "right")
    pairs = [(0.0, float(np.interp(start_s, times, values))), *(points[first:end] - [start_s, 0]).tolist()]
    return f"{element} PWL({' '.join(f'{time:.10g} {value:.9g}' for time, value in pairs)})"
