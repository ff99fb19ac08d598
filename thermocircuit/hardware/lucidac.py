"""`--hardware lucidac` is anabrid's LUCIDAC, a reconfigurable analog computer.

Its integrator i obeys dx[i]/dt = −rate·(Σ coefficient[i, j]·x[j] + input[i]), in machine units, which end at ±1. The
figures are from its manual, version 5.0, and from the firmware that was published in October 2024.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thermocircuit.circuit.code import Code
from thermocircuit.circuit.parts import GROUND, HIGH, SOURCES, Cell, Circuit, Kind, Part, Section, capacitors, resistors
from thermocircuit.circuit.passes import series_values
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array, round_up, rounded
from thermocircuit.design.hardware import Blueprint, Hardware, Power, Realisation, no_board, with_real_parts
from thermocircuit.design.plan.planner import with_white_noise
from thermocircuit.design.plan.search import Limits
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings, flag
from thermocircuit.design.sources.prbs import on_pins
from thermocircuit.hardware.builder import PIN_INPUTS, source_section
from thermocircuit.model.converter import Converter
from thermocircuit.model.drive import MixedNoise

LOGIC_V, PIN_OHM = 3.3, 10e3
JACK_V = 2.0
"""One machine unit on the front panel, and the most that a jack survives. The client reports a unit as 1 V."""
# At this rate, all eight channels together stay within the converter's 500 kS/s.
SAMPLE_RATE_HZ = 50_000

_INTEGRATORS, _LANES = 8, 32
_FAST_PER_S, _SLOW_PER_S = 10_000, 100
# A coefficient has 11 bits and a sign. The range beyond 1 is kept for the machine's own calibration.
_STEP = 1.1 / 2**11
_ADC_BITS, _ADC_RANGE = 14, 1.25
_RATED_W = 20.0
# In the netlist, this conductance stands for a coefficient of 1.
_LANE_SIEMENS = 1e-4
# The converter has its own clock, so `analyze` needs enough samples in a chip to find the boundaries.
_LEAST_CHIP_S = 20 / SAMPLE_RATE_HZ
# A faster mode hides the chips' boundaries, and swings further between them than on them.
_FASTEST_PER_CHIP = 2.5
_CHIP_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
# If no row of coefficients would sum to more than this, they would be coarse, and the slow integrators are used
# instead.
_LEAST_FAST_ROW = 0.2
_HEADROOM_SIGMAS = 5.5
# At most this share of a pin's level reaches a jack. The jack then stays safe on 5 V pins, even with the reference
# unplugged.
_MOST_SHARE = 0.25
_ALLOWED = {"source": ("prbs",), "noise": (None, "white"), "coupling": ("resistive",), "series": (None,)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Patch:
    """A patch says how the machine is set and wired."""

    coefficients: Array
    rate_per_s: int
    reference: float
    """The steady output, in machine units, that takes the pins' mean out."""
    ground_ohm: float

    @classmethod
    def of(cls, circuit: Circuit) -> Self:
        values = {part.label: part.values for part in circuit.parts}
        return cls(
            coefficients=values["Ga"] / _LANE_SIEMENS,
            rate_per_s=round(_LANE_SIEMENS / values["Cx"][0]),
            reference=values["Er"][0] * LOGIC_V / JACK_V,
            ground_ohm=values["Rg"][0],
        ).in_steps()

    def in_steps(self) -> Self:
        coefficients, reference = np.round(self.coefficients / _STEP) * _STEP, round(self.reference / _STEP) * _STEP
        return replace(self, coefficients=coefficients, reference=reference)

    @property
    def is_slow(self) -> bool:
        return self.rate_per_s == _SLOW_PER_S

    @property
    def share(self) -> float:
        """How much of a pin's swing reaches its jack."""
        return self.ground_ohm / (PIN_OHM + 2 * self.ground_ohm)

    def sections(self) -> tuple[Section, ...]:
        each = np.ones(len(self.coefficients))
        divider = (
            resistors("p", SOURCES, "jack", PIN_OHM * each, "divider, from the pin"),
            resistors("r", "r", "jack", PIN_OHM * each, "divider, from the reference"),
            resistors("g", "jack", GROUND, self.ground_ohm * each, "divider, to ground"),
            Part(Kind.BUFFER, "r", ("r", HIGH), self.reference * JACK_V / LOGIC_V * each, "reference output"),
            Part(Kind.CONDUCTANCE, "w", ("x", "jack", GROUND), _LANE_SIEMENS / JACK_V * each, "input lane"),
        )
        capacitor = capacitors("x", "x", GROUND, _LANE_SIEMENS / self.rate_per_s * each, "integrator")
        lanes = Part(Kind.CONDUCTANCE, "a", ("x", "x"), _LANE_SIEMENS * self.coefficients, "lane", toleranced=True)
        inputs = Cell("pin_input", "r is the machine's steady output, which takes the pin's mean out.", divider)
        comment = "A machine unit is 1 V on x. Ga<i>_<j> is a coefficient / 10k."
        integrator = Cell("ou_cell", f"An integrator, at {self.rate_per_s} per second.", (capacitor,))
        return (
            source_section(LOGIC_V * each, PIN_INPUTS),
            Section(PIN_INPUTS.weights, "The dividers and the inputs. A machine unit is 2 V on a jack.", (inputs,)),
            Section("ou_array", comment, (integrator,), (lanes,)),
        )


class Lucidac(Hardware):
    name = "lucidac"
    description = "a LUCIDAC"
    default_source = "prbs"
    own_exports = ("lucidac",)
    sample_rate_hz = SAMPLE_RATE_HZ
    left_out = ("the machine's bandwidth, offsets, noise, overload and calibration", "the load on the dividers")

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        white = with_white_noise(problem, replace(settings, noise=None))
        if (white.estimator, white.noise) != ("regression", "white"):
            raise InputError(
                "--hardware lucidac measures the exponential by regression, and nothing else. Use --hardware opamp."
            )
        for name, allowed in _ALLOWED.items():
            if (given := getattr(settings, name)) not in allowed:
                raise InputError(f"--hardware lucidac cannot have {flag(name)} {given}. Leave that out.")
        self.require_simulator(settings.run_by)
        self.require_simulator(settings.written_for)
        entries = problem.real_form(problem.matrix.values) != 0
        cells = len(entries)
        lanes = np.count_nonzero(entries | np.eye(cells, dtype=bool)) + cells
        if cells > _INTEGRATORS or lanes > _LANES:
            raise RefusalError(
                f"This matrix needs {cells} integrators and {lanes} lanes, and a LUCIDAC has {_INTEGRATORS} and "
                f"{_LANES}. Each cell takes two lanes, and each entry off the diagonal takes one. Use a smaller or "
                "sparser matrix, or --hardware board."
            )
        return white

    def require_simulator(self, name: str) -> None:
        if name not in ("ngspice", "linear"):
            raise RefusalError(f"{name} cannot run the pins that drive a LUCIDAC. Use ngspice.")

    def require_board(self) -> None:
        raise no_board("a LUCIDAC is bought whole")

    @property
    def _adc_bits(self) -> int:
        return self.profile.parts.adc_bits or _ADC_BITS

    def limits(self, settings: Settings, tolerance: float) -> Limits:
        # One of the converter's bits goes to the headroom.
        own = Limits(adc_bits=self._adc_bits - 1, fastest_per_chip=_FASTEST_PER_CHIP)
        return with_real_parts(own, widest_margin=1.0)

    def realise(self, blueprint: Blueprint) -> Realisation:
        """Scale the circuit so that no row of coefficients sums to more than 1.

        No lane is then upscaled, and the converter follows every mode.
        """
        code, recipe = blueprint.code, blueprint.recipe
        drift, drive = blueprint.equations.drift, blueprint.equations.drive
        assert code and isinstance(drive, MixedNoise)
        row_per_chip = float(np.linalg.norm(drift, np.inf)) / recipe.chips_per_lag
        rate_per_s = _FAST_PER_S if row_per_chip / (_FAST_PER_S * _LEAST_CHIP_S) > _LEAST_FAST_ROW else _SLOW_PER_S
        chip_s = round_up(max(_LEAST_CHIP_S, row_per_chip / rate_per_s), _CHIP_STEPS)
        lag_s = rounded(recipe.chips_per_lag * chip_s, 9)

        pin_mean, pin_rms = (share * LOGIC_V / JACK_V for share in code.on_a_pin)
        # Without a divider, this voltage would stand for one unit of x.
        undivided_volts = rate_per_s * lag_s * pin_rms / drive.weights[0, 0]
        share = min(1 / (_HEADROOM_SIGMAS * blueprint.peak_rms * undivided_volts), _MOST_SHARE)
        ground_ohm = round_up(PIN_OHM * share / (1 - 2 * share), tuple(series_values("E24")))
        patch = Patch(
            coefficients=drift / (rate_per_s * lag_s), rate_per_s=rate_per_s, reference=-pin_mean, ground_ohm=ground_ohm
        )
        volts = rounded(patch.share * undivided_volts, 6)
        exact, bought = (
            self.circuit(each.sections(), recipe, code, lag_s=lag_s, volts_per_unit=volts)
            for each in (patch, patch.in_steps())
        )
        converter = Converter(self._adc_bits, _ADC_RANGE / volts)
        return Realisation(exact=exact, pruned=exact, bought=bought, q_volts=volts, converter=converter)

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        return on_pins(circuit, code)

    def method_note(self, circuit: Circuit, recipe: Recipe) -> str | None:
        return "a driven filter that is identified by regression, not the paper's machine"

    def imperfections(self, circuits: Realisation) -> Iterator[tuple[str, Circuit]]:
        yield "coefficient steps", circuits.bought

    def causes_of_instability(self, circuits: Realisation) -> Iterator[tuple[Circuit | None, str]]:
        yield circuits.bought, "rounding to the coefficients' steps made a mode grow. Use a smaller --tau."

    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        return Power(_RATED_W, f"The whole machine at its rated {_RATED_W:g} W, which is an upper bound.")
