"""A chip is the kind of hardware that is made of the user's own blocks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from thermocircuit.circuit import passes
from thermocircuit.circuit.cells import Cells, Figures, Transfer
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.loading import Loading, block_name
from thermocircuit.circuit.parts import Circuit, Kind, Part
from thermocircuit.circuit.testbench import Testbench
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import rounded
from thermocircuit.common.units import listed, percent, printable, quantity
from thermocircuit.design.hardware import Blueprint, Hardware, Power, Realisation, Solver, no_board, with_real_parts
from thermocircuit.design.plan.cost import PartCosts
from thermocircuit.design.plan.search import Limits
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Plan, Recipe
from thermocircuit.design.settings import Settings, flag
from thermocircuit.hardware.cells.blocks import MEASURED, OF_NOISE_STAGE, SUPPORT, SWITCH, TRANSCONDUCTOR
from thermocircuit.hardware.cells.builder import ChipBuilder, divider_ratio
from thermocircuit.hardware.cells.device_noise import noise_rms_v
from thermocircuit.hardware.cells.scaling import choose_scales
from thermocircuit.hardware.cells.sizing import sized, without_weak_couplings
from thermocircuit.hardware.cells.table import CONDITIONS, moved_cells, require_stored_cells
from thermocircuit.hardware.cells.testbench import ChipTestbench, used_blocks
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.stepping import RESTART_STEPS

# A section has up to two ports for each cell, and ngspice 39 takes a thousand ports.
_MOST_CELLS = 256
_WIDEST_MARGIN = 1.0
# A coded run's bias, and its whole error, may take these shares of the tolerance. The rest is left for the cells, the
# corners and the mismatch.
_BIAS_SHARE, _TOTAL_SHARE = 0.2, 0.35
# With a leak the shares are larger, since a leak lengthens the codes, and a real noise stage makes each chip slower to
# simulate.
_SHARES_WITH_LEAK = 0.3, 0.55
# When the largest transconductor gives the strongest coupling, the smallest still has to give an entry of this size.
_SMALLEST_ENTRY = 0.1
_LEAST_STRONGEST_COUPLING = 4.0
_FASTEST_NOISE_SPEED = 4.0
_LAG_DIGITS = 4
_SWING_SIGMAS = 2.5
# A cell of six transistors takes this many times as long to simulate as ideal parts do.
_TIME_FACTOR = 80
# These are the microseconds that one block of the kit's devices adds to a step of ngspice, fitted to runs on sky130.
_STEP_US = {Kind.CONDUCTANCE: 42, Kind.BUFFER: 42, Kind.RESISTOR: 18, Kind.CAPACITOR: 18, Kind.CHANGEOVER: 18}
_ALLOWED = {"coupling": "resistive", "start": "burn-in"}
_TASKS = {"expm": None, "inverse": None, "solve": "solve", "covariance": "sample", "precision": "sample"}


@dataclass(frozen=True, repr=False)
class Chip(Hardware):
    name = "cells"
    description = "the profile's subcircuits"
    default_source = "prbs"
    conditions = tuple(f"cells.{key}" for key in CONDITIONS)
    left_out = (
        "other corners, temperatures and supplies, and the kit's mismatch (sweep --simulate shows them)",
        "the capacitance of the wiring and the wells, and the noise of the support, the switches and the sources",
        "the scatter from run to run that the devices' noise adds (only its bias is in the floor)",
        "distortion, beyond the gain that compression costs",
        "the errors of the profile's own buffer and switch",
    )

    def __post_init__(self) -> None:
        require_stored_cells(self.cells)

    @property
    def cells(self) -> Cells:
        assert self.profile.cells
        return self.profile.cells

    @property
    def _figures(self) -> Figures:
        figures = self.cells.figures(TRANSCONDUCTOR.key)
        assert figures
        return figures

    @property
    def _transfer(self) -> Transfer:
        assert self._figures.transfer
        return self._figures.transfer

    def moved(self, conditions: Mapping[str, Any]) -> Self:
        changes = {key.removeprefix("cells."): value for key, value in conditions.items()}
        return replace(self, profile=replace(self.profile, cells=moved_cells(self.cells, changes)))

    def moved_circuit(self, circuit: Circuit, moved: Self) -> Circuit:
        lag_s = rounded(circuit.lag_s * moved.cells.stretch / self.cells.stretch, _LAG_DIGITS)
        return moved._loaded(replace(circuit, lag_s=lag_s) if self.cells.clock else circuit)

    # What it can do

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        if command := _TASKS.get(problem.name, problem.name):
            raise InputError(
                f"A [cells] profile cannot do `{command}`: nothing there would cancel its transistors' offsets. It "
                "gives the exponential and the inverse. Use --hardware ideal or opamp."
            )
        for name, allowed in _ALLOWED.items():
            if (given := getattr(settings, name)) != allowed:
                raise InputError(f"A [cells] profile cannot have {flag(name)} {given}. Leave that out.")
        self.require_simulator(settings.run_by)
        self.require_simulator(settings.written_for)
        if (count := len(problem.rates)) > _MOST_CELLS:
            raise RefusalError(
                f"The circuit would have {count} cells, and the limit for a [cells] profile is {_MOST_CELLS}. Use a "
                "smaller matrix."
            )
        return super().adapted_settings(problem, settings)

    def require_simulator(self, name: str) -> None:
        if name == "linear":
            raise RefusalError(
                "The linear engine cannot run a [cells] profile's transistors. Use --engine ngspice, or `predict` for "
                "the forecast alone."
            )
        if name != "ngspice":
            raise RefusalError(f"{name} cannot run a [cells] profile's kit. Use ngspice.")

    def require_board(self) -> None:
        raise no_board("it is a chip")

    def limits(self, settings: Settings, tolerance: float) -> Limits:
        """Return the planner's limits. A real integrator needs a leak against its offset, which lengthens the codes."""
        is_leaky = any(block.key in self.cells.blocks for block in OF_NOISE_STAGE)
        own = Limits(least_shortened=0, adc_bits=self.profile.parts.adc_bits)
        if is_leaky:
            own = replace(own, leak_ratio=self.profile.scaling.leak_ratio, fastest_noise_speed=_FASTEST_NOISE_SPEED)
        real = with_real_parts(own, widest_margin=_WIDEST_MARGIN)
        sizes = self._figures.sizes
        strongest = max(sizes[-1] / sizes[0] * _SMALLEST_ENTRY, _LEAST_STRONGEST_COUPLING)
        bias, total = _SHARES_WITH_LEAK if is_leaky else (_BIAS_SHARE, _TOTAL_SHARE)
        return replace(real, coded_bias_share=bias, coded_total_share=total, strongest_coupling=strongest)

    def wants_auto_zero(self, offset_share: Callable[[], float]) -> bool:
        """Always use auto-zero: corners and mismatch bring offsets that the profile's own corner does not show."""
        return True

    @property
    def costs(self) -> PartCosts:
        return PartCosts(model_factor=_TIME_FACTOR)

    def time_correction(self, circuit: Circuit, plan: Plan) -> float:
        """Time the circuit by its blocks of the kit's devices, since ngspice spends most of each step on those."""
        step_us: float = sum(
            _STEP_US[part.kind] * int(np.count_nonzero(part.values))
            for part in circuit.of_kind(*_STEP_US)
            if block_name(part.kind, part.name) in self.cells.blocks
        )
        recipe = plan.recipe
        steps, step_us = recipe.source.ngspice_steps(recipe.steps_per_chip + RESTART_STEPS, step_us, circuit.cells)
        return float(1e-6 * step_us * steps * recipe.chips_per_lag / plan.ngspice_s_per_lag)

    # Its circuit

    def realise(self, blueprint: Blueprint) -> Realisation:
        scales = choose_scales(blueprint, self.profile.scaling, self._figures)

        def built_from(cells: Cells) -> Circuit:
            sections = ChipBuilder(blueprint.equations, scales, cells, blueprint.code).sections()
            levels = {"lag_s": scales.lag_s, "volts_per_unit": scales.x_volts}
            return self.circuit(sections, blueprint.recipe, blueprint.code, **levels)

        real, exact = built_from(self.cells), replace(built_from(replace(self.cells, blocks={})), loading=None)
        pruned = sized(self._without_weak_couplings(real), Loading(self.cells))
        bought = pruned.rebuilt(lambda part: passes.as_bought(part, self.profile.parts))
        return Realisation(exact=exact, pruned=pruned, bought=bought, q_volts=scales.q_volts)

    def _without_weak_couplings(self, circuit: Circuit) -> Circuit:
        return circuit.rebuilt(lambda part: [without_weak_couplings(part, Loading(self.cells))])

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        return self._loaded(circuit)

    def _loaded(self, circuit: Circuit) -> Circuit:
        loading = Loading(self.cells, signal_rms_v=_signal_rms_v(circuit), has_offsets=True)
        return replace(circuit, switch=self.profile.switch, loading=loading)

    def testbench(self, circuit: Circuit) -> Testbench:
        return ChipTestbench(self.cells, self.profile.switch, circuit)

    def solver(self, chip_s: float) -> Solver:
        return Solver(
            coded_options="reltol=1e-5",
            abstol_share=1e-5,
            large_circuit_card="",
            start="",
            notes=("There is no uic: the run starts from the operating point, so that the cells are biased.",),
            widest_seam=0.01,
        )

    def method_note(self, circuit: Circuit, recipe: Recipe) -> str | None:
        figures, transfer, name = self._figures, self._transfer, self.cells.blocks[TRANSCONDUCTOR.key].subcircuit
        size = np.array(figures.default_size)
        siemens, farads = (
            figures.at(table, size).reshape(3, 3) for table in (figures.conductances, figures.capacitances)
        )
        gm = (siemens[2, 1] - siemens[2, 0]) / 2
        area_mm2 = rounded(self.area_m2(circuit) * 1e6, 2)
        area = f" The kit's devices cover {area_mm2:g} mm², without wiring or spacing." if area_mm2 else ""
        return (
            f"{name}, measured at {printable(self.cells.measured_at)}: asked for {quantity(float(size), 'S')} it gives "
            f"{quantity(gm, 'S')}, with an output conductance of {percent(rounded(siemens[2, 2] / gm, 2))} of that, "
            f"{quantity(farads[0, 0], 'F', 2)} in and {quantity(farads[2, 2], 'F', 2)} out, a bandwidth of "
            f"{quantity(transfer.bandwidth_hz, 'Hz')} and a linear range of ±{quantity(transfer.linear_range_v, 'V')}. "
            f"It works from {quantity(figures.sizes[0], 'S')} to {quantity(figures.sizes[-1], 'S')}. Signals are "
            f"{quantity(_signal_rms_v(circuit), 'V')} RMS, and the devices add "
            f"{quantity(noise_rms_v(circuit, self.cells), 'V', 2)} of noise.{area}"
        )

    def area_m2(self, circuit: Circuit) -> float:
        """Return the sum of the kit's devices' widths times their lengths. A layout would need more."""
        loading, own = Loading(self.cells), self.cells.blocks
        total = own[SUPPORT.key].area_m2 if SUPPORT.key in own else 0.0
        for part in circuit.parts:
            if (figures := loading.figures(part)) and figures.areas_m2:
                total += float(figures.at(figures.areas_m2, np.abs(part.strengths)).sum())
            elif block := own.get(block_name(part.kind, part.name)):
                total += block.area_m2 * int(np.count_nonzero(part.values))
        return total

    def ideal_blocks(self, circuit: Circuit) -> tuple[str, ...]:
        used, own = used_blocks(circuit), self.cells.blocks
        inner = {
            printable(f"{listed(own[block.key].ideal_elements)} in {own[block.key].subcircuit}", 400): None
            for block in (*used, SUPPORT)
            if block.key in own and own[block.key].ideal_elements
        }
        logic = ["the chopper's clock"] if circuit.has_chopper else []
        sources = "the codes' logic pins" if divider_ratio(circuit) else "the noise sources"
        around = (sources, *logic, "the supply", "the common mode", "the readout")
        return (*(block.plural for block in used if block.key not in own), *inner, *around)

    def part_name(self, part: Part) -> str | None:
        if part.kind is not Kind.CHANGEOVER:
            return None
        return own.subcircuit if (own := self.cells.blocks.get(SWITCH.key)) else SWITCH.ideal_name

    def digital_steps(self, problem: Problem) -> list[str]:
        steps = ["sizing: each block's measured gain, and the sum of the loads on each node, come out of the values"]
        if self.cells.clock:
            steps.append("clock tuning: one scalar, the lag, follows the time constant of a replica cell")
        return steps

    # What its blocks cost the answer

    def imperfections(self, circuits: Realisation) -> Iterator[tuple[str, Circuit]]:
        built = circuits.pruned
        yield "weak couplings", self._without_weak_couplings(circuits.exact)
        yield "cells' delay and loading", replace(built, loading=Loading(self.cells))
        yield "compression", replace(built, loading=Loading(self.cells, _signal_rms_v(built)))
        yield "cells' offset", built
        yield from super().imperfections(circuits)

    def noise_floor(self, circuit: Circuit) -> float:
        """Return the error from device noise, which adds its covariance to the signals', of about one unit squared."""
        return (noise_rms_v(circuit, self.cells) / circuit.volts_per_unit) ** 2

    def warnings(self, circuits: Realisation, forecast: Forecast) -> Iterator[str]:
        yield from passes.dropped_couplings(circuits.exact, self._without_weak_couplings(circuits.exact))
        rms_v, range_v = _signal_rms_v(circuits.bought), Loading(self.cells).linear_range_v
        if _SWING_SIGMAS * rms_v > range_v:
            yield (
                f"Expect the transconductors to leave their linear range of ±{quantity(range_v, 'V')}: the signals are "
                f"{quantity(rms_v, 'V')} RMS, so the error may exceed the forecast. Lower volts_per_unit in [scaling], "
                "or leave it out. If the cell should have a wider range, check that common_mode_v suits it."
            )
        used = used_blocks(circuits.bought)
        if unmeasured := [block.key for block in used if block.key in self.cells.blocks and block not in MEASURED]:
            yield f"The forecast takes the profile's {' and '.join(unmeasured)} as ideal. Only a run shows the error."

    def causes_of_instability(self, circuits: Realisation) -> Iterator[tuple[Circuit | None, str]]:
        dropped = self._without_weak_couplings(circuits.exact)
        yield dropped, "dropping the weak couplings made a mode grow. Lower impedance_ohm in [scaling]."
        small_signal = replace(circuits.pruned, loading=Loading(self.cells))
        yield small_signal, "the cells are too slow for this lag. Raise lag_s in [scaling], or leave it out."
        yield circuits.pruned, "the cells compress the signals. Lower volts_per_unit in [scaling], or leave it out."
        yield from super().causes_of_instability(circuits)

    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        loading, amps = Loading(self.cells), self.cells.support_current_a
        for part in circuit.parts:
            if figures := loading.figures(part):
                amps += float(figures.at(figures.supply_currents, np.abs(part.strengths)).sum())
        return Power(
            amps * self.cells.supply_v,
            f"The measured blocks and the support draw {quantity(amps, 'A')} at rest from {self.cells.supply_v:g} V. "
            "Whatever is still ideal draws nothing.",
        )


def _signal_rms_v(circuit: Circuit) -> float:
    """Return the sources' level after any divider. The integrators and the cells are scaled to that same level."""
    source_v = max((float(sources.values.max()) for sources in circuit.of_kind(Kind.NOISE)), default=0.0)
    return source_v * (divider_ratio(circuit) or 1.0)
