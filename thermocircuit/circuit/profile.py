"""A hardware profile: the amplifier, the switch, and the values and tolerances that can be bought."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Amplifier:
    gain: float = 1e6
    gain_bandwidth_hz: float = 10e6
    slew_rate_v_per_s: float = 10e6
    offset_v: float = 50e-6
    rail_v: float = 4.8
    supply_current_a: float = 1e-3
    output_resistance_ohm: float = 0.0
    """Open loop. It is recorded, but neither the forecast nor the built-in amplifier has one."""


@dataclass(frozen=True)
class VendorModel:
    """A subcircuit that stands in for the built-in amplifier in ngspice. Forecasts still use `Amplifier`."""

    text: str
    subcircuit: str
    pins: tuple[str, ...]
    supply_v: float


@dataclass(frozen=True)
class Switch:
    on_resistance_ohm: float = 10.0
    off_resistance_ohm: float = 1e10


@dataclass(frozen=True)
class Scaling:
    """`None` leaves the choice to the planner."""

    lag_s: float | None = None
    impedance_ohm: float | None = None
    volts_per_unit: float | None = None
    leak_ratio: float = 20.0


@dataclass(frozen=True)
class Stock:
    min_resistance_ohm: float = 1e3
    max_resistance_ohm: float = 10e6
    min_capacitance_f: float = 1e-12
    max_capacitance_f: float = 10e-6
    series: str | None = None
    mismatch: float = 0.0
    coupling_bits: int | None = None
    adc_bits: int | None = None


@dataclass(frozen=True)
class Profile:
    opamp: Amplifier | None = None
    """None for the ideal circuit of controlled sources."""
    vendor: VendorModel | None = None
    switch: Switch = field(default_factory=Switch)
    scaling: Scaling = field(default_factory=Scaling)
    parts: Stock = field(default_factory=Stock)

    @property
    def has_real_parts(self) -> bool:
        return bool(self.opamp or self.parts.series or self.parts.mismatch or self.parts.coupling_bits)
