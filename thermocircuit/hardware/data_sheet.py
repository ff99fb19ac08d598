"""Measure an op-amp's figures from its vendor's model, by a few short runs of ngspice.

Each figure is rounded to two digits, so that a netlist does not depend on the version that measured it.
"""

import math
from functools import cached_property

import numpy as np

from thermocircuit.circuit.profile import VendorModel
from thermocircuit.common import progress
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.spice.cards.reader import Notes
from thermocircuit.spice.cards.vendor import opamp_cards
from thermocircuit.spice.simulators.ngspice import ngspice_table

INPUT_CURRENTS = ("bias_current_a", "offset_current_a")
FIGURES = (
    *("gain", "gain_bandwidth_hz", "slew_rate_v_per_s", "offset_v", "rail_v"),
    *("output_resistance_ohm", "second_pole_hz", "input_capacitance_f"),
    *INPUT_CURRENTS,
)
# The test circuits are loaded with the planner's preferred impedance level.
_LOAD_OHM = 10e3
_SINGLE_POLE_MARGIN_RAD = math.radians(89)
# A model is refused if its offset is above the first share of the supply, or its swing is below the second.
_LARGEST_OFFSET_SHARE, _LEAST_SWING_SHARE = 0.1, 0.05
_CHECK = (
    "Check the order of pins in [vendor], and that supply_v, which is each rail's, suits the part. If both are right, "
    "the fault lies in the model's own values."
)


class DataSheet:
    """A data sheet has a property for each of the FIGURES, which runs only the simulations that it needs.

    The amplifier's inputs stay near ground, as they do in the circuit.
    """

    def __init__(self, vendor: VendorModel) -> None:
        self._vendor = vendor
        self.notes: Notes = {}
        """The warnings from the runs so far."""

    @property
    def gain(self) -> float:
        return rounded(min(abs(self._response[1][0]), 1e12), 2)

    @property
    def gain_bandwidth_hz(self) -> float:
        """The gain-bandwidth in 1/A = 1/gain + jf/GBW, taken well below the higher poles, where the signals lie."""
        hertz, gain, *_ = self._response
        return rounded(_value_at_gain(min(100, abs(gain[0]) / 2), gain, hertz / np.abs((1 / gain).imag + 1e-300)), 2)

    @property
    def output_resistance_ohm(self) -> float:
        """The magnitude of the open-loop output impedance where the gain is one, since it decides stability there."""
        _, gain, ohms, _ = self._response
        return rounded(round(_value_at_gain(1, gain, np.abs(ohms)), 2), 2)

    @property
    def second_pole_hz(self) -> float:
        """The pole that gives a follower the model's least phase margin at any closed-loop gain from one up."""
        gain = self._response[1]
        phase = np.unwrap(np.angle(gain))
        margin = math.pi + min(_value_at_gain(1, gain, phase), phase[: np.argmax(np.abs(gain) < 1)].min())
        if margin > _SINGLE_POLE_MARGIN_RAD:
            return 0.0
        return rounded(self.gain_bandwidth_hz * math.sin(margin) * math.tan(max(margin, 0.01)), 2)

    @property
    def input_capacitance_f(self) -> float:
        """The inverting input's capacitance, at the frequency where the gain is ten."""
        hertz, gain, _, siemens = self._response
        farads = _value_at_gain(min(10, abs(gain[0]) / 2), gain, siemens.imag / (2 * math.pi * hertz))
        return rounded(round(max(farads, 0), 14), 2)

    @cached_property
    def offset_v(self) -> float:
        rows = self._run(f"X1 0 o o opamp\nRl o 0 {_LOAD_OHM}\nVs s 0 0", "dc Vs 0 1 1", "v(o)")
        if abs(rows[0, 1]) > _LARGEST_OFFSET_SHARE * self._vendor.supply_v:
            raise self._refusal(f"rests at {rows[0, 1]:.3g} V as a follower of 0 V. {_CHECK}")
        return rounded(round(rows[0, 1], 6), 2) + 0.0

    @property
    def bias_current_a(self) -> float:
        return _notable_amperes(self._input_currents_a.mean())

    @property
    def offset_current_a(self) -> float:
        return _notable_amperes(self._input_currents_a[0] - self._input_currents_a[1])

    @cached_property
    def _input_currents_a(self) -> Array:
        """The currents into the plus and the minus input of a follower of 0 V."""
        cards = f"X1 p m o opamp\nVp 0 p 0\nVm o m 0\nRl o 0 {_LOAD_OHM}\nVs s 0 0"
        return self._run(cards, "dc Vs 0 1 1", "i(Vp) i(Vm)")[0, 1:]

    @cached_property
    def rail_v(self) -> float:
        """The smaller swing of two inverters that are slowly overdriven, rounded down, and at most the supply."""
        supply_v = self._vendor.supply_v
        ramp_s = 1e3 * max(supply_v, 1) / self.gain_bandwidth_hz
        # At a gain of ten, these peaks ask for a tenth more than the supply.
        peaks_v = (-0.11 * supply_v, 0.11 * supply_v)
        cards = [f"Vi{n} i{n} 0 PWL(0 0 {ramp_s} {peak_v})\n{_inverter(n, 10)}" for n, peak_v in enumerate(peaks_v)]
        rows = self._run("\n".join(cards), f"tran {ramp_s / 100} {1.2 * ramp_s}", "v(o0) v(o1)")
        volts = 1.0001 * min(rows[:, 1].max(), -rows[:, 2].min(), supply_v)
        if volts < _LEAST_SWING_SHARE * supply_v:
            raise self._refusal(f"does not swing both ways from 0 V. {_CHECK}")
        unit = 10.0 ** (math.floor(math.log10(volts)) - 1)
        return rounded(unit * math.floor(volts / unit), 2)

    @property
    def slew_rate_v_per_s(self) -> float:
        """The slope of an inverter's slower edge, over the middle half of a step that spans half the swing."""
        volts, edge_s = self.rail_v / 2, 0.1 / self.gain_bandwidth_hz
        for edges_held in (100, 1_000, 10_000):
            hold_s = edges_held * (1 + volts) * edge_s
            corners = f"0 {volts} {edge_s} {-volts} {hold_s} {-volts} {hold_s + edge_s} {volts}"
            rows = self._run(f"Vi i0 0 PWL({corners})\n{_inverter(0, 1)}", f"tran {hold_s / 1e3} {2 * hold_s}", "v(o0)")
            rising, falling = rows[rows[:, 0] <= hold_s], rows[rows[:, 0] >= hold_s] * [1, -1]
            times_s = [_crossing_s(edge, volts / 2) - _crossing_s(edge, -volts / 2) for edge in (rising, falling)]
            if math.isfinite(sum(times_s)):
                return rounded(volts / max(times_s), 2)
        raise self._refusal("does not follow a step. Give slew_rate_v_per_s in [opamp].")

    @cached_property
    def _response(self) -> tuple[Array, Array, Array, Array]:
        """The frequencies, and a follower-biased amplifier's open-loop gain, output impedance and input admittance."""
        cards = (
            f"X1 0 m o opamp\nVt m o DC 0 AC 1\nRl o 0 {_LOAD_OHM}\n"
            f"X2 0 z z opamp\nIt 0 z DC 0 AC 1\nRz z 0 {_LOAD_OHM}"
        )
        rows = self._run(cards, "ac dec 40 1m 1T", "vr(o) vi(o) vr(m) vi(m) vr(z) vi(z) real(i(Vt)) imag(i(Vt))")
        out, minus, closed_ohms, current = (rows[:, 1::2] + 1j * rows[:, 2::2]).T
        gain = -out / (minus + 1e-300) + 1e-300
        if abs(self.offset_v) > 1 or gain[0].real < 10:
            raise self._refusal(f"has a gain of {gain[0].real:.2g}, where an op-amp has 10 or more. {_CHECK}")
        if np.abs(gain).min() >= 1:
            raise self._refusal("has no bandwidth: its gain never falls to one. Use [opamp] without [vendor].")
        # The run's long steps would hide an oscillation.
        if (margin := 180 + _value_at_gain(1, gain, np.degrees(np.unwrap(np.angle(gain))))) <= 0:
            raise self._refusal(
                f"oscillates at a gain of one, which the integrators have at high frequencies: its phase margin is "
                f"{margin:.0f}°. Choose an amplifier that is stable at unity gain."
            )
        loaded_ohms = closed_ohms * (1 + gain)
        return rows[:, 0], gain, loaded_ohms / (1 - loaded_ohms / _LOAD_OHM + 1e-300), -current / (minus + 1e-300)

    @progress.step("measuring the amplifier's model")
    def _run(self, cards: str, analysis: str, columns: str) -> Array:
        opamp = "\n".join([".subckt opamp plus minus out", *opamp_cards(self._vendor), ".ends"])
        remedy = f"The model was read but not solved, as happens with wrong supplies or a node that floats. {_CHECK}"
        subject = f"on the model {self._vendor.subcircuit}"
        return ngspice_table(f"{opamp}\n{cards}", analysis, columns, subject, remedy, self.notes)

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"The model {self._vendor.subcircuit} {cause}")


def _notable_amperes(amperes: float) -> float:
    """Round to two digits. Less than a nanoampere has no effect on the circuit, and counts as none."""
    return rounded(round(amperes, 9), 2) + 0.0


def _inverter(n: int, gain: float) -> str:
    return f"X{n} 0 j{n} o{n} opamp\nRi{n} i{n} j{n} {_LOAD_OHM / gain}\nRf{n} j{n} o{n} {_LOAD_OHM}"


def _value_at_gain(level: float, gain: Array, values: Array) -> float:
    """Interpolate `values` at the frequency where the gain's magnitude first falls below `level`."""
    after = int(np.argmax(np.abs(gain) < level))
    return float(np.interp(math.log(level), np.log(np.abs(gain[[after, after - 1]])), values[[after, after - 1]]))


def _crossing_s(rows: Array, volts: float) -> float:
    """Return the time at which a waveform first rises through a level, or NaN if it never does."""
    [before] = np.nonzero((rows[:-1, 1] < volts) & (rows[1:, 1] >= volts))
    return float(np.interp(volts, *rows[before[0] : before[0] + 2, ::-1].T)) if before.size else math.nan
