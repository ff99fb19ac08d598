"""Op-amp hardware has op-amps, analog switches, resistors and capacitors. A profile without [cells] describes it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from thermocircuit.circuit import passes
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.margin import SOUND_MARGIN_DEG, least_margin
from thermocircuit.circuit.parts import Circuit, Kind, Part
from thermocircuit.circuit.profile import Amplifier, Supply
from thermocircuit.common.errors import InputError
from thermocircuit.common.units import quantity
from thermocircuit.design.hardware import UNPOWERED, Blueprint, Hardware, Power, Realisation, Solver, with_real_parts
from thermocircuit.design.plan.cost import PartCosts
from thermocircuit.design.plan.search import Limits
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.hardware.amplifier_model import AmplifierModel, MakersModel
from thermocircuit.hardware.headroom import dc_clipping
from thermocircuit.hardware.levels import choose_levels
from thermocircuit.hardware.opamp_builder import OpAmpBuilder
from thermocircuit.model.forecast import Forecast

# In the error budget, an amplifier with this many times the gain-bandwidth stands for an infinitely fast one.
_IDEAL_BANDWIDTH_FACTOR = 1e4
# The planner gives its signals an RMS of about this share of the rail.
_LOAD_SHARE_OF_RAIL = 1 / 8
_SWING_SIGMAS = 4
# Auto-zero is used if the offsets would cost more than this share of the tolerance.
_NOTABLE_OFFSET_SHARE = 0.05
UNMODELLED: tuple[str, ...] = (
    "clipping at the rails and slew limiting (ngspice shows both)",
    "the amplifiers' poles beyond the second, and their own noise",
    "the switches' charge injection, timing and spread of on-resistance",
)


class OpAmps(Hardware):
    name = "opamp"
    description = "op-amps"
    left_out = (*UNMODELLED, *Hardware.left_out)

    @property
    def amplifier(self) -> Amplifier:
        assert self.profile.opamp
        return self.profile.opamp

    @property
    def model(self) -> AmplifierModel:
        vendor = self.profile.vendor
        return MakersModel(self.amplifier, vendor) if vendor else AmplifierModel(self.amplifier)

    @property
    def supply(self) -> Supply:
        return Supply(self.model.supply_v)

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        if settings.coupling == "capacitive":
            raise InputError("--coupling capacitive exists only with --hardware ideal. Leave out one of the two.")
        self.model.require_options(settings)
        return super().adapted_settings(problem, settings)

    def require_simulator(self, name: str) -> None:
        self.model.require_simulator(name)

    @property
    def costs(self) -> PartCosts:
        return PartCosts(step_factor=1.5, amplifier_factor=1, model_factor=self.model.time_factor, product_factor=8)

    def limits(self, settings: Settings, tolerance: float) -> Limits:
        leak_ratio, adc_bits = self.profile.scaling.leak_ratio, self.profile.parts.adc_bits
        limits = Limits(leak_ratio=leak_ratio, adc_bits=adc_bits, shift_registers_only=True)
        return with_real_parts(limits, widest_margin=1.0 if self.profile.has_inexact_values else 2.0)

    def builder(self, blueprint: Blueprint) -> OpAmpBuilder:
        return OpAmpBuilder(blueprint.equations, choose_levels(blueprint, self.profile), self.profile)

    def realise(self, blueprint: Blueprint) -> Realisation:
        builder = self.builder(blueprint)
        levels = builder.levels
        exact = self.circuit(
            builder.sections(), blueprint.recipe, blueprint.code, lag_s=levels.lag_s, volts_per_unit=levels.x_volts
        )
        pruned = exact.rebuilt(lambda part: [passes.pruned(part, self.profile.parts)])
        return Realisation(
            exact=exact,
            pruned=pruned,
            bought=pruned.rebuilt(builder.bought),
            q_volts=levels.q_volts,
            code=blueprint.code,
        )

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        return replace(circuit, amplifier=self.amplifier, switch=self.profile.switch)

    @property
    def switch_threshold_v(self) -> float:
        return 0

    def spice_models(self, circuit: Circuit) -> list[Any]:
        from thermocircuit.hardware.models import changeover_model  # PySpice is slow to load

        models = [self.model.subcircuit()]
        if circuit.of_kind(Kind.CHANGEOVER):
            models.append(changeover_model(self.profile.switch, self.switch_threshold_v))
        return models

    def solver(self, chip_s: float) -> Solver:
        return self.model.solver(chip_s)

    def part_name(self, part: Part) -> str | None:
        switch = f"{self.profile.switch.on_resistance_ohm:g} ohm SPDT"
        return {Kind.AMPLIFIER: self.model.part_name, Kind.CHANGEOVER: switch}.get(part.kind)

    def imperfections(self, circuits: Realisation) -> Iterator[tuple[str, Circuit]]:
        amplifier, bare = self.amplifier, passes.uncompensated(circuits.exact)
        centred = amplifier.centred
        fast = replace(centred.plain, gain_bandwidth_hz=_IDEAL_BANDWIDTH_FACTOR * amplifier.gain_bandwidth_hz)
        yield "open-loop gain", replace(bare, amplifier=fast)
        yield "bandwidth", replace(bare, amplifier=centred.plain)
        if amplifier != amplifier.plain:
            yield "stabilising", replace(circuits.exact, amplifier=centred)
        yield "offset", replace(circuits.exact, amplifier=amplifier.unbiased)
        if amplifier.input_currents_a:
            yield "bias current", circuits.exact
        yield "dropped couplings", circuits.pruned
        yield from super().imperfections(circuits)

    def wants_auto_zero(self, offset_share: Callable[[], float]) -> bool:
        """Use auto-zero for notable offsets, and for a vendor's model, whose even-order distortion is not forecast."""
        return bool(self.profile.vendor) or offset_share() > _NOTABLE_OFFSET_SHARE

    def warnings(self, circuits: Realisation, forecast: Forecast) -> Iterator[str]:
        yield from super().warnings(circuits, forecast)
        yield from self.model.warnings
        yield from passes.out_of_stock(circuits.bought, self.profile.parts)
        if clipping := dc_clipping(circuits.bought, circuits.code):
            yield clipping
        elif (swing := _SWING_SIGMAS * forecast.peak_rms * circuits.exact.volts_per_unit) > self.amplifier.rail_v:
            yield f"Expect clipping: x swings to {swing:.3g} V, beyond the rails. Lower volts_per_unit."
        if self.amplifier != self.amplifier.plain and (ringing := _ringing(circuits.bought, SOUND_MARGIN_DEG)):
            yield ringing

    def causes_of_instability(self, circuits: Realisation) -> Iterator[tuple[Circuit | None, str]]:
        if oscillation := _ringing(circuits.bought, 0):
            yield None, oscillation
        yield circuits.exact, "the amplifiers are too slow for this lag, or too low in gain. Raise lag_s or gain."
        yield circuits.pruned, "dropping the weak couplings made a mode grow. Widen the range of values in [parts]."
        yield from super().causes_of_instability(circuits)

    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        amplifier, count = self.amplifier, circuit.cells * len(circuit.of_kind(Kind.AMPLIFIER))
        volts = _LOAD_SHARE_OF_RAIL * amplifier.rail_v
        quiescent = count * amplifier.supply_current_a * 2 * amplifier.rail_v
        return Power(
            quiescent + math.sqrt(2 / math.pi) * volts * circuit.total_siemens * amplifier.rail_v,
            f"{count} amplifiers draw {quantity(amplifier.supply_current_a, 'A')} each from ±{amplifier.rail_v:g} V, "
            f"and every resistor carries {quantity(volts, 'V')} RMS, fed from one rail at a time. {UNPOWERED}",
        )


def _ringing(circuit: Circuit, least_deg: float) -> str | None:
    margin_deg, name = least_margin(circuit) or (least_deg, "")
    if margin_deg >= least_deg:
        return None
    return (
        f"{name} has a phase margin of {margin_deg:.0f}° with its load, under {SOUND_MARGIN_DEG}°. It "
        f"{'rings' if margin_deg > 0 else 'oscillates'}, which a run's long steps hide. Use an amplifier with a "
        "higher second pole, or less output resistance."
    )
