"""A recording stands for a waveform file of any format. A grid reads it at evenly spaced times."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from thermocircuit.common.errors import InputError, SimulatorError
from thermocircuit.common.numeric import Array

PIECE_BYTES = 2**21
# Times that differ by less than this share of a step count as the same.
_ROUNDING_SHARE = 1e-4


@dataclass(frozen=True)
class Recording:
    label: str
    """The recording's name in a message."""
    names: tuple[str, ...]
    """The columns, starting with time. Voltages are named as in `v(x0)`."""
    read: Callable[[], Iterator[Array]]
    """A function that yields the rows in pieces, and may be called again."""

    def pieces(self) -> Iterator[Array]:
        """Yield the rows in pieces, each starting with the last row of the one before."""
        last = None
        for rows in self.read():
            if not np.isfinite(rows).all():
                raise SimulatorError(
                    f"{self.label} holds values that are not finite: the circuit diverged. Check any edited parts."
                )
            rows = rows if last is None else np.concatenate([last, rows])
            if (np.diff(rows[:, 0]) < 0).any():
                raise SimulatorError(f"Time runs backwards in {self.label}, so it is corrupt. Record it again.")
            last = rows[-1:]
            yield rows


def node_name(name: str) -> str:
    name = name.strip().lower()
    return name if name == "time" or "(" in name else f"v({name})"


def read_line(file: IO[bytes], label: str) -> bytes:
    """Return the rest of the current line."""
    line = file.readline(PIECE_BYTES)
    if len(line) == PIECE_BYTES:
        raise InputError(f"{label} has a line of over {PIECE_BYTES >> 20} MiB. Give a simulator's own file.")
    return line


def text_pieces(path: Path, offset: int, label: str) -> Iterator[bytes]:
    """Yield a file from `offset` on, in pieces of whole lines. A last line that was cut off is left out."""
    with path.open("rb") as file:
        file.seek(offset)
        while text := file.read(PIECE_BYTES) + read_line(file, label):
            yield text[: text.rfind(b"\n") + 1]


class Grid:
    """A grid samples at first_s + k·period_s. It interpolates, since simulators only come close to these times."""

    def __init__(self, first_s: float, period_s: float) -> None:
        self._first_s, self._period_s, self._taken = first_s, period_s, 0

    def count_until(self, time_s: float) -> int:
        return math.floor((time_s - self._first_s) / self._period_s + _ROUNDING_SHARE) + 1

    def sample(self, rows: Array, columns: list[int]) -> Array:
        """Return the samples that this piece completes. Pieces must come in order."""
        time = rows[:, 0]
        stop = max(self._taken, self.count_until(time[-1])) if len(rows) > 1 else self._taken
        wanted = self._first_s + self._period_s * np.arange(self._taken, stop)
        self._taken = stop
        after = np.clip(np.searchsorted(time, wanted), 1, len(time) - 1)
        gaps = np.maximum(time[after] - time[after - 1], 1e-300)
        share = np.clip((wanted - time[after - 1]) / gaps, 0, 1)[:, None]
        # ngspice 46 stops just before each boundary. That much of the next chip would spoil a stiff regression.
        share = np.where(share < _ROUNDING_SHARE, 0.0, share)
        return (1 - share) * rows[after - 1][:, columns] + share * rows[after][:, columns]
