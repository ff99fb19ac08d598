"""Measure the user's blocks on ngspice, at the profile's own corner. Nothing here knows of a matrix.

A transconductor is first tried at its default size, for its sign, its bandwidth, its noise and its linear range. Then
every block is measured at a ladder of sizes, with all its pins held at the common mode. The figures are rounded, so
that a netlist does not depend on the version of ngspice that measured them.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.circuit.cells import Cells, Figures, Row, Transfer
from thermocircuit.common import progress
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.units import quantity
from thermocircuit.hardware.cells.area import areas_m2
from thermocircuit.hardware.cells.bench import BenchError, run_bench
from thermocircuit.hardware.cells.blocks import BLOCKS, CAPACITOR, RESISTOR, SUPPORT, TRANSCONDUCTOR, Block
from thermocircuit.spice.simulators.ngspice import quoted_cause

_RUNGS = range(-12, 11)
# Capacitors need a longer ladder: those of the couplings are the smallest parts, and those of the s-units the largest.
_CAPACITOR_RUNGS = range(-12, 15)
_RUNG_FACTOR = math.sqrt(2)
# At its default size, a block has to deliver what it is asked for to within this factor.
_WIDEST_GAIN_FACTOR = 2.0
# At another size, the ratio of delivered to asked may differ from that at the default by this factor, which is below
# the square root of the factor between rungs.
_WIDEST_DRIFT = 1.18
# A transconductor's output conductance may be this share of its gm.
_MOST_OUTPUT_SHARE = 0.5
# The linear range ends where the current departs from a straight line by this share.
_LINEAR_WITHIN = 0.05
# A DC sweep has this many steps to each side of the common mode.
_SWEEP_STEPS = 100
# The stored curve has this many steps over one linear range.
_STORED_STEPS = 20
# An AC sweep starts at 1 Hz.
_DECADES, _POINTS_PER_DECADE = 10, 10
# The admittances are measured at the bandwidth divided by this, which is where the signals lie.
_BANDWIDTHS_PER_CYCLE = 500


@progress.step("measuring the cells")
def characterised(cells: Cells, defaults: Mapping[str, float]) -> Cells:
    """Return the cells with the figures of each block in `defaults`, which holds their parameters' default values."""
    blocks, hertz, support_a = dict(cells.blocks), 0.0, 0.0
    for key, default in defaults.items():
        subject, transfer = _Subject(cells, BLOCKS[key], default), None
        if subject.block.signal_pins == TRANSCONDUCTOR.signal_pins:
            transfer, support_a = subject.transfer()
            hertz = transfer.bandwidth_hz / _BANDWIDTHS_PER_CYCLE
        blocks[key] = replace(blocks[key], figures=replace(subject, hertz=hertz).figures(transfer))
    if others := [key for key in blocks if key not in defaults]:
        for key, area in zip(others, areas_m2(cells, [blocks[key].subcircuit for key in others]), strict=True):
            blocks[key] = replace(blocks[key], area_m2=area)
    return replace(cells, blocks=blocks, support_current_a=support_a, measured_at=cells.conditions)


@dataclass(frozen=True, eq=False)
class _Subject:
    """One of the user's blocks on the bench. `default` is its parameter's default, and `hertz` the test frequency."""

    cells: Cells
    block: Block
    default: float
    hertz: float = 0.0

    @property
    def name(self) -> str:
        return self.cells.blocks[self.block.key].subcircuit

    def _value(self, rung: int) -> float:
        """Return the parameter's value on a rung. A higher rung is a stronger block."""
        return rounded(self.default * _RUNG_FACTOR ** (-rung if self.block is RESISTOR else rung), 3)

    def _size(self, rung: int) -> float:
        return 1 / self._value(rung) if self.block is RESISTOR else self._value(rung)

    def _placed(self, number: int, rung: int) -> list[str]:
        """Return the cards of one copy, with a source on each signal pin and an ammeter in its supply."""
        nodes = [f"bench{number}_{pin}" for pin in range(len(self.block.signal_pins))]
        value = f"{self.block.parameter}={self._value(rung):.12g}"
        return [
            f"Xsize{number} {' '.join(nodes)} bench{number}_vdd vss {self.name} {value}",
            f"Vbench{number}_vdd vdd bench{number}_vdd DC 0",
            # Each source is reversed, so that its current is the one that flows into the pin.
            *(f"V{node} cm {node} DC 0 AC 0" for node in nodes),
        ]

    def _currents(self, number: int) -> str:
        return " ".join(f"i(vbench{number}_{pin})" for pin in range(len(self.block.signal_pins)))

    def _excited(self, number: int, pin: int, analysis: str) -> tuple[str, str]:
        """Return the step that moves one pin by −1 V of AC. The commands undo that, and keep the analysis' plot."""
        source = f"@vbench{number}_{pin}[acmag]"
        return f"alter {source}=1\n{analysis}\nalter {source}=0", self._currents(number)

    # At the default size

    def transfer(self) -> tuple[Transfer, float]:
        """Return a transconductor's large-signal figures, and the current that the support draws."""
        cells = self.cells
        reach_v = min(cells.common_mode_v, cells.supply_v - cells.common_mode_v)
        step_v = reach_v / _SWEEP_STEPS
        sweeps = [(f"dc vbench0_{pin} {reach_v} {-reach_v - step_v / 2} {-step_v}", "i(vbench0_2)") for pin in range(3)]
        response = self._excited(0, 0, f"ac dec {_POINTS_PER_DECADE} 1 1e{_DECADES}")
        noise = f"noise v(bench_noise) vbench0_0 dec 1 1 1e{_DECADES}\nsetplot previous", "onoise_spectrum"
        cards = [*self._placed(0, 0), "Hbench_noise bench_noise 0 vbench0_2 1"]
        try:
            rest, spectrum, amps_per_root_hz, *curves = run_bench(
                cells, cards, [("op", "i(vdd) i(vbench0_vdd)"), response, noise, *sweeps]
            )
        except BenchError as error:
            raise self._failure(error) from None
        volts, middle = step_v * np.arange(-_SWEEP_STEPS, _SWEEP_STEPS + 1), _SWEEP_STEPS
        amps = np.array([curve[: len(volts), 0] - curve[middle, 0] for curve in curves])
        slopes = (amps[:, middle + 1] - amps[:, middle - 1]) / (2 * step_v)
        self._require_transconductor(slopes / self.default)
        departures_v = (amps - np.outer(slopes, volts)) / -slopes[0]
        is_beyond = (np.abs(departures_v) > _LINEAR_WITHIN * np.abs(volts)).any(axis=0)
        range_v = rounded(max(np.abs(volts[is_beyond]).min(initial=reach_v + step_v) - step_v, step_v), 2)
        stored_v = np.linspace(-2, 2, 4 * _STORED_STEPS // 2 + 1) * range_v
        plus, minus, out = (_row(np.interp(stored_v, volts, row).round(5), 3) for row in departures_v)
        densities = _row(amps_per_root_hz[:, 0] ** 2, 2)
        noise_hz = tuple(10.0**decade for decade in range(len(densities)))
        transfer = Transfer(
            _bandwidth_hz(spectrum), range_v, _row(stored_v, 4), (plus, minus, out), noise_hz, densities
        )
        return transfer, rounded(max(-rest[0, 0] - rest[0, 1], 0), 3)

    def _require_transconductor(self, slopes: Array) -> None:
        """Refuse a block that does not act as a transconductor of about the size that was asked for.

        `slopes` holds the slope of the current into the output against each pin's voltage, divided by the gm asked for.
        """
        from_plus, from_minus, output = -slopes[0], slopes[1], slopes[2]

        def is_near(gain: float) -> bool:
            return 1 / _WIDEST_GAIN_FACTOR <= gain <= _WIDEST_GAIN_FACTOR

        subject, wanted = f"The {self.block.key} {self.name}", " ".join(self.block.pins)
        if is_near(-from_plus) and is_near(-from_minus):
            raise InputError(
                f"{subject} is inverted: a rise at its first pin draws current into its output, where it has to "
                "source it. Swap the two inputs inside the subcircuit, and leave its .subckt card as it is."
            )
        if is_near(from_plus) and is_near(from_minus) and abs(output) <= _MOST_OUTPUT_SHARE:
            return
        gains = ", ".join(quantity(rounded(self.default * gain, 2), "S") for gain in (from_plus, from_minus))
        measured = (
            f"asked for {quantity(self.default, 'S')}, it gives {gains} from its first two pins, and its third "
            f"conducts {quantity(rounded(self.default * output, 2), 'S')}"
        )
        if min(from_plus, from_minus) > max(abs(output) / _MOST_OUTPUT_SHARE, 1e-3):
            raise InputError(
                f"{subject} is over twice too {'strong' if from_plus > 1 else 'weak'}: {measured}. Scale it so that "
                f"the parameter gm is its transconductance in siemens, and check that common_mode_v suits it."
            )
        raise InputError(
            f"{subject} does not act as a transconductor: {measured}.{self._missing_bias()} Check that its pins are in "
            f"the order {wanted}, that it is biased, and that it works at a common_mode_v of "
            f"{self.cells.common_mode_v:g} V with a supply_v of {self.cells.supply_v:g} V."
        )

    def _missing_bias(self) -> str:
        """Return a sentence to add to a message if the profile seems to have left out its support."""
        if SUPPORT.key not in self.cells.blocks and re.search(r"(?im)^\.global", self.cells.text):
            return " Its file has .global nodes, and [cells] names no support to drive them."
        return ""

    def _failure(self, error: BenchError) -> InputError:
        return InputError(
            f"ngspice could not run the {self.block.key} {self.name} at its default size{quoted_cause(str(error))}."
            f"{self._missing_bias()} Check its devices' names and sizes against the kit, and that its pins are "
            f"{' '.join(self.block.pins)}."
        )

    # At every size

    def figures(self, transfer: Transfer | None) -> Figures:
        measured = self._ladder()
        gains = {rung: self._gain(admittance) / self._size(rung) for rung, (admittance, _) in measured.items()}
        if not 1 / _WIDEST_GAIN_FACTOR <= gains[0] <= _WIDEST_GAIN_FACTOR:
            raise InputError(
                f"The {self.block.key} {self.name} is {gains[0]:.2g} times as strong as it is asked to be. It has to "
                f"follow its parameter, with the pins {' '.join(self.block.pins)}: {self.block.behaviour}."
            )
        rungs = [0]
        for way in (-1, 1):
            rung = way
            while 1 / _WIDEST_DRIFT < gains.get(rung, 0) / gains[0] < _WIDEST_DRIFT:
                rungs.append(rung)
                rung += way
        if len(rungs := sorted(rungs)) == 1:
            raise InputError(
                f"The {self.block.key} {self.name} works only at its default {self.block.parameter}. Each matrix entry "
                f"needs its own size, so scale the subcircuit's devices in proportion to {self.block.parameter}."
            )
        sizes = np.array([self._size(rung) for rung in rungs])
        admittances = np.array([measured[rung][0].ravel() for rung in rungs]) / sizes[:, None]
        currents = np.array([measured[rung][1] for rung in rungs]) / sizes[:, None]
        instances = [f"{self.name} {self.block.parameter}={self._value(rung):.12g}" for rung in rungs]
        return Figures(
            sizes=_row(sizes, 12),
            default_size=self._size(0),
            conductances=_table(admittances.real),
            capacitances=_table(admittances.imag / (2 * math.pi * self.hertz)),
            resting_currents=tuple(_row(row.round(6), 3) for row in currents[:, :-1]),
            supply_currents=_row(currents[:, -1], 3),
            transfer=transfer,
            areas_m2=_row(areas_m2(self.cells, instances) / sizes, 3),
        )

    def _gain(self, admittance: Array) -> float:
        """Return what a block delivers, from the current that its first pin drives through its last."""
        through = -admittance[-1, 0]
        return float(through.imag / (2 * math.pi * self.hertz) if self.block is CAPACITOR else through.real)

    def _ladder(self) -> dict[int, tuple[Array, Array]]:
        """Return the admittance and the resting currents on each rung that the kit has devices for.

        ngspice stops at the first device whose size is outside its models. The copies stand in order of their distance
        from the default, so the copy that it names is where the ladder ends.
        """
        rungs = sorted(_CAPACITOR_RUNGS if self.block is CAPACITOR else _RUNGS, key=abs)
        pins = len(self.block.signal_pins)
        analysis = f"ac lin 1 {self.hertz:.6g} {self.hertz:.6g}"
        while True:
            numbers = range(len(rungs))
            cards = [card for number, rung in enumerate(rungs) for card in self._placed(number, rung)]
            steps = [("op", " ".join(f"{self._currents(n)} i(vbench{n}_vdd)" for n in numbers))]
            steps += [self._excited(number, pin, analysis) for number in numbers for pin in range(pins)]
            try:
                rest, *responses = run_bench(self.cells, cards, steps)
            except BenchError as error:
                if len(rungs) == 1:
                    raise self._failure(error) from None
                rungs = _shortened(rungs, str(error))
                continue
            parts = np.array(responses).reshape(len(rungs), pins, pins, 2)
            admittances = -(parts[..., 0] + 1j * parts[..., 1]).transpose(0, 2, 1)
            return dict(zip(rungs, zip(admittances, rest.reshape(len(rungs), -1), strict=True), strict=True))


def _shortened(rungs: list[int], output: str) -> list[int]:
    """Return the ladder up to the copy that ngspice complains of, or else its inner half."""
    named = re.search(r"error.*?\bxsize(\d+)\b", output, re.IGNORECASE | re.DOTALL)
    if not named or int(named[1]) >= len(rungs):
        return rungs[: len(rungs) // 2]
    failed = rungs[int(named[1])]
    return [rung for rung in rungs if rung * failed < failed**2] or [0]


def _bandwidth_hz(spectrum: Array) -> float:
    """Return the frequency at which the gain first differs from that at 1 Hz as a single pole's does at its corner."""
    gain = spectrum[:, -2] + 1j * spectrum[:, -1]
    change = np.abs(gain / gain[0] - 1)
    if not (after := int(np.argmax(change > math.sqrt(0.5)))):
        return 10.0**_DECADES
    place = np.interp(math.sqrt(0.5), change[after - 1 : after + 1], [after - 1, after])
    return rounded(10 ** (place / _POINTS_PER_DECADE), 2)


def _row(values: Array, digits: int) -> Row:
    return tuple(rounded(value, digits) + 0.0 for value in values.tolist())


def _table(values: Array) -> tuple[Row, ...]:
    """Round to a ten-thousandth of the largest entry's decade. Anything smaller is the solver's rounding."""
    decimals = 4 - math.floor(math.log10(max(np.abs(values).max(), 1e-30) * 2))
    return tuple(_row(row.round(decimals), 6) for row in values)
