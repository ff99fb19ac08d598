"""Write the netlist for ngspice: the header, the subcircuits as PySpice writes them, and then the testbench."""

import re

import numpy as np
from PySpice.Spice.Netlist import Circuit as SpiceCircuit
from PySpice.Spice.Netlist import SubCircuit

from thermocircuit.circuit import wiring
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.units import spice_number
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.problem import MAX_CELLS
from thermocircuit.spice.netlist.convergence import abstol_card
from thermocircuit.spice.netlist.deck import ngspice_seed
from thermocircuit.spice.netlist.header import header, title
from thermocircuit.spice.netlist.hierarchy import populate
from thermocircuit.spice.netlist.supplies import Supply, saved_vectors, written_supplies
from thermocircuit.spice.netlist.text import comment, continued, folded, initial_conditions, laid_out


def to_pyspice(compiled: Compiled, as_text: bool = False) -> SpiceCircuit:
    circuit = SpiceCircuit(title(compiled))
    circuit.raw_spice = header(compiled)
    models = compiled.hardware.spice_models(compiled.circuit)
    populate(circuit, compiled, models, as_text=as_text, most_ports=wiring.MOST_PORTS)
    return circuit


def netlist_text(compiled: Compiled) -> str:
    circuit = laid_out(str(to_pyspice(compiled, as_text=True)))
    return f"{circuit}{_analysis(compiled, written_supplies(circuit))}.end\n"


def subcircuit_text(compiled: Compiled, stem: str) -> str:
    """Return the whole design as one subcircuit. Its definitions are nested, so they cannot clash with the user's."""
    if compiled.hardware.testbench(compiled.circuit).rails:
        raise RefusalError(
            "--subckt is not written for a [cells] profile, since a kit cannot be loaded within a subcircuit. Leave "
            "it out: each section of the netlist is a subcircuit that can be copied."
        )
    if compiled.circuit.cells > MAX_CELLS:
        raise RefusalError(
            f"--subckt would need a port for each cell, and is written for up to {MAX_CELLS:,}. Leave it out."
        )
    name = "thermocircuit_" + re.sub(r"\W", "_", stem, flags=re.ASCII)[:40]
    outputs = [f"x{index}" for index in range(compiled.circuit.cells)]
    wrapper = SubCircuit(name, *outputs)
    models = compiled.hardware.spice_models(compiled.circuit)
    populate(wrapper, compiled, models, as_text=True, most_ports=wiring.MOST_PORTS)
    usage = (
        f"Include this file and place the design:  Xdesign <{len(outputs)} output nodes> {name}\n"
        "Do not load the outputs. The forecast holds for these cards in the testbench:\n"
    )
    cards = _options(compiled), abstol_card(compiled), _transient(compiled)
    usage += "\n".join(f"  {card}" for card in cards if card)
    return comment(title(compiled)) + header(compiled) + comment(usage) + folded(str(wrapper)) + "\n"


def _options(compiled: Compiled) -> str:
    solver = compiled.solver
    words = [f".options seed={ngspice_seed(compiled.settings.seed)} trtol=1G", solver.options]
    if compiled.plan.code:
        words.append(solver.coded_options)
    return " ".join(filter(None, [*words, compiled.circuit.source.solver_options]))


def _transient(compiled: Compiled) -> str:
    circuit, plan = compiled.circuit, compiled.plan
    times = (circuit.chip_s, plan.total_lags * circuit.lag_s, 0, circuit.chip_s / plan.recipe.steps_per_chip)
    return f".tran {' '.join(spice_number(time) for time in times)} {compiled.solver.start}".rstrip()


def _analysis(compiled: Compiled, supplies: tuple[Supply, ...]) -> str:
    circuit = compiled.circuit
    notes = [
        "Run it with  ngspice -b -n -r out.raw <this file>,  then  thermocircuit analyze <this file> out.raw.",
        "trtol switches ngspice's step control off, so every chip is stepped alike and the step error is the one",
        "in the forecast. If you add faster parts, halve the maximum step, the last time on the .tran card.",
    ]
    notes += compiled.solver.notes
    notes += filter(None, [circuit.source.netlist_note])
    save = " ".join([".save", *compiled.readout_nodes, *saved_vectors(supplies)])
    cards = [_options(compiled), continued(save), _transient(compiled)]
    if abstol := abstol_card(compiled):
        notes.append("abstol is in scale with the circuit's currents. At the default, ngspice 46 stalls near the end.")
        cards.insert(1, abstol)
    if volts := compiled.start.voltages(circuit)(np.random.default_rng([compiled.settings.seed, 2])):
        cards.insert(0, initial_conditions(volts))
    return comment("\n".join(notes)) + "\n".join(cards) + "\n"
