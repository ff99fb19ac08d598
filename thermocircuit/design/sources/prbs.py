"""Coded noise uses one periodic sequence for the sources, and another for the chopper."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thermocircuit.circuit.code import Code, Pattern, pattern
from thermocircuit.circuit.parts import Circuit
from thermocircuit.circuit.playback import Playback
from thermocircuit.circuit.source import Define, Signals, Waveform
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.common.stored import require
from thermocircuit.common.units import spice_number
from thermocircuit.design.correlation import Correlation
from thermocircuit.design.plan.coded_noise import CodedTuner
from thermocircuit.design.sources.noise_source import NoiseSource
from thermocircuit.model.coded_moments import CodeMeans

PHASE = "prbs_first_chip"
# A plain table is quicker to run than a packed one, but ngspice reads it once for each cell. So bits are packed once
# all the cells' tables together would hold more values than this.
_MOST_PLAIN_VALUES = 2**17
# ngspice reads a number to eleven digits, and not exactly. That limits a packed word's length, and is why the
# expressions add 0.5 before each floor.
_WORD_BITS = 24
_FEWEST_CELLS_SHARING = 32
_LEAST_CELLS_PER_WINDOW = 3
# A table is read this share of the maximum step early. A chip's last point lies on the boundary, to within rounding,
# and must still get that chip's value.
_EARLY = 0.01


class Prbs(NoiseSource):
    name = "prbs"
    description = "Each source gives a two-level code, whose RMS is its value."
    tuner = CodedTuner
    watched_nodes = ("v(xwhite_sources.clock)",)
    disclosure = (
        "Coded noise is deterministic, as the shift registers on a real board are. Its error is set by the circuit and "
        "by the length of the codes: it does not fall as 1/sqrt(T), and more periods do not lower it."
    )
    _source_note = "The small offset makes its autocorrelation exactly zero between repeats."
    _control_note = "+1 V or -1 V"

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        (code, chosen), playback = self._chosen(signals), signals.playback
        chip, play = playback.schedule(first_chip + np.arange(chips))
        levels = 1 - 2.0 * chosen.source_bits[(chip[:, None] + chosen.advances) % code.source_chips]
        signs = 1 - 2.0 * chosen.chopper_bits[chip % len(chosen.chopper_bits)]
        played = self._played(levels, np.take(playback.signs, play)[:, None], code)
        return signals.rms_v * code.level[1] * played * chosen.signs, signs

    def code_means(self, code: Code | None, cells: int, seed: int, playback: Playback) -> CodeMeans:
        assert code
        chosen = self._pattern(code, cells, seed)
        level, gains = 1 - 2.0 * chosen.source_bits.mean(), code.level[1] * chosen.signs
        return CodeMeans(
            white=gains * self._played(level, np.ones(1), code),
            played=gains * playback.combined(self._played(level, np.array(playback.signs), code)),
            offset_share=playback.offset_share,
            chopper_signs=1 - 2.0 * chosen.chopper_bits,
        )

    def fixed_waveform(self, signals: Signals) -> Waveform:
        return partial(self.values, replace(signals, rms_v=1.0))

    def require_start(self, start: str) -> None:
        if start == "equilibrium":
            raise InputError(
                "Coded noise has to settle into its period, which no random start does. Use --start burn-in."
            )

    def require_repeatable(self) -> None:
        pass

    def require_random(self) -> None:
        raise InputError(
            "Coded noise is deterministic and has two levels, so its draws would repeat, and be neither Gaussian nor "
            "independent. Use random noise: --source trrandom, with --hardware ideal or opamp."
        )

    def require_code(self, code: Code | None) -> None:
        require(code, "`design.plan.code` does not suit the source")

    def sampling(self, readout: Correlation, chips_per_lag: int) -> Correlation:
        """Sample every chip, because a code's correlations are exact only if every one of its phases is sampled."""
        return replace(readout, samples_per_lag=chips_per_lag, is_periodic=True)

    def starting_at(self, first_chip: int) -> str:
        return f".param {PHASE}={first_chip}\n"

    def define(self, define: Define, signals: Signals) -> None:
        code, chosen = self._chosen(signals)
        spacing, level, nodes = code.spacing_chips(signals.cells), "level(chip())", signals.nodes
        advances, signs, owner = chosen.advances, chosen.signs, "cell"
        if code.colours:
            advances, owner = advances[code.first_cells], "colour"
            nodes, signs = [f"colour{colour}" for colour in range(len(advances))], np.ones(len(advances))
        if per_window := _cells_per_window(code, signals.cells):
            _define_window(define, chosen.source_bits, signals)
            level = "cos(pi*floor(v(w)*place))"
        comment = (
            f"A {code.source_name}, {chosen.rule}, which repeats after {code.source_chips} chips.\n{self._source_note}"
        )
        if per_window:
            comment += "\nplace = 2^n picks the nth binary digit of the window w. A 0 gives +1, and a 1 gives -1."
            cell = define("white_source", ["u", "w"], comment, place=2, polarity=1)
            cell.raw_spice += _playback_functions(signals)[0]
        else:
            cell = define("white_source", ["u"], comment, advance=0, polarity=1)
            _add_table(cell, chosen.source_bits, signals, "+advance")
        cell.B("n", "u", 0, v=f"{{{self._source_formula(signals, code, level)}}}")
        comment = (
            f"Every {owner} gets the same sequence, {spacing} chips or more apart. They look "
            "independent while that exceeds\nthe lag plus the circuit's memory. Vclock only makes ngspice stop at each "
            "chip boundary; its values are not used."
        )
        if code.colours:
            comment += (
                "\nCells of one colour are far apart. Eu<i> gives cell i its colour's code, with a sign of its own."
            )
        array = define("white_sources", signals.nodes, comment)
        for window, advance in enumerate(sorted(advances)[::per_window] if per_window else []):
            array.X(f"window{window}", "code_window", f"w{window}", advance=int(advance))
        for index, (node, advance, sign) in enumerate(zip(nodes, advances, signs, strict=True)):
            ports, phase = [node], {"advance": int(advance)}
            if per_window:
                window, digit = divmod(int(advance), per_window * spacing)
                ports, phase = [node, f"w{window}"], {"place": 2 ** (digit + 1)}
            array.X(f"white_source{index}", "white_source", *ports, **phase, polarity=int(sign))
        for cell_index, colour in enumerate(code.colours):
            array.VCVS(f"u{cell_index}", f"u{cell_index}", 0, nodes[colour], 0, int(chosen.signs[cell_index]))
        array.V("clock", "clock", 0, f"DC 0 TRRANDOM(1 {spice_number(signals.chip_s)} 0 1 0)")

    def define_control(self, define: Define, signals: Signals) -> None:
        code, chosen = self._chosen(signals)
        comment = (
            f"The chopper's control, {self._control_note}: {code.chopper_name} that repeats after "
            f"{code.chopper_chips} chips. It is uncorrelated with itself\nfor shifts of up to {code.zone_chips}, which "
            "has to cover the memory of q."
        )
        control = define("prbs", ["s"], comment)
        _add_table(control, chosen.chopper_bits, signals, "")
        control.B("s", "s", 0, v=f"{{{self._control_formula(signals)}}}")

    def ngspice_steps(self, steps: int, step_us: float, cells: int) -> tuple[int, float]:
        """Add the time that each cell's behavioural source takes at every step."""
        return steps, step_us + 0.6 * cells

    def _chosen(self, signals: Signals) -> tuple[Code, Pattern]:
        assert signals.code
        return signals.code, self._pattern(signals.code, signals.cells, signals.seed)

    def _pattern(self, code: Code, cells: int, seed: int) -> Pattern:
        return pattern(code, cells, seed)

    def _played(self, levels: Array | float, signs: Array, code: Code) -> Array:
        """Return what a source gives, before its gain, for the code's ±1 levels in plays of these signs."""
        return signs * (levels + code.level[0])

    def _source_formula(self, signals: Signals, code: Code, level: str) -> str:
        offset, gain = code.level
        return f"(time>0)*{signals.playback.signed('polarity')}*{signals.rms_v * gain:.10g}*({level}{offset:+.10g})"

    def _control_formula(self, signals: Signals) -> str:
        return "level(chip())"


class PrbsPins(Prbs):
    """A generator plays the codes on pins, at 0 V or at `rms_v`. `values` gives the noise that the pins stand for."""

    description = "Each source is a pin of the pattern generator, at its value or at 0 V."
    control_levels = "0 or 1"
    _source_note = (
        "It is a pin of the pattern generator. The operating point is taken at the mean that the circuit removes."
    )
    _control_note = "a pin of the generator"

    def _pattern(self, code: Code, cells: int, seed: int) -> Pattern:
        """Return the pattern with every cell's sign positive.

        A negative sign would move the pin's mean, and the parts that remove the mean would then depend on the seed.
        """
        chosen = super()._pattern(code, cells, seed)
        return replace(chosen, signs=np.abs(chosen.signs))

    def _played(self, levels: Array | float, signs: Array, code: Code) -> Array:
        """Invert only the pin's bits. The mean that the circuit takes out is the same in every play."""
        return signs * levels + code.level[0]

    def _source_formula(self, signals: Signals, code: Code, level: str) -> str:
        polarity = signals.playback.signed("polarity")
        return f"{signals.rms_v:.10g}*((time>0)*(1+{polarity}*{level})/2+(time<=0)*{code.on_a_pin[0]:.10g})"

    def _control_formula(self, signals: Signals) -> str:
        return f"{signals.rms_v:.10g}*(1+level(chip()))/2"


def on_pins(circuit: Circuit, code: Code | None) -> Circuit:
    """Return the circuit with its code played by a pattern generator. A circuit without a code is unchanged."""
    return replace(circuit, logic=code, source=PrbsPins()) if code else circuit


def _cells_per_window(code: Code, cells: int) -> int:
    """Return how many cells can read their bits from one lookup, or zero if a lookup for each cell is quicker."""
    per_window = (_WORD_BITS - 1) // code.spacing_chips(cells) + 1
    return per_window if code.stretches(cells) >= _FEWEST_CELLS_SHARING and per_window >= _LEAST_CELLS_PER_WINDOW else 0


def _define_window(define: Define, bits: Array, signals: Signals) -> None:
    """Define `code_window`, which looks up the bits for several cells at once and gives them as one voltage.

    The extra node costs no time, because the chopper's edge makes Newton's method take a third iteration anyway.
    """
    comment = f"The next {_WORD_BITS} bits of the sources' sequence, as the binary digits of a fraction of a volt."
    window = define("code_window", ["w"], comment, advance=0)
    words = sum(np.roll(bits.astype(int), -digit) << (_WORD_BITS - 1 - digit) for digit in range(_WORD_BITS))
    _add_chip(window, len(bits), signals, "+advance")
    window.raw_spice += f".func word(k) {{{_lookup('k', np.asarray(words))}}}\n"
    window.B("w", "w", 0, v=f"{{(word(chip())+0.5)/{2**_WORD_BITS}}}")


def _early(signals: Signals) -> str:
    return f"{_EARLY / signals.steps_per_chip:.3g}"


def _playback_functions(signals: Signals) -> tuple[str, str]:
    return signals.playback.spice_functions(f"time/{signals.chip_s:.12g}", _early(signals))


def _add_chip(subcircuit: Any, period_chips: int, signals: Signals, advance: str) -> None:
    functions, elapsed = _playback_functions(signals)
    subcircuit.raw_spice += (
        f".param start={{{PHASE}{advance}-{_early(signals)}}}\n"
        ".func wrap(k,n) {floor(k-n*floor(k/n))}\n"
        f"{functions}.func chip() {{wrap({elapsed}+start,{period_chips})}}\n"
    )


def _add_table(subcircuit: Any, bits: Array, signals: Signals, advance: str) -> None:
    """Define level(chip()), as a function of the time alone."""
    assert signals.code
    _add_chip(subcircuit, len(bits), signals, advance)
    if len(bits) * max(signals.code.stretches(signals.cells), 32) <= _MOST_PLAIN_VALUES:
        subcircuit.raw_spice += f".func level(k) {{{_lookup('k', 1 - 2 * bits.astype(int))}}}\n"
        return
    words = np.pad(bits, (0, -len(bits) % _WORD_BITS)).reshape(-1, _WORD_BITS) @ 2 ** np.arange(_WORD_BITS)
    subcircuit.raw_spice += (
        f"* The bits are packed {_WORD_BITS} to a word, lowest first. A 0 gives +1, and a 1 gives -1.\n"
        f".func word(w) {{{_lookup('w', words)}}}\n"
        f".func level(k) {{cos(pi*floor((word(floor((k+0.5)/{_WORD_BITS}))+0.5)/pow(2,wrap((k+0.5),{_WORD_BITS}))))}}\n"
    )


def _lookup(index: str, values: Array) -> str:
    return f"pwl({index}, {', '.join(f'{place},{value}' for place, value in enumerate(values.tolist()))})"
