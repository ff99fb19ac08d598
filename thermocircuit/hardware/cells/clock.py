"""Tune the clock on a replica cell, which is one resistor and one capacitor of the profile's own.

If every conductance follows one kind of resistor, and every capacitance one kind of capacitor, then a corner or a
temperature only stretches time. A clock that is stretched alike gives the same answer. No matrix enters.
"""

import math
from dataclasses import replace

from thermocircuit.circuit.cells import Cells, TunedClock
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import rounded
from thermocircuit.hardware.cells.bench import BenchError, run_bench
from thermocircuit.hardware.cells.blocks import CAPACITOR, RESISTOR
from thermocircuit.spice.simulators.ngspice import quoted_cause

# The replica is measured at so low a frequency that a resistor's own capacitance plays no part.
_HERTZ = 1e3
_DIGITS = 4


def with_tuned_clock(cells: Cells) -> Cells:
    """Return the cells with the replica's time constant, at the conditions that the circuit is designed for."""
    return replace(cells, clock=TunedClock(_replica_s(cells)))


def retuned(cells: Cells) -> Cells:
    """Return the cells with any tuned clock tuned again, for the conditions that they have been moved to."""
    if not cells.clock:
        return cells
    stretch = rounded(_replica_s(cells) / cells.clock.replica_s, _DIGITS)
    return replace(cells, clock=replace(cells.clock, stretch=stretch))


def _replica_s(cells: Cells) -> float:
    cards = [
        "Vreplica replica cm DC 0 AC 1",
        f"Xreplica_r replica replica_r vdd vss {cells.blocks[RESISTOR.key].subcircuit}",
        f"Xreplica_c replica replica_c vdd vss {cells.blocks[CAPACITOR.key].subcircuit}",
        "Vreplica_r replica_r cm DC 0",
        "Vreplica_c replica_c cm DC 0",
    ]
    try:
        (table,) = run_bench(cells, cards, [(f"ac lin 1 {_HERTZ:g} {_HERTZ:g}", "i(vreplica_r) i(vreplica_c)")])
    except BenchError as error:
        raise InputError(
            f"ngspice could not run the clock's replica at {cells.conditions}{quoted_cause(str(error))}. Check that "
            "the kit has the resistor and the capacitor there."
        ) from None
    siemens, *_, susceptance = table[0]
    return rounded(float(susceptance / (2 * math.pi * _HERTZ) / siemens), _DIGITS + 1)
