"""A board is made of op-amps that can be ordered, and is driven by the pins of a pattern generator."""

from collections.abc import Callable
from dataclasses import replace

from thermocircuit.circuit.code import Code
from thermocircuit.circuit.parts import Circuit, Kind, Part
from thermocircuit.circuit.passes import series_values
from thermocircuit.circuit.profile import BoardParts, Stock, Supply
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import round_up
from thermocircuit.design.hardware import Blueprint, Hardware
from thermocircuit.design.plan.planner import with_white_noise
from thermocircuit.design.plan.search import Limits
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.sources.prbs import on_pins
from thermocircuit.hardware.amplifier_model import require_fast_modes_damped
from thermocircuit.hardware.board_builder import BoardBuilder, OneStageBuilder
from thermocircuit.hardware.levels import Levels, choose_levels
from thermocircuit.hardware.opamp_builder import OpAmpBuilder
from thermocircuit.hardware.opamps import UNMODELLED, OpAmps
from thermocircuit.model.drive import FilteredNoise

# The bias may still be this share of the scatter that the logic level causes. A smaller bias would lengthen the codes,
# and hardly raise the yield.
_LEAST_BIAS_OVER_SCATTER = 0.375
# A board uses auto-zero only if its offsets would cost more than this share of the tolerance.
_COSTLY_OFFSET_SHARE = 0.25
# A mode may turn by this many radians in a chip. A faster one swings far beyond the samples, from which the levels are
# sized.
_WIDEST_TURN_PER_CHIP = 2.5


class Board(OpAmps):
    name = "board"
    default_source = "prbs"
    left_out = (*UNMODELLED, "the pattern generator's output resistance and edges", *Hardware.left_out)

    @property
    def parts(self) -> BoardParts:
        assert self.profile.board
        return self.profile.board

    @property
    def supply(self) -> Supply:
        return Supply(self.parts.supply_v, is_switch_at_limit=True)

    @property
    def switch_threshold_v(self) -> float:
        return self.parts.logic_v / 2

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        """Check the settings for a board, and default to regression.

        Regression needs no noise stage, and does not depend on a pin's inexact level.
        """
        settings = super().adapted_settings(problem, settings)
        require_fast_modes_damped(settings.written_for)
        if settings.source != self.default_source:
            source = problem.sources[settings.source]
            raise InputError(source.refusal("a board", "its noise comes from a pattern generator"))
        if settings.noise not in (None, "white", "two-stage"):
            raise InputError(
                f"A board cannot have --noise {settings.noise}: its pins feed one cell each, directly or chopped. "
                "Leave that out, or use --hardware opamp."
            )
        return with_white_noise(problem, settings)

    def require_simulator(self, name: str) -> None:
        super().require_simulator(name)
        require_fast_modes_damped(name)

    def limits(self, settings: Settings, tolerance: float) -> Limits:
        """Return the planner's limits, with room for the logic level's scatter, since an average goes as its square."""
        limits = super().limits(settings, tolerance)
        if settings.estimator == "regression":
            return replace(limits, widest_turn_per_chip=_WIDEST_TURN_PER_CHIP)
        scatter = 2 * self.profile.mismatch_of(Kind.NOISE) / tolerance
        cut = min(scatter, max(limits.coded_bias_share - _LEAST_BIAS_OVER_SCATTER * scatter, 0))
        return replace(
            limits, coded_bias_share=limits.coded_bias_share - cut, coded_total_share=limits.coded_total_share - cut
        )

    def builder(self, blueprint: Blueprint) -> OpAmpBuilder:
        assert blueprint.code
        levels = choose_levels(blueprint, self.profile, pin_rms_v=self.parts.logic_v * blueprint.code.on_a_pin[1])
        kind: type[BoardBuilder] = OneStageBuilder
        if isinstance(noise := blueprint.equations.drive, FilteredNoise):
            kind, levels = BoardBuilder, _with_stock_integrator(levels, noise, self.profile.parts)
        return kind(blueprint.equations, levels, self.profile, blueprint.code, self.parts.logic_v)

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        return on_pins(super().equipped(circuit, recipe, code), code)

    def method_note(self, circuit: Circuit, recipe: Recipe) -> str | None:
        if circuit.has_chopper:
            return "the two-stage board, which is the paper's machine"
        if recipe.estimator.name == "regression":
            return "the one-stage board: a driven filter that is identified by regression, not the paper's machine"
        return None

    def part_name(self, part: Part) -> str | None:
        return {Kind.AMPLIFIER: self.parts.amplifier, Kind.CHANGEOVER: self.parts.switch}.get(part.kind)

    def wants_auto_zero(self, offset_share: Callable[[], float]) -> bool:
        """Use auto-zero only for costly offsets, since on a bench it takes a longer pattern and a longer record."""
        return offset_share() > _COSTLY_OFFSET_SHARE


def _with_stock_integrator(levels: Levels, noise: FilteredNoise, stock: Stock) -> Levels:
    """Lower q's level until the integrators' capacitor is one stock value. The drive resistors make up for that.

    Rounding that capacitor would scale every cell's drive alike, and the answer by twice as much.
    """
    if not (series := stock.series_of(Kind.CAPACITOR)):
        return levels
    coulombs = levels.lag_s / levels.impedance_ohm * levels.source_volts / noise.sigma
    return replace(levels, q_volts=coulombs / round_up(coulombs / levels.q_volts, tuple(series_values(series))))
