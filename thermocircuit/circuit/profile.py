"""A hardware profile gives the amplifier, the switch, and the values and tolerances that can be bought."""

from dataclasses import dataclass, field, replace
from typing import Annotated, NamedTuple

from thermocircuit.circuit.cells import Cells


class Range(NamedTuple):
    """A profile may give a field any value within this range."""

    lowest: float
    highest: float


@dataclass(frozen=True)
class Amplifier:
    gain: Annotated[float, Range(10, 1e12)] = 1e6
    gain_bandwidth_hz: Annotated[float, Range(1, 1e12)] = 10e6
    slew_rate_v_per_s: Annotated[float, Range(1, 1e15)] = 10e6
    offset_v: Annotated[float, Range(-1, 1)] = 50e-6
    rail_v: Annotated[float, Range(1e-3, 1e3)] = 4.8
    supply_current_a: Annotated[float, Range(0, 10)] = 1e-3
    output_resistance_ohm: Annotated[float, Range(0, 1e12)] = 0.0
    second_pole_hz: Annotated[float, Range(0, 1e15)] = 0.0
    input_capacitance_f: Annotated[float, Range(0, 1e-6)] = 0.0
    """The output resistance, second pole and input capacitance decide whether the amplifier oscillates.

    Zero means that the amplifier has none.
    """
    bias_current_a: Annotated[float, Range(-1, 1)] = 0.0
    offset_current_a: Annotated[float, Range(-1, 1)] = 0.0
    """The bias current is the mean of the two inputs' steady currents. The offset current is plus less minus."""

    @property
    def input_currents_a(self) -> dict[str, float]:
        """The steady current into each input. The dict is empty if the inputs draw none."""
        if not (self.bias_current_a or self.offset_current_a):
            return {}
        half_a = self.offset_current_a / 2
        return {"plus": self.bias_current_a + half_a, "minus": self.bias_current_a - half_a}

    @property
    def unbiased(self) -> "Amplifier":
        """The same amplifier, with inputs that draw no current."""
        return replace(self, bias_current_a=0.0, offset_current_a=0.0)

    @property
    def centred(self) -> "Amplifier":
        """The same amplifier without its DC errors."""
        return replace(self.unbiased, offset_v=0.0)

    @property
    def plain(self) -> "Amplifier":
        """The same amplifier with only one pole, no input capacitance, and an output that no load can move."""
        return replace(self, output_resistance_ohm=0.0, second_pole_hz=0.0, input_capacitance_f=0.0)


@dataclass(frozen=True)
class VendorModel:
    """A vendor's subcircuit, which stands in for the built-in amplifier in ngspice. Forecasts still use `Amplifier`."""

    text: str
    subcircuit: str
    pins: tuple[str, ...]
    supply_v: float
    warnings: tuple[str, ...] = ()
    """Warnings about places where ngspice may not run the model as its vendor meant."""


@dataclass(frozen=True)
class Switch:
    on_resistance_ohm: Annotated[float, Range(1e-3, 1e6)] = 10.0
    off_resistance_ohm: Annotated[float, Range(1e6, 1e15)] = 1e10


@dataclass(frozen=True)
class Scaling:
    """The circuit's physical scales. `None` leaves a choice to the planner."""

    lag_s: Annotated[float | None, Range(1e-9, 100)] = None
    impedance_ohm: Annotated[float | None, Range(1, 1e9)] = None
    volts_per_unit: Annotated[float | None, Range(1e-12, 1e3)] = None
    leak_ratio: Annotated[float, Range(2, 1e4)] = 20.0


@dataclass(frozen=True)
class Stock:
    """The values, series and tolerances in which passive parts can be bought, and the resolution of the converter."""

    min_resistance_ohm: Annotated[float, Range(1e-3, 1e12)] = 1e3
    max_resistance_ohm: Annotated[float, Range(1e-3, 1e12)] = 10e6
    min_capacitance_f: Annotated[float, Range(1e-18, 1)] = 1e-12
    max_capacitance_f: Annotated[float, Range(1e-18, 1)] = 10e-6
    series: str | None = None
    mismatch: Annotated[float, Range(0, 0.5)] = 0.0
    coupling_bits: Annotated[int | None, Range(1, 32)] = None
    adc_bits: Annotated[int | None, Range(2, 32)] = None
    capacitor_series: str | None = None
    resistor_tolerance: Annotated[float | None, Range(0, 0.5)] = None
    capacitor_tolerance: Annotated[float | None, Range(0, 0.5)] = None
    """`capacitor_series` and the two tolerances override `series` and `mismatch` for one kind of part."""
    parts_per_value: Annotated[int, Range(1, 2)] = 1

    @property
    def is_rounded(self) -> bool:
        return bool(self.series or self.capacitor_series or self.coupling_bits)

    @property
    def series_names(self) -> str:
        own = self.capacitor_series and f"{self.capacitor_series} for capacitors"
        return ", or ".join(filter(None, (self.series, own)))

    def series_of(self, kind: str) -> str | None:
        return (kind == "capacitor" and self.capacitor_series) or self.series

    def mismatch_of(self, kind: str) -> float:
        """Return the relative standard deviation of a kind of part. A tolerance is taken to be three of those."""
        tolerance = self.capacitor_tolerance if kind == "capacitor" else self.resistor_tolerance
        return self.mismatch if tolerance is None else tolerance / 3


@dataclass(frozen=True)
class BoardParts:
    """On a board, the sources are the pins of a pattern generator, and the bought parts have names."""

    amplifier: str = "OPA4197"
    """The name of a quad op-amp with the standard 14-pin pinout."""
    switch: str = "74HCT4053"
    """The name of a triple changeover switch with the 4053's pinout."""
    supply_v: Annotated[float, Range(1e-3, 1e3)] = 5.0
    """The size of each of the two rails. The amplifiers and the switches run from both."""
    logic_v: Annotated[float, Range(0.5, 20)] = 3.3
    """The generator's high level. Nothing on the board is supplied from it."""
    logic_tolerance: Annotated[float, Range(0, 1.5)] = 0.03


@dataclass(frozen=True)
class Supply:
    rail_v: float
    is_switch_at_limit: bool = False
    """Whether the rails are the most that the chopper's switch is rated for."""


@dataclass(frozen=True)
class Profile:
    opamp: Amplifier | None = None
    """The amplifier, or None for the ideal circuit of controlled sources."""
    vendor: VendorModel | None = None
    switch: Switch = field(default_factory=Switch)
    scaling: Scaling = field(default_factory=Scaling)
    parts: Stock = field(default_factory=Stock)
    board: BoardParts | None = None
    cells: Cells | None = None

    @property
    def has_inexact_values(self) -> bool:
        return bool(self.parts.is_rounded or self.mismatch)

    @property
    def mismatch(self) -> float:
        """The mismatch of the loosest kind of passive, or else of the logic level."""
        return max(map(self.mismatch_of, ("resistor", "capacitor"))) or self.mismatch_of("noise")

    def mismatch_of(self, kind: str) -> float:
        if kind == "noise":
            return self.board.logic_tolerance / 3 if self.board else 0.0
        return self.parts.mismatch_of(kind)
