"""A compiled design is what the compiler hands to the exporters and the engines."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.circuit.playback import Playback
from thermocircuit.circuit.source import Signals
from thermocircuit.circuit.starts import STARTS
from thermocircuit.circuit.starts.start import Start
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted
from thermocircuit.design.hardware import Hardware, Solver
from thermocircuit.design.plan import cost
from thermocircuit.design.problem import Problem
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Plan
from thermocircuit.design.settings import Settings

CORNER_CELLS = 16
"""The noise stage's covariance is checked on this many cells."""


@dataclass(frozen=True)
class Expense:
    """The time and energy that a physical circuit takes to answer. The fields are keys of the JSON documents."""

    time_to_solution_s: float
    energy_j: float
    energy_assumptions: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Compiled:
    """A compiled design holds everything that the manifest stores."""

    problem: Problem
    settings: Settings
    hardware: Hardware
    plan: Plan
    circuit: Circuit
    nominal: Circuit
    """The circuit with the values to order, before any mismatch."""
    readout: Readout
    floor_by_cause: dict[str, float]
    """How far each cause moves the answer of an endless run, relative to the answer."""
    noise_target: Array | None
    """The covariance that the integrators' outputs should have at a chip boundary, in V², for the first few cells."""
    warnings: tuple[str, ...]
    cores: int = cost.REFERENCE_CORES
    """The cores that the forecast of time assumes. They are not stored."""

    @property
    def sample_period_s(self) -> float:
        return self.circuit.lag_s / self.readout.samples_per_lag

    @property
    def readout_nodes(self) -> list[str]:
        return [f"v(x{index})" for index in range(self.circuit.cells)]

    @property
    def signals(self) -> Signals:
        circuit = self.circuit
        plain = Signals(
            cells=circuit.cells,
            rms_v=next((float(sources.values[0]) for sources in circuit.of_kind(Kind.NOISE)), 0.0),
            chip_s=circuit.chip_s,
            chips=round(self.plan.total_lags * circuit.chips_per_lag),
            seed=self.settings.seed,
            steps_per_chip=self.plan.recipe.steps_per_chip,
            code=self.plan.code,
            playback=self.plan.playback,
        )
        return self.readout.signals(plain)

    @property
    def shares_codes(self) -> bool:
        """Whether cells share their sources' code.

        If they do, the dense models, which assume independent sources, do not apply.
        """
        return bool(self.plan.code and self.plan.code.colours)

    @property
    def start(self) -> Start:
        return STARTS[self.settings.start]

    @property
    def solver(self) -> Solver:
        return self.hardware.solver(self.circuit.chip_s)

    @property
    def runs_on(self) -> str:
        """The name of the SPICE simulator that runs the design, or of the engine if no simulator does."""
        return self.settings.run_by if self.settings.engine == "ngspice" else self.settings.engine

    def moved(self, conditions: Mapping[str, Any]) -> Self:
        """Return the same design under new values of the hardware's conditions. Nothing is planned or sized again."""
        hardware = self.hardware.moved(conditions)
        circuit, nominal = (self.hardware.moved_circuit(each, hardware) for each in (self.circuit, self.nominal))
        return replace(self, hardware=hardware, circuit=circuit, nominal=nominal)

    def s_per_lag(self, engine: cost.CostModel) -> float:
        plan, circuit = self.plan, self.circuit
        workload = cost.Workload(
            plan.recipe,
            circuit.cells,
            self.hardware.costs,
            settlings=plan.duration_lags / plan.forecast.settling_lags,
            is_one_chain=bool(plan.code),
            ngspice_s_per_lag=plan.ngspice_s_per_lag,
        )
        return plan.playback.plays * engine.s_per_lag(workload)

    def segment_playback(self, start_lags: int, play_lags: float) -> Playback:
        """Return how a segment plays the sources: as the whole run does, from its own place and for its own length."""
        per_lag = self.circuit.chips_per_lag
        return self.plan.playback.of_segment(start_lags * per_lag, round(play_lags * per_lag))

    def wall_s(self, engine: cost.CostModel) -> float:
        return cost.wall_s(self.s_per_lag(engine), self.plan.duration_lags, self.cores)

    @property
    def time_correction(self) -> float:
        return self.hardware.time_correction(self.circuit, self.plan)

    def corrected_wall_s(self, wall_s: float) -> float:
        """Return the time to tell the user for a run of this design that is forecast to take `wall_s`."""
        return wall_s + (self.time_correction - 1) * (wall_s - cost.START_UP_S)

    def expense(self, lags: float) -> Expense:
        """Return the time and the energy that the physical circuit takes to average over `lags`."""
        plan = self.plan
        time_s = plan.playback.plays * (plan.burn_in_lags + lags + plan.tail_lags) * self.circuit.lag_s
        power = self.hardware.power(self.circuit, self.plan.forecast.peak_rms)
        return Expense(time_s, power.watts * time_s, power.assumptions)

    @property
    def ideal_blocks(self) -> tuple[str, ...]:
        return self.hardware.ideal_blocks(self.circuit)

    @property
    def digital_steps(self) -> tuple[str, ...]:
        """Every digital operation on a matrix that enters the parts or the estimate."""
        recipe = self.plan.recipe
        steps: list[str | None] = []
        if recipe.is_balanced:
            steps.append("balancing: the circuit holds inv(D) A D for a diagonal D, which the readout undoes")
        steps += [*self.problem.digital_steps, *self.hardware.digital_steps(self.problem)]
        steps += [variant.digital_step for variant in (recipe.coupling, recipe.noise, self.start, recipe.estimator)]
        steps.append(self.plan.playback.digital_step)
        if recipe.squarings:
            steps.append(
                f"squaring: the circuit measures 1/{2**recipe.squarings} of the time, and its result is squared "
                f"{counted(recipe.squarings, 'time')}"
            )
        return tuple(filter(None, steps))
