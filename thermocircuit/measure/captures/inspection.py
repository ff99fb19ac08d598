"""Reduce a capture to sums, and say what the capture shows of the probes and the parts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.units import listed, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.bias import bias_fault
from thermocircuit.measure.captures.calibration import Calibration, levelled
from thermocircuit.measure.captures.diagnosis import MOST_CELLS, diagnose
from thermocircuit.measure.captures.gain import can_calibrate_gains
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.captures.survey import Survey
from thermocircuit.measure.checks import Probes, reduce_recording
from thermocircuit.measure.sums import Sums


@dataclass(frozen=True, eq=False)
class Inspection:
    """A capture's sums, with the warnings and the digital steps that go into its result."""

    sums: Sums
    scored_as: Compiled
    """The design, with any calibration counted in its readout."""
    findings: Sequence[str] = ()
    digital_steps: Sequence[str] = ()


def reduce_capture(capture: Capture, compiled: Compiled) -> Sums:
    probes = Probes(compiled, supplies=capture.supplies)
    sums = reduce_recording(capture.recording, probes, capture.first_s, capture.block_edges, capture.playback)
    # A folded period's products have two different factors, which one recording cannot hold.
    if capture.period:
        moments = capture.period.moments(compiled.readout.summed_lags)
        sums = replace(sums, products=np.multiply.outer(sums.pairs, moments))
    # An instrument's noise would pass for a circuit that does not repeat with its codes.
    return replace(sums, ends=sums.ends[:0]) if capture.has_probes else sums


def inspect_noise(capture: Capture, compiled: Compiled, calibrate: bool) -> Inspection:
    """Inspect the capture of a circuit that is driven by noise. Its parts imply its levels and correlations."""
    if not (capture.has_probes or calibrate):
        sums, is_small = reduce_capture(capture, compiled), compiled.circuit.cells <= MOST_CELLS
        return Inspection(sums, compiled, diagnose(Survey(capture, compiled)) if is_small else ())
    levels = Calibration(survey := Survey(capture, compiled))
    offsets, findings = levels.offsets, []
    if not capture.is_distorted:
        if fault := bias_fault(compiled, offsets):
            findings = [fault.warning]
            if fault.is_sure:
                offsets = np.zeros_like(offsets)
        elif not (calibrate or capture.period):
            findings = levels.offset_warning()
        # A part that is off moves the RMS too, and is then the better explanation.
        findings += diagnose(survey) or ([] if calibrate else levels.gain_warning())
    if not (calibrate or capture.period):
        return Inspection(reduce_capture(capture, compiled), compiled, findings)

    sets_gains = calibrate and can_calibrate_gains(compiled)
    sums = reduce_capture(capture.corrected(compiled, offsets, levels.gains if sets_gains else 1.0), compiled)
    volts = listed([quantity(each, "V", 2) for each in offsets * compiled.circuit.cell_volts])
    step = f"calibration: the channels' offsets, {volts}, are taken out"
    if sets_gains:
        gains = listed([f"{gain:.3f}" for gain in levels.gains])
        step += f"; and each RMS is set to that of the design's stationary covariance, by dividing by {gains}"
    elif calibrate:
        step += "; the gains are left, since the variances are the answer"
    else:
        step = f"offsets: {volts} are taken out" if compiled.plan.playback.offset_share else ""
    steps = [*(capture.period.digital_steps if capture.period else ()), *filter(None, [step])]
    return Inspection(sums, levelled(compiled, sums) if sets_gains else compiled, findings, steps)
