"""Write the bits that a pattern generator plays into a design with coded noise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermocircuit.circuit.parts import CONTROL, HIGH, SOURCES, Circuit, Kind, node_name
from thermocircuit.circuit.playback import ONCE
from thermocircuit.common.files import csv_text
from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.export.pico import obstacle, pico_program, refusing_program

SYNC = "sync"
"""The pin that is high for the first chip of each whole period. It goes to the instrument, and to no part."""

_MOST_ROWS = 2**20
_WITHOUT_AUTO_ZERO = "Build with --no-auto-zero, and check its forecast, since the offsets then count"
_TIME_UNITS = ("s", "ms", "us", "ns", "ps", "fs")


def pattern_pins(circuit: Circuit) -> list[str]:
    """Return the generator's pins, in the order of the files' columns."""
    pins = [node_name(SOURCES, cell) for cell in range(circuit.cells)]
    if circuit.has_chopper:
        pins.append(CONTROL)
    if circuit.has_high_pin:
        pins.append(HIGH)
    return [*pins, SYNC]


def pin_levels(compiled: Compiled, control_v: float) -> list[str]:
    """Say what voltages the pattern's bits stand for. With no level shifter, the generator has to give just those."""
    if compiled.circuit.logic:
        return [f"0 is 0 V and 1 is {compiled.nominal.of_kind(Kind.NOISE)[0].values[0]:g} V."]
    levels = [f"{pin}: 0 is {own.min():.5g} V and 1 is {own.max():.5g} V." for pin, own in _period(compiled)[0].items()]
    if second_play := compiled.plan.playback.last_play_chip:
        levels.append(f"From chip {second_play} on, each source's 0 is minus its 1 before, and its 1 is minus its 0.")
    if compiled.circuit.has_chopper:
        levels.append(f"{CONTROL}: 0 is 0 V and 1 is {control_v:g} V.")
    return levels


def _period(compiled: Compiled) -> tuple[dict[str, Array], Array]:
    """Return one period of each source's volts, by its pin, and one of the chopper's signs."""
    signals, code = replace(compiled.signals, playback=ONCE), compiled.plan.code
    assert code
    volts, signs = compiled.circuit.source.values(signals, 0, max(code.source_chips, code.chopper_chips))
    return dict(zip(signals.nodes, volts[: code.source_chips].T, strict=True)), signs[: code.chopper_chips]


def pattern_files(compiled: Compiled, stem: str, levels: Sequence[str]) -> dict[str, str]:
    """Return the pattern's files by name. Each repeats `levels`, the sentences on the voltages of 0 and 1."""
    circuit, code, playback, notes = compiled.nominal, compiled.plan.code, compiled.plan.playback, " ".join(levels)
    assert code
    if (cycle_chips := _cycle_chips(compiled)) <= _MOST_ROWS:
        sources, shared = _whole_cycle(compiled)
        tables = {"pattern": _table(sources | shared, cycle_chips, SYNC)}
    else:
        # Each table has its own sync pin. The whole period starts where both are high.
        sources, shared = _codes(compiled)
        tables = {
            "pattern": _table(sources, code.source_chips, f"{SYNC}_u"),
            "chopper": _table(shared, code.chopper_chips, f"{SYNC}_s"),
        }
        if playback.last_play_chip:
            notes += f" Every {playback.play_chips} chips, start both tables again, and invert the sources' pins."
    cause = pico_obstacle(compiled)
    pico = refusing_program(cause) if cause else pico_program(_pico_codes(compiled), SYNC, circuit.chip_s, notes)
    files = {f"{stem}.pico.py": pico}
    for name, table in tables.items():
        rows = np.column_stack(list(table.values())).astype(int).tolist()
        remark = f"thermocircuit pattern; chip_rate_hz={1 / circuit.chip_s:.12g}; chips={len(rows)}; "
        remark += f"repeat without a gap. {notes}"
        files[f"{stem}.{name}.csv"] = f"# {remark}\n" + csv_text([list(table), *rows])
        files[f"{stem}.{name}.vcd"] = _value_change_dump(list(table), rows, remark, circuit.chip_s)
    return files


def pico_obstacle(compiled: Compiled) -> str | None:
    """Say why a Pico cannot play the design's pattern, and what to change. The result is None if it can."""
    if not compiled.plan.playback.last_play_chip:
        return obstacle(_pico_codes(compiled), compiled.nominal.chip_s)
    if (cycle_chips := _cycle_chips(compiled)) > _MOST_ROWS:
        return f"the pattern has {cycle_chips} chips, which no Pico holds. {_WITHOUT_AUTO_ZERO}"
    return obstacle(_pico_codes(compiled), compiled.nominal.chip_s, _WITHOUT_AUTO_ZERO)


def _pico_codes(compiled: Compiled) -> list[dict[str, Array]]:
    """Return the bits that a Pico stores. Codes that start again with each play have to be stored for a whole cycle."""
    return _whole_cycle(compiled) if compiled.plan.playback.last_play_chip else _codes(compiled)


def _cycle_chips(compiled: Compiled) -> int:
    assert compiled.plan.code
    return compiled.plan.playback.cycle_chips(compiled.plan.code.period_chips)


def _codes(compiled: Compiled) -> list[dict[str, Array]]:
    """Return one period of the sources' bits by pin, and then one of the bits that all cells share."""
    volts, signs = _period(compiled)
    shared = {CONTROL: signs > 0, HIGH: np.ones(len(signs), bool)}
    return [
        {pin: own > own.min() for pin, own in volts.items()},
        {pin: bits for pin, bits in shared.items() if pin in pattern_pins(compiled.nominal)},
    ]


def _whole_cycle(compiled: Compiled) -> list[dict[str, Array]]:
    """Return the sources' bits and the shared bits, as they are played from one pulse of sync to the next."""
    playback, (sources, shared) = compiled.plan.playback, _codes(compiled)
    chips, plays = playback.schedule(np.arange(_cycle_chips(compiled)))
    is_inverted = np.take(playback.signs, plays) < 0
    return [
        {pin: bits[chips % len(bits)] ^ is_inverted for pin, bits in sources.items()},
        {pin: bits[chips % len(bits)] for pin, bits in shared.items()},
    ]


def _table(bits: dict[str, Array], chips: int, sync: str) -> dict[str, Array]:
    return {pin: np.resize(own, chips) for pin, own in bits.items()} | {sync: np.arange(chips) == 0}


def _value_change_dump(pins: list[str], rows: list[list[int]], remark: str, chip_s: float) -> str:
    """Write the rows in IEEE 1364's format.

    The tick is a power of ten. sigrok makes a sample of each tick, so there are only 100 to 1,000 ticks in a chip.
    """
    power = min(math.floor(math.log10(chip_s)) - 2, 0)
    timescale = f"{10 ** (power % 3)} {_TIME_UNITS[-(power // 3)]}"
    wires = [f"$var wire 1 {pin} {pin} $end" for pin in pins]
    lines = [f"$comment {remark} $end", f"$timescale {timescale} $end", *wires, "$enddefinitions $end"]
    ticks = chip_s / 10.0**power
    for chip, row in enumerate(rows):
        changes = [f"{bit}{pin}" for pin, bit in zip(pins, row, strict=True)]
        lines.append(" ".join([f"#{round(chip * ticks)}", *changes]))
    return "\n".join([*lines, f"#{round(len(rows) * ticks)}\n"])
