"""Make a result from a netlist and the waveforms that the user brought."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.common import progress
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.design.refloor import refloored
from thermocircuit.export.netlist import Netlist
from thermocircuit.measure.averages import empty_totals
from thermocircuit.measure.captures.gain import OSCILLOSCOPE_GAIN, can_calibrate_gains, gain_error, gain_remedy
from thermocircuit.measure.captures.instrument import noise_errors, worst_relative_noise
from thermocircuit.measure.captures.measured import open_captures
from thermocircuit.measure.captures.period import Period
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.stated_units import in_stated_units
from thermocircuit.measure.tally import Tally
from thermocircuit.model.stepping import steppings
from thermocircuit.run.folder import result_folder, save_result
from thermocircuit.run.simulation import RunOptions, finish_run
from thermocircuit.tasks.task import task_of

# An instrument's noise gets a warning if it costs more than this share of the tolerance.
_NOTABLE_NOISE = 0.4


@progress.step("analysing the waveforms")
def analyze_file(
    netlist: Netlist,
    waveforms: list[Path],
    options: RunOptions,
    *,
    tolerance: float | None,
    calibrate: bool,
    records: bool,
) -> FinishedRun:
    compiled = netlist.compiled
    if tolerance is not None:
        compiled = replace(compiled, settings=replace(compiled.settings, tolerance=tolerance))
    # Refuse now what could not be written later.
    if options.output:
        result_folder(options.output, (*netlist.inputs, *waveforms), compiled, options.report, options.force)
    compiled, tally = in_stated_units(compiled, at_any_size=calibrate), Tally()
    with open_captures(waveforms, compiled, pooled=records) as opened:
        captures = [replace(capture, supplies=netlist.deck.supplies) for capture in opened]
        inspections = [task_of(compiled).inspect(capture, compiled, calibrate) for capture in captures]
    steps = steppings(compiled.plan.recipe.steps_per_chip) if captures[0].is_stepped else []
    scored_as = inspections[0].scored_as
    if calibrate or bool(steps) != (SIMULATOR_STEPS in compiled.floor_by_cause):
        scored_as = refloored(scored_as, steps)
    compiled = replace(scored_as, readout=compiled.readout)
    totals = empty_totals(scored_as)
    for inspection in inspections:
        totals.add(inspection.sums)
        # A probe's offset is not the circuit's, and has a warning of its own.
        if not captures[0].has_probes:
            tally.add(inspection.sums)
    measurement = task_of(compiled).measure(scored_as, totals, next(iter(steps), None))
    warnings = [note for capture in captures for note in capture.notes]
    warnings += [finding for each in inspections for finding in each.findings]
    if period := captures[0].period:
        noise = worst_relative_noise(compiled, period)
        measurement = _with_instrument_noise(measurement, compiled, period)
        if noise > _NOTABLE_NOISE * compiled.settings.tolerance:
            warnings.append(
                f"The instrument's noise adds about {percent(noise)} to the error. Fill more of the screen, take more "
                "samples, or pool several records with --records."
            )
    finished = replace(
        finish_run(
            netlist,
            compiled,
            measurement,
            tally,
            options,
            engine="file",
            warnings=list(dict.fromkeys(warnings)),
            versions={},
        ),
        inputs=(*netlist.inputs, *waveforms),
        digital_steps=(*compiled.digital_steps, *(step for each in inspections for step in each.digital_steps)),
    )
    if period and not captures[0].is_stepped and not (calibrate and can_calibrate_gains(compiled)):
        is_explained = captures[0].is_distorted or any(each.findings for each in inspections)
        finished = _with_gain_error(finished, period, is_explained)
    return save_result(finished, options.output, options.report, options.force) if options.output else finished


def _with_gain_error(finished: FinishedRun, period: Period, is_explained: bool) -> FinishedRun:
    """Add the channels' gain errors to the budget, and name them after a miss that has no other explanation."""
    compiled, measurement, warnings = finished.compiled, finished.measurement, finished.warnings
    gain = gain_error(compiled, period)
    could_be_gain = measurement.worst_error < gain.worst + finished.floor + 2 * measurement.standard_error
    if could_be_gain and not (finished.passed or is_explained) and finished.floor < compiled.settings.tolerance:
        warnings += (
            f"The oscilloscope may be the cause: an error of {gain}. To take it out, {gain_remedy(compiled)}.",
        )
    budget = {**compiled.floor_by_cause, OSCILLOSCOPE_GAIN: gain.rms}
    return replace(finished, compiled=replace(compiled, floor_by_cause=budget), warnings=warnings)


def _with_instrument_noise(measurement: Measurement, compiled: Compiled, period: Period) -> Measurement:
    return replace(
        measurement,
        entry_standard_error=np.hypot(
            measurement.entry_standard_error, noise_errors(compiled, period, measurement.time)
        ),
        at_times=tuple(_with_instrument_noise(other, compiled, period) for other in measurement.at_times),
    )
