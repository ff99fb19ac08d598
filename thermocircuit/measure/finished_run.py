"""A finished run holds the design, what was measured, and how to repeat the run."""

from dataclasses import asdict, dataclass
from pathlib import Path

from thermocircuit.common.units import share_of_error
from thermocircuit.design.compiled import Compiled, Expense
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.measure.captures.gain import GAIN_ACCURACY, OSCILLOSCOPE_GAIN
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.power import Energy, SupplyPower

FORMAT = 1
# The floor is printed to three digits, so a smaller share of it does not show.
_NOTABLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class FinishedRun:
    compiled: Compiled
    """The design, with this run's settings and length. They may differ from those that the netlist was built with."""
    measurement: Measurement
    engine: str
    """What made the waveforms: `ngspice`, `linear`, or `file` for a waveform that the user brought."""
    is_edited: bool
    warnings: tuple[str, ...]
    wall_time_s: float
    command: str
    versions: dict[str, str]
    inputs: tuple[Path, ...]
    """The files that the run was made from. No output may replace them."""
    digital_steps: tuple[str, ...]
    """The design's digital steps, and any that this run added."""
    power: SupplyPower | None = None
    """The power drawn from the supplies, or None if the waveforms hold no supply's current."""
    segments: int = 1
    segments_reused: int = 0

    @property
    def passed(self) -> bool:
        return self.measurement.passes(self.compiled.settings.tolerance)

    @property
    def verdict(self) -> str:
        return self.measurement.verdict(self.compiled.settings.tolerance)

    @property
    def floor(self) -> float:
        """The error floor at the worst of the times."""
        return max(each.floor for each in (self.measurement, *self.measurement.at_times))

    @property
    def floor_notes(self) -> list[str]:
        """Sentences on what the floor holds beyond the circuit's own bias, and on what it leaves out."""
        budget, notes = self.compiled.floor_by_cause, []
        owns = [each.circuit_floor for each in (self.measurement, *self.measurement.at_times)]
        steps = "The floor counts the simulator's time steps, which `predict` leaves out."
        if known := [own for own in owns if own is not None]:
            if (own := share_of_error(max(known))) != share_of_error(self.floor):
                notes.append(f"{steps} Without them it is {own}.")
        elif self.floor and budget.get(SIMULATOR_STEPS, 0.0) > _NOTABLE_SHARE * self.floor:
            notes.append(steps)
        if gain := budget.get(OSCILLOSCOPE_GAIN):
            notes.append(
                f"The floor leaves out the oscilloscope. If its channels' gains are not corrected, an error of "
                f"±{GAIN_ACCURACY:.0%} in them adds about {share_of_error(gain)}."
            )
        return notes

    @property
    def supply_power_w(self) -> float | None:
        return self.power.watts if self.power else None

    @property
    def energy(self) -> Energy:
        return Energy.of_run(self.compiled, self.measurement.lags, self.power, self.is_edited)

    @property
    def expense(self) -> Expense:
        return self.energy.expense

    def document(self) -> dict[str, object]:
        """Return the contents of result.json."""
        compiled, measurement = self.compiled, self.measurement
        problem, settings, plan = compiled.problem, compiled.settings, compiled.plan
        return {
            "format": FORMAT,
            "name": problem.matrix.name,
            "function": problem.name,
            "formula": problem.formula,
            "dimension": problem.dimension,
            "engine": self.engine,
            "estimator": plan.recipe.estimator.name,
            "noise": plan.recipe.noise.name,
            "source": plan.recipe.source.name,
            "auto_zero": plan.auto_zero,
            "seed": settings.seed,
            "tolerance": settings.tolerance,
            "relative_error": measurement.relative_error,
            "absolute_error": measurement.absolute_error,
            "standard_error": measurement.standard_error,
            "resolved_fraction": measurement.resolved_fraction(),
            "passed": self.passed,
            "times": [
                {
                    "time": other.time,
                    "relative_error": other.relative_error,
                    "standard_error": other.standard_error,
                    "error_floor": other.floor,
                    **other.json_fields,
                }
                for other in measurement.at_times
            ],
            **measurement.json_fields,
            "error_floor": plan.forecast.bias,
            "forecast_standard_error": plan.forecast.spread(measurement.lags),
            "error_budget": compiled.floor_by_cause,
            "duration_lags": measurement.lags,
            "integration_time_s": measurement.lags * compiled.circuit.lag_s,
            **asdict(self.expense),
            "supply_power_w": self.supply_power_w,
            "wall_time_s": self.wall_time_s,
            "segments": self.segments,
            "segments_reused": self.segments_reused,
            "netlist_edited": self.is_edited,
            **({"ideal_blocks": list(blocks)} if (blocks := compiled.ideal_blocks) else {}),
            "digital_steps": list(self.digital_steps),
            "warnings": list(self.warnings),
            "row_labels": problem.matrix.row_labels and list(problem.matrix.row_labels),
            "column_labels": problem.matrix.column_labels and list(problem.matrix.column_labels),
            "settings": asdict(settings),
            "command": self.command,
            "versions": self.versions,
        }
