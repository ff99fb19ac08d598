"""The noise sources and the chopper's random sign, as ngspice's own sources or as tables of data."""

import numpy as np
from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit.parts import CONTROL, GROUND, Circuit, Section
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import spice_number
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.netlist.text import comment

_EDGE_SHARE = 1e-3
_MOST_TABULATED_VALUES = 5 * 10**6


def noise_waveform(circuit: Circuit, rms: str) -> str:
    chip = spice_number(circuit.chip_s)
    if circuit.source == "trnoise":
        return f"DC 0 TRNOISE({rms} {chip} 0 0)"
    return f"DC 0 TRRANDOM(2 {chip} 0 {rms} 0)"


def random_sign(compiled: Compiled) -> SubCircuit:
    subcircuit = SubCircuit("prbs", CONTROL)
    subcircuit.raw_spice = comment("The chopper's control: +1 V or -1 V, redrawn every chip.")
    if compiled.circuit.source == "pwl":
        signs = np.random.default_rng([compiled.settings.seed, 1]).choice([-1.0, 1.0], _chips(compiled))
        subcircuit.V("s", CONTROL, GROUND, _table(signs, compiled.circuit.chip_s))
    else:
        subcircuit.V("r", "r", GROUND, f"DC 0 TRRANDOM(1 {spice_number(compiled.circuit.chip_s)} 0 1 0)")
        subcircuit.B("s", CONTROL, GROUND, v="v(r)>0?1:-1")
    return subcircuit


def tabulated_noise(compiled: Compiled, section: Section, nodes: list[str]) -> SubCircuit:
    [part] = section.parts
    chips = _chips(compiled)
    if chips * len(nodes) > _MOST_TABULATED_VALUES:
        raise RefusalError(
            f"--source pwl would write {chips * len(nodes):,} noise values, and the limit is "
            f"{_MOST_TABULATED_VALUES:,}. Use a shorter --duration, a larger --tolerance, or --source trrandom."
        )
    subcircuit = SubCircuit(section.name, *nodes)
    subcircuit.raw_spice = comment("Seeded Gaussian noise as data: one value per chip and cell, held between edges.")
    draws = np.random.default_rng([compiled.settings.seed, 0]).standard_normal((chips, len(nodes))) * part.values
    for index, node in enumerate(nodes):
        subcircuit.V(f"{part.name}{index}", node, GROUND, _table(draws[:, index], compiled.circuit.chip_s))
    return subcircuit


def _chips(compiled: Compiled) -> int:
    return compiled.plan.total_lags * compiled.circuit.chips_per_lag


def _table(values: Array, chip_s: float) -> str:
    held = (
        f"{(chip + _EDGE_SHARE) * chip_s:.12g} {value:.4g} {(chip + 1) * chip_s:.12g} {value:.4g}"
        for chip, value in enumerate(values.tolist())
    )
    return f"PWL(0 0 {' '.join(held)})"
