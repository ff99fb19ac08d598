"""Wire the chip, with the values that ideal blocks would have. Ground stands for the common mode."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.cells import Cells
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.loading import INTEGRATOR_INPUT
from thermocircuit.circuit.maxwell import CapacitorArray, capacitor_array
from thermocircuit.circuit.parts import GROUND, SOURCES, Cell, Circuit, Kind, Part, Section, capacitors, resistors
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, reciprocal
from thermocircuit.common.units import quantity, spice_number
from thermocircuit.hardware.builder import Builder, InputNames, source_section
from thermocircuit.hardware.cells.scaling import Scales
from thermocircuit.model.drive import FilteredNoise

CHOPPED = ("a", "b")
"""The drive has two inputs. The chopper gives q to one, and the common mode to the other."""
DIVIDER = ("p", "g")
"""These resistors bring a logic pin down to the signals' level: one from the pin, and one to the common mode."""
_DIVIDED = "v"
# A pin's divider makes up this share of the s-unit's resistance. A larger share would save current in the pin, and cost
# current in the integrator.
_DIVIDER_SHARE = 0.05
# A leaky integrator has this share of a cell's capacitance. That halves its power, and its load on the s-unit.
_LEAKY_INTEGRATOR_SHARE = 0.5
# A buffer's delay is this share of the s-units' time constant. A quicker buffer is larger, and loads its s-unit more.
_BUFFER_DELAY_SHARE = 0.05
# A buffer's load conducts at least this much, divided by the impedance level.
_WEAKEST_BUFFER_LOAD = 0.25
# A leak this slow only gives an ideal integrator its operating point.
_IDLE_LEAK_LAGS = 1e6
# A cell's resistor conducts at least this share of its row's couplings, since their output conductances have to come
# out of it.
_LEAST_RESISTIVE_SHARE = 0.1


def divider_ratio(circuit: Circuit) -> float | None:
    """Return the share of a logic pin's swing that reaches its s-unit, or None if the sources are no logic pins."""
    ohms = {part.name: float(part.values.mean()) for part in circuit.of_kind(Kind.RESISTOR) if part.name in DIVIDER}
    return ohms[DIVIDER[1]] / sum(ohms.values()) if len(ohms) == len(DIVIDER) else None


@dataclass(frozen=True, eq=False)
class ChipBuilder(Builder):
    scales: Scales
    cells: Cells
    code: Code | None

    def weighted_sources(self, weights: Array, names: InputNames) -> tuple[Section, ...]:
        scales = self.scales
        siemens = -weights * scales.x_volts / scales.rms_v / scales.impedance_ohm
        bank = Part(Kind.CONDUCTANCE, "w", ("x", "u"), siemens, names.weight_role, toleranced=True)
        comment = f"XGw<i>_<j> carries the {names.carried} of source j into cell i."
        return source_section(scales.rms_v * self.each, names), Section(names.weights, comment, (), (bank,))

    def noise_stage(self, noise: FilteredNoise) -> tuple[Section, ...]:
        scales, each = self.scales, self.each
        ohms, farads = scales.impedance_ohm, scales.capacitance_f * (_LEAKY_INTEGRATOR_SHARE if noise.leak_lags else 1)
        array = capacitor_array(noise.maxwell * scales.capacitance_f, ("s", "c"), ("n", "p", "m"), "s-unit")
        comment = "An RC cell driven by white noise. Where couplings need them, p and m copy n, times +g and -g."
        source_v, feed, series_ohm, divider = scales.rms_v, SOURCES, ohms, []
        # A pin cannot play the small offset that makes a code white, but an integrator that leaks passes no DC anyway.
        if self.cells.logic_v and self.code and noise.leak_lags:
            source_v, feed = self.cells.logic_v / 2 / self.code.level[1], _DIVIDED
            series_ohm, divider = ohms * (1 - _DIVIDER_SHARE), self._divider(source_v, ohms * _DIVIDER_SHARE)
            comment += "\nu is a logic pin, and v is that divided down."
        resistor = resistors("s", feed, "n", series_ohm * each, "s-unit resistor")
        buffers = self._buffers(array, _BUFFER_DELAY_SHARE * scales.lag_s * float(noise.maxwell.diagonal().mean()))
        s_unit = Cell("s_unit", comment, (*divider, resistor, array.grounded, *buffers))
        unit_siemens = farads / scales.lag_s * each
        input_siemens = noise.sigma * scales.q_volts / scales.rms_v * ohms / series_ohm * unit_siemens
        integrator = Cell(
            "integrator_cell",
            "q is the charge that has flowed through the s-unit's resistor.",
            (
                Part(Kind.CONDUCTANCE, INTEGRATOR_INPUT, ("q", "n", feed), input_siemens, "integrator input", True),
                capacitors("i", "q", GROUND, farads * each, "integrator capacitor"),
                resistors("l", "q", GROUND, (noise.leak_lags or _IDLE_LEAK_LAGS) / unit_siemens, "integrator leak"),
            ),
        )
        comment = self._stage_comment(noise).replace("Cc<i>", "XCc<i>")
        stage = Section("s_unit_array", comment, (s_unit, integrator), (array.couplings,))
        return source_section(source_v * each), stage, self._link(noise)

    def _divider(self, source_v: float, inner_ohm: float) -> list[Part]:
        """Return two resistors that act as a source at the signals' level, with this inner resistance."""
        ratio = self.scales.rms_v / source_v
        if ratio >= 1:
            raise RefusalError(
                f"Pins of {self.cells.logic_v:g} V cannot give signals of {quantity(self.scales.rms_v, 'V')} RMS. "
                "Lower volts_per_unit in [scaling], or raise logic_v in [cells]."
            )
        return [
            resistors(DIVIDER[0], SOURCES, _DIVIDED, inner_ohm / ratio * self.each, "divider, from the pin"),
            resistors(DIVIDER[1], _DIVIDED, GROUND, inner_ohm / (1 - ratio) * self.each, "divider, to the common mode"),
        ]

    def _buffers(self, array: CapacitorArray, delay_s: float) -> Iterator[Part]:
        """Yield the buffers, or else a transconductor and a resistor for each, which drive its load with this delay."""
        if not self.cells.has_transconductor_buffers:
            yield from array.buffers
            return
        for buffer in array.buffers:
            copy, node = buffer.nodes
            load_f = np.maximum(array.couplings.values * np.sign(buffer.values), 0).sum(axis=0)
            siemens = np.maximum(load_f / delay_s, _WEAKEST_BUFFER_LOAD / self.scales.impedance_ohm)
            inputs = (GROUND, node) if buffer.values[0] > 0 else (node, GROUND)
            yield Part(Kind.CONDUCTANCE, f"b{copy}", (copy, *inputs), array.gain * siemens, "buffer", True)
            yield resistors(f"b{copy}", copy, GROUND, 1 / siemens, "buffer's load")

    def _link(self, noise: FilteredNoise) -> Section:
        siemens = noise.gain * self.scales.x_volts / self.scales.q_volts / self.scales.impedance_ohm * self.each
        if not noise.chopped:
            return self._direct_link(Part(Kind.CONDUCTANCE, "d", ("x", GROUND, "q"), siemens, "drive", True), noise)
        plus, minus = CHOPPED
        # Each swap drains a little charge from q. An integrator that is planned without a leak has to be spared that.
        buffers = [] if noise.leak_lags else [Part(Kind.BUFFER, "r", ("r", "q"), self.each, "integrator's buffer")]
        feed = "r" if buffers else "q"
        parts = (
            *buffers,
            Part(Kind.CHANGEOVER, plus, (plus, feed, GROUND), self.each, "chopper"),
            Part(Kind.CHANGEOVER, minus, (minus, GROUND, feed), self.each, "chopper"),
            Part(Kind.CONDUCTANCE, "d", ("x", minus, plus), siemens, "drive", toleranced=True),
        )
        return self._chopped_link(Cell("chopper", "Feeds x a current of s times q, by swapping the inputs.", parts))

    def array(self) -> Section:
        drift, ohms = self.equations.drift, self.scales.impedance_ohm
        is_resistive = drift.diagonal() > _LEAST_RESISTIVE_SHARE * np.abs(drift).sum(axis=1)
        # Where a transconductor makes the diagonal entry, a unit resistor still takes up the output conductances.
        resistive = np.where(is_resistive, drift.diagonal(), np.abs(drift).sum(axis=1) * _LEAST_RESISTIVE_SHARE + 1)
        parts = (
            capacitors("x", "x", GROUND, self.scales.capacitance_f * self.each, "OU capacitor"),
            resistors("a", "x", GROUND, ohms * reciprocal(resistive), "OU resistor"),
        )
        siemens = (drift - np.diag(resistive)) / ohms
        couplings = Part(Kind.CONDUCTANCE, "a", ("x", "x"), siemens, "OU coupling", toleranced=True)
        comment = (
            f"The Ornstein-Uhlenbeck array. XGa<i>_<j> draws F[i][j] / {spice_number(ohms)} times x<j> out of x<i>, "
            "and each cell's resistor\nis the diagonal entry. The values allow for the blocks' measured gain and "
            "loading. A coupling that is weaker\nthan the smallest transconductor is the difference of two, XGa and "
            "XGan."
        )
        return Section("ou_array", comment, (Cell("ou_cell", "One state variable.", parts),), (couplings,))
