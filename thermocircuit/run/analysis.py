"""From a netlist and the waveforms that the user brought to a result."""

from dataclasses import replace
from pathlib import Path

from thermocircuit.captures.measured import reduce_file
from thermocircuit.netlist.netlist import Netlist
from thermocircuit.run.folder import save_result
from thermocircuit.run.simulation import RunOptions, finish_run
from thermocircuit.statistics.finished_run import FinishedRun
from thermocircuit.statistics.score import score


def analyze_file(
    netlist: Netlist, waveforms: list[Path], tolerance: float | None, calibrate: bool, options: RunOptions
) -> FinishedRun:
    run, [waveform] = netlist.compiled, waveforms
    if tolerance is not None:
        run = replace(run, settings=replace(run.settings, tolerance=tolerance))
    finished = finish_run(netlist, run, score(run, [reduce_file(waveform, run)]), "file", [], options, {})
    finished = replace(finished, inputs=(*netlist.inputs, waveform))
    if options.output:
        save_result(finished, options.output, options.report)
    return finished
