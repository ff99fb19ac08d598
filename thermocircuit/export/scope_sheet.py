"""Write the sheet that says how to set an oscilloscope for a board, and how to analyze its record."""

import shlex
import textwrap
from pathlib import Path

from thermocircuit.common.files import safe_stem
from thermocircuit.common.units import counted, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.gain import can_calibrate_gains
from thermocircuit.measure.captures.instrument import ScopeSetting, scope_setting

_WIDTH = 110


def scope_sheet(compiled: Compiled, netlist: Path) -> dict[str, str]:
    """Return the sheet's text by its file name. The result is empty unless the design is a board."""
    if not (setting := scope_setting(compiled)):
        return {}
    stem, last = safe_stem(netlist.stem), compiled.circuit.cells - 1
    points = counted(round(setting.sample_rate_hz * setting.length_s), "point")
    peak, chip_rate = quantity(setting.peak_v, "V", 2), quantity(1 / compiled.circuit.chip_s, "Hz", 6)
    option = " --calibrate" if can_calibrate_gains(compiled) else ""
    text = f"""\
How to capture {stem}

  volts per division   {setting.ranges}, DC coupled and centred on 0 V
  sample rate          {quantity(setting.sample_rate_hz, "S/s")} or more
  record length        {quantity(setting.length_s, "s")} or more, which is {points} to a channel
  mode                 sample or high resolution, not peak detect
  trigger              the rising edge of sync, at time zero; any will do for one capture of all cells

The outputs peak at about {peak}, and the chips have to come at {chip_rate}.
With these settings, {setting.bits} bits and half a bit of noise add about {setting.error:.2%} to the error.
The channels' offsets are found and taken out, as long as no trace leaves the screen.

{_gain_step(compiled, setting)}

Save the record as CSV, and title its channels x0 to x{last}. With too few channels, take several captures.
Then run this in the netlist's folder:

  thermocircuit analyze {shlex.quote(netlist.name)} FILE...{option}
"""
    return {f"{stem}.scope.txt": text}


def _gain_step(compiled: Compiled, setting: ScopeSetting) -> str:
    if can_calibrate_gains(compiled):
        step = (
            "So keep --calibrate in the command below. It scales each channel to the RMS that the design's parts give, "
            "which takes out the generator's logic level too. It can also hide the level that a wrong part gives a "
            "cell, so heed any Diagnosis or Offset warning, even after a PASS."
        )
    else:
        step = (
            "This answer is read from the channels' variances, so --calibrate cannot take that out. Measure each "
            "channel's gain instead, with its own probe and on its range above. Read the channel's mean with the probe "
            "on ground, and on a steady voltage that fills about three divisions. The gain is the difference of the "
            "two, over what a multimeter gives for that voltage. Divide the channel's column by its gain."
        )
    return textwrap.fill(f"An error of {setting.gain}. {step}", _WIDTH, break_on_hyphens=False)
