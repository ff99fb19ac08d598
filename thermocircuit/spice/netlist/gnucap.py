"""Write the netlist for gnucap. gnucap has no noise source and no B source, so those parts are spelt with tables."""

import math
import re
from dataclasses import replace
from typing import Any

from PySpice.Spice.Netlist import Circuit as SpiceCircuit
from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit.parts import CONTROL, GROUND, Kind
from thermocircuit.circuit.profile import Amplifier, Switch
from thermocircuit.circuit.source import Signals, Source
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity, spice_number
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.sources.pwl import Pwl
from thermocircuit.spice.netlist.gnucap_deck import TABLE_DIGITS, analysis
from thermocircuit.spice.netlist.header import header, title
from thermocircuit.spice.netlist.hierarchy import populate
from thermocircuit.spice.netlist.text import comment, laid_out

MOST_PORTS = 100
"""gnucap has room for this many ports on a subcircuit. A chopper of 50 cells already has more."""

_INPUT_SIEMENS = 1e-3
# gnucap's steps are equal. With this many more to a chip, their errors, which go as the sum of their cubes, are smaller
# than those in the forecast.
_EXTRA_STEPS = 2
_NOTES = """\
Run it with  gnucap -b <this file> > out.txt,  then  thermocircuit analyze <this file> out.txt.
trtol switches gnucap's step control off, so every chip is stepped alike. If you add faster parts, halve the
maximum step, the fourth time on the .tran card."""


def netlist_text(compiled: Compiled) -> str:
    circuit, plan = compiled.circuit, compiled.plan
    models = [_opamp(circuit.amplifier)] if circuit.amplifier else []
    models += [_changeover(circuit.switch)] if circuit.switch and circuit.of_kind(Kind.CHANGEOVER) else []
    tabulated = replace(compiled, circuit=replace(circuit, source=_AsTables(circuit.source)))
    top = SpiceCircuit(title(tabulated))
    top.raw_spice = header(tabulated)
    populate(top, tabulated, models, as_text=True, most_ports=MOST_PORTS, special={Kind.MULTIPLIER: _multiplier})

    # A subcircuit's defaults go on a card of their own.
    text = re.sub(r"(?m)^(\.subckt [^=\n]*) (\w+=.*)", r"\1\n.param \2", str(top))
    stop_s, step_s = plan.total_lags * circuit.lag_s, circuit.chip_s / (plan.recipe.steps_per_chip + _EXTRA_STEPS)
    cards = analysis(compiled.readout_nodes, chip_s=circuit.chip_s, stop_s=stop_s, max_step_s=step_s, switches=" uic")
    return f"{laid_out(text)}{comment(_NOTES)}.options trtol=1G\n{cards}"


class _AsTables(Pwl):
    """A wrapper that writes any source as PWL tables of its values."""

    comment = "The noise as data: one value per chip and cell."
    digits = TABLE_DIGITS

    def __init__(self, source: Source) -> None:
        self._source, self.subcircuit, self.disclosure = source, source.subcircuit, source.disclosure

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        return self._source.values(signals, first_chip, chips)


def _multiplier(into: Any, name: str, nodes: tuple[str, ...], value: str) -> None:
    out, source = nodes
    into.raw_spice += comment(
        f"A vcg is a conductance set by a voltage. These two feed {out} with g {CONTROL} ({source} - {out}) and "
        f"g {CONTROL} {out}."
    ) + (
        f"E{name} {name}copy {GROUND} {source} {GROUND} 1\n"
        f"G{name} {name}copy {out} {CONTROL} {GROUND} vcg {value}\n"
        f"G{name}back {out} {GROUND} {GROUND} {CONTROL} vcg {value}\n"
    )


def _curve(*points: tuple[float, float]) -> str:
    """Write a piecewise linear function. gnucap extends the first and the last piece without end."""
    return f"pwl({'  '.join(f'{spice_number(x, 9)} {spice_number(y, 9)}' for x, y in points)})"


def _opamp(amplifier: Amplifier) -> SubCircuit:
    farads = _INPUT_SIEMENS / (2 * math.pi * amplifier.gain_bandwidth_hz)
    most, rail = amplifier.slew_rate_v_per_s * farads, amplifier.rail_v
    low, high = (sign * most / _INPUT_SIEMENS - amplifier.offset_v for sign in (-1, 1))
    model = SubCircuit("opamp", "plus", "minus", "out")
    model.raw_spice = comment(
        f"One pole: gain {amplifier.gain:g}, gain-bandwidth {quantity(amplifier.gain_bandwidth_hz, 'Hz')}, slew rate "
        f"{amplifier.slew_rate_v_per_s / 1e6:g} V/us, offset {spice_number(amplifier.offset_v)}V, rails +-{rail:g} V.\n"
        "The input stage's current limit sets the slew rate. Gclip holds the pole within the rails."
    ) + (
        f"Gin 0 pole plus minus {_curve((low - 1, -most), (low, -most), (high, most), (high + 1, most))}\n"
        f"Gclip pole 0 pole 0 {_curve((-rail - 1, -1), (-rail, 0), (rail, 0), (rail + 1, 1))}\n"
    )
    for pin, amperes in amplifier.input_currents_a.items():
        model.I(pin, pin, GROUND, spice_number(amperes, 9))
    model.R("pole", "pole", GROUND, spice_number(amplifier.gain / _INPUT_SIEMENS))
    model.C("pole", "pole", GROUND, spice_number(farads, 6))
    model.VCVS("out", "out", GROUND, "pole", GROUND, "1")
    return model


def _changeover(switch: Switch) -> SubCircuit:
    siemens = _curve((-1, 1 / switch.off_resistance_ohm), (1, 1 / switch.on_resistance_ohm))
    model = SubCircuit("changeover", "common", "high", "low", "control")
    model.raw_spice = comment("An analog switch: common joins high while control is +1 V, and low at -1 V.") + (
        f"Ghigh common high control 0 vcg {siemens}\nGlow common low 0 control vcg {siemens}\n"
    )
    return model
