"""The sheet that says how to set an oscilloscope for a board."""

import shlex
from pathlib import Path

from thermocircuit.common.files import safe_stem
from thermocircuit.common.units import counted, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.instrument import scope_setting


def scope_sheet(compiled: Compiled, netlist: Path) -> dict[str, str]:
    """The file by its name, if the design has such a setting."""
    if not (setting := scope_setting(compiled)):
        return {}
    stem, last = safe_stem(netlist.stem), compiled.circuit.cells - 1
    points = counted(round(setting.sample_rate_hz * setting.length_s), "point")
    peak, chip_rate = quantity(setting.peak_v, "V", 2), quantity(1 / compiled.circuit.chip_s, "Hz", 6)
    text = f"""\
How to capture {stem}

  volts per division   {setting.ranges}, DC coupled and centred on 0 V
  sample rate          {quantity(setting.sample_rate_hz, "S/s")} or more
  record length        {quantity(setting.length_s, "s")} or more, which is {points} to a channel
  mode                 sample or high resolution, not peak detect
  trigger              the rising edge of sync, at time zero; any will do for one capture of all cells

The outputs peak at about {peak}, and the chips have to come at {chip_rate}.
With these settings, {setting.bits} bits and half a bit of noise add about {setting.error:.2%} to the error.

Save the record as CSV, and title its channels x0 to x{last}. With too few channels, take several captures. Then run

  thermocircuit analyze {shlex.quote(netlist.name)} FILE...
"""
    return {f"{stem}.scope.txt": text}
