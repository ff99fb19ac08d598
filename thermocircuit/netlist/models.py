"""The SPICE models of the parts that are bought whole: the op-amp and the analog switch."""

import math

from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit.parts import GROUND, Circuit, Kind
from thermocircuit.circuit.profile import Amplifier, Switch, VendorModel
from thermocircuit.circuit.vendor import opamp_cards
from thermocircuit.common.units import quantity, spice_number
from thermocircuit.netlist.text import comment

_INPUT_SIEMENS = 1e-3


def part_models(circuit: Circuit, vendor: VendorModel | None) -> list[SubCircuit]:
    found = []
    if circuit.amplifier:
        found.append(_vendor_opamp(vendor, circuit.amplifier) if vendor else _opamp(circuit.amplifier))
    if circuit.switch and circuit.of_kind(Kind.CHANGEOVER):
        found.append(_changeover(circuit.switch))
    return found


def _opamp(amplifier: Amplifier) -> SubCircuit:
    farads = _INPUT_SIEMENS / (2 * math.pi * amplifier.gain_bandwidth_hz)
    most, rail = spice_number(amplifier.slew_rate_v_per_s * farads, 6), spice_number(amplifier.rail_v)
    model = SubCircuit("opamp", "plus", "minus", "out")
    model.raw_spice = comment(
        f"One pole: {_figures(amplifier)}.\n"
        "The input stage's current limit sets the slew rate. Bclip holds the pole within the rails."
    )
    difference = f"v(plus)-v(minus){amplifier.offset_v:+.12g}"
    model.B("in", GROUND, "pole", i=f"max(-{most},min({most},{spice_number(_INPUT_SIEMENS)}*({difference})))")
    model.R("pole", "pole", GROUND, spice_number(amplifier.gain / _INPUT_SIEMENS))
    model.C("pole", "pole", GROUND, spice_number(farads, 6))
    model.B("clip", "pole", GROUND, i=f"uramp(v(pole)-{rail})-uramp(-{rail}-v(pole))")
    model.VCVS("out", "out", GROUND, "pole", GROUND, "1")
    return model


def _vendor_opamp(vendor: VendorModel, amplifier: Amplifier) -> SubCircuit:
    model = SubCircuit("opamp", "plus", "minus", "out")
    model.raw_spice = comment(
        "The vendor's model in ngspice's dialect, with its own supplies. The circuit is planned for\n"
        f"{_figures(amplifier)}.\nIts output resistance is {amplifier.output_resistance_ohm:g} ohm."
    ) + "\n".join(opamp_cards(vendor))
    return model


def _figures(amplifier: Amplifier) -> str:
    return (
        f"gain {amplifier.gain:g}, gain-bandwidth {quantity(amplifier.gain_bandwidth_hz, 'Hz')}, slew rate "
        f"{amplifier.slew_rate_v_per_s / 1e6:g} V/us, offset {spice_number(amplifier.offset_v)}V, "
        f"rails +-{spice_number(amplifier.rail_v)} V"
    )


def _changeover(switch: Switch) -> SubCircuit:
    model = SubCircuit("changeover", "common", "high", "low", "control")
    model.raw_spice = comment("An analog switch: common joins high while control is positive, and low otherwise.")
    model.S("high", "common", "high", "control", GROUND, model="contact")
    model.S("low", "common", "low", GROUND, "control", model="contact")
    ohms = {"ron": spice_number(switch.on_resistance_ohm), "roff": spice_number(switch.off_resistance_ohm)}
    model.model("contact", "SW", vt=0, **ohms)
    return model
