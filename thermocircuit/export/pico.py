"""Write a pattern as a MicroPython program for a Raspberry Pi Pico. `pico.py.in` is the program's text."""

import base64
import math
import textwrap
from pathlib import Path
from string import Template

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import spice_number

_CLOCK_HZ = 125_000_000
_CYCLES_PER_CHIP = 16
# The clock's divider is counted in 256ths.
_DIVIDERS = range(256, 2**24)
_MOST_PINS_PER_TABLE = 16
# All tables together may take this much. MicroPython holds their text and two copies, which is about 90 kB of the
# Pico's 264 kB.
MOST_BYTES = 24_576
# The numbers on the Pico's header of GP0, GP1, and so on.
_HEADER_PINS = (1, 2, 4, 5, 6, 7, 9, 10, 11, 12, 14, 15, 16, 17, 19, 20, 21, 22, 24)
OTHER_GENERATOR = "Another generator can play the CSV files."


def pico_program(codes: list[dict[str, Array]], sync: str, chip_s: float, levels: str) -> str:
    """Return the program. Each code is looped from a table of its own, so their joint period takes no memory.

    If the codes cannot be played, the program only stops with the reason, and so still replaces an earlier design's.
    """
    if cause := obstacle(codes, chip_s):
        return refusing_program(cause)
    wanted = _divider(chip_s)
    divider = round(wanted)
    codes = _joined(codes)
    words = [_words(code) for code in codes]
    pins: list[str] = []
    tables = []
    for code, own in zip(codes, words, strict=True):
        lines = textwrap.wrap(base64.b64encode(own.tobytes()).decode(), 96)
        tables += [f"    ({len(pins)}, {len(code)}, (", *(f'        "{line}",' for line in lines), "    )),"]
        pins += list(code)
    rows = [f"# {pin:8}GP{gpio:<4}{_HEADER_PINS[gpio]}" for gpio, pin in enumerate([*pins, sync])]
    return Template(Path(__file__).with_suffix(".py.in").read_text(encoding="utf-8")).substitute(
        chip=f"{spice_number(chip_s * divider / wanted, 8)}s",
        clock_hz=_CLOCK_HZ,
        error_ppm=f"{1e6 * abs(divider / wanted - 1):.1f}",
        levels=levels,
        pin_table="\n".join(["# signal  GPIO  pin of the Pico", *rows, "# ground        3"]),
        divider=divider,
        period_chips=math.lcm(*map(len, words)),
        sync_gpio=len(pins),
        tables="\n".join(tables),
    )


def obstacle(codes: list[dict[str, Array]], chip_s: float, shorten: str = "Give a wider --tolerance") -> str | None:
    """Say why a Pico cannot play these codes, if it cannot. `shorten` is the remedy for codes that are too long."""
    codes = _joined(codes)
    if (pins := max(map(len, codes))) > _MOST_PINS_PER_TABLE:
        return f"the design has {pins} cells, and this program drives at most {_MOST_PINS_PER_TABLE}"
    if (table_bytes := sum(_words(code).nbytes for code in codes)) > MOST_BYTES:
        return f"the pattern takes {table_bytes} bytes, and a Pico holds {MOST_BYTES}. {shorten}"
    if round(_divider(chip_s)) not in _DIVIDERS:
        return (
            f"a chip lasts {spice_number(chip_s)}s, and a Pico's divider gives chips of 128 ns to 8.38 ms only. "
            "Change lag_s in the profile"
        )
    return None


def refusing_program(cause: str) -> str:
    """Return a program that only says why a Pico cannot play the pattern."""
    return f'raise SystemExit("thermocircuit: {cause}. {OTHER_GENERATOR}")\n'


def _divider(chip_s: float) -> float:
    """Return the divider of the Pico's clock, in 256ths, that would give this chip exactly."""
    return 256 * _CLOCK_HZ * chip_s / _CYCLES_PER_CHIP


def _joined(codes: list[dict[str, Array]]) -> list[dict[str, Array]]:
    """Return codes of one length as a single table, if it has pins enough. That takes less memory."""
    together = {pin: bits for code in codes for pin, bits in code.items()}
    is_one_length = len({len(bits) for bits in together.values()}) == 1
    return [together] if is_one_length and len(together) <= _MOST_PINS_PER_TABLE else [code for code in codes if code]


def _words(code: dict[str, Array]) -> Array:
    """Return the pins' bits as one number for each chip: a byte for up to 8 pins, and otherwise two."""
    words = np.column_stack(list(code.values())) @ 2 ** np.arange(len(code))
    return words.astype("<u2" if len(code) > 8 else "u1")
