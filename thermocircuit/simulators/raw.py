"""ngspice's raw files, binary or ASCII, read in pieces."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.numeric import Array
from thermocircuit.simulators.recording import Recording, node_name

_PIECE_BYTES = 2**21
_LONGEST_HEADER_LINE = 2**16


@dataclass(frozen=True)
class _Plot:
    fields: dict[str, str]
    names: tuple[str, ...]
    is_binary: bool
    offset: int

    @property
    def points(self) -> int:
        return int(self.fields["no. points"])

    @property
    def row_bytes(self) -> int:
        return len(self.names) * (16 if "complex" in self.fields.get("flags", "") else 8)


def is_raw(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).lower() == b"title:"


def read_raw(path: Path, label: str) -> Recording:
    """The first transient analysis in the file."""
    with path.open("rb") as file:
        while (plot := _header(file, label)) and plot.names[0] != "time":
            _skip(file, plot)
    if plot is None:
        raise SimulatorError(f"{label} holds no transient analysis. Check the netlist's .tran card.")
    if plot.points == 0:  # ngspice fills in the count only when it finishes
        raise _cut_off(label, "the simulator never finished it")
    if plot.is_binary:
        _require_rows(path, plot, label)
    return Recording(label, plot.names, partial(_binary_rows if plot.is_binary else _ascii_rows, path, plot, label))


def _cut_off(label: str, detail: str) -> SimulatorError:
    return SimulatorError(f"{label} is cut off: {detail}. Check for a full disk or a killed simulator, and run again.")


def _header(file: io.BufferedReader, label: str) -> _Plot | None:
    fields: dict[str, str] = {}
    names: list[str] = []
    try:
        while line := file.readline(_LONGEST_HEADER_LINE).decode("latin-1"):
            key, _, value = line.strip().lower().partition(":")
            if key in ("binary", "values"):
                if not len(names) == int(fields["no. variables"]) > 0 <= int(fields["no. points"]):
                    raise ValueError
                return _Plot(fields, tuple(names), key == "binary", file.tell())
            if "variables" in fields and line.strip():
                names.append(node_name(line.split()[1]))
            elif key:
                fields[key] = value.strip()
    except (ValueError, LookupError):
        raise _cut_off(label, "its header is damaged") from None
    if fields:
        raise _cut_off(label, "it ends within its header")
    return None


def _skip(file: io.BufferedReader, plot: _Plot) -> None:
    if plot.is_binary:
        file.seek(plot.offset + plot.points * plot.row_bytes)
        return
    while line := file.readline():
        if line.startswith(b"Title:"):
            file.seek(-len(line), io.SEEK_CUR)
            return


def _require_rows(path: Path, plot: _Plot, label: str) -> None:
    present = (path.stat().st_size - plot.offset) // plot.row_bytes
    if present < plot.points:
        raise _cut_off(label, f"it holds {present:,} of its {plot.points:,} time points")
    with path.open("rb") as file:
        file.seek(plot.offset + plot.points * plot.row_bytes)
        if file.read(6).strip() not in (b"", b"Title:"):
            raise SimulatorError(
                f"{label} is corrupt: it holds more than its header says. `.options interp` does this; remove it."
            )


def _binary_rows(path: Path, plot: _Plot, label: str) -> Iterator[Array]:
    per_piece = max(16, _PIECE_BYTES // plot.row_bytes)
    with path.open("rb") as file:
        file.seek(plot.offset)
        for start in range(0, plot.points, per_piece):
            data = file.read(min(per_piece, plot.points - start) * plot.row_bytes)
            yield np.frombuffer(data, "<f8").reshape(-1, len(plot.names))


def _ascii_rows(path: Path, plot: _Plot, label: str) -> Iterator[Array]:
    width, remaining = len(plot.names) + 1, plot.points  # each row starts with its number
    words: list[bytes] = []
    with path.open("rb") as file:
        file.seek(plot.offset)
        while remaining and (text := file.read(_PIECE_BYTES) + file.readline()):
            words += text[: text.rfind(b"\n") + 1].split()
            count = min(remaining, len(words) // width)
            try:
                rows = np.array(words[: count * width], dtype=float).reshape(count, width)
            except ValueError:
                raise _cut_off(label, "some of its values are not numbers") from None
            words, remaining = words[count * width :], remaining - count
            if count:
                yield rows[:, 1:]
    if remaining:
        raise _cut_off(label, f"it holds {plot.points - remaining:,} of its {plot.points:,} time points")
