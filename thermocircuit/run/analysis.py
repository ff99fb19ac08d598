"""From a netlist and the waveforms that the user brought to a result."""

from dataclasses import replace
from pathlib import Path

from thermocircuit.captures.calibration import Calibration
from thermocircuit.captures.diagnosis import MOST_CELLS, diagnose
from thermocircuit.captures.measured import open_capture
from thermocircuit.captures.survey import survey
from thermocircuit.common.errors import InputError
from thermocircuit.netlist.netlist import Netlist
from thermocircuit.run.folder import result_folder, save_result
from thermocircuit.run.simulation import RunOptions, finish_run
from thermocircuit.statistics.checks import Probes, reduce_recording
from thermocircuit.statistics.finished_run import FinishedRun
from thermocircuit.statistics.score import score


def analyze_file(
    netlist: Netlist, waveforms: list[Path], tolerance: float | None, calibrate: bool, options: RunOptions
) -> FinishedRun:
    run = netlist.compiled
    if tolerance is not None:
        run = replace(run, settings=replace(run.settings, tolerance=tolerance))
    if options.output:  # refuse now what could not be written later
        result_folder(options.output, (*netlist.inputs, *waveforms), run, options.report, options.force)
    is_noisy = run.circuit.source.is_noisy
    if calibrate and not is_noisy:
        raise InputError("--calibrate needs the known level of a circuit that is driven by noise. Leave it out.")
    with open_capture(waveforms, run) as capture:
        has_levels, recording = capture.has_probes or calibrate, capture.recording
        seen = survey(capture, run) if is_noisy and (has_levels or run.circuit.cells <= MOST_CELLS) else None
        levels = Calibration.of(run, seen, recording.label) if seen and has_levels else None
        applied = levels if calibrate else None
        recording = applied.applied_to(recording) if applied else recording
        sums = reduce_recording(recording, Probes.of(run, checks_steps=False), capture.first_s, capture.block_edges)
    if capture.has_probes:  # an instrument's noise would pass for a circuit that does not repeat with its codes
        sums = replace(sums, ends=sums.ends[:0])
    measurement = score(applied.scoring(sums) if applied else run, [sums], has_steps=not capture.has_probes)

    findings = diagnose(run, seen) if seen else []
    if levels and not applied:  # a part that is off moves the RMS too, and is then the better explanation
        findings = [*levels.offset_warning(), *(findings or levels.gain_warning())]
    finished = finish_run(netlist, run, measurement, "file", [*capture.notes, *findings], options, {})
    finished = replace(
        finished,
        inputs=(*netlist.inputs, *waveforms),
        digital_steps=(*finished.digital_steps, *([applied.digital_step] if applied else [])),
    )
    if options.output:
        return save_result(finished, options.output, options.report, options.force)
    return finished
