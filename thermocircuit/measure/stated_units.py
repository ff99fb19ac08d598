"""Follow a `volts_per_unit` that the user edited in the manifest, as users do when they scale a circuit by hand."""

from dataclasses import replace

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.design.compiled import Compiled
from thermocircuit.model.stationary import if_it_settles

MOST_CELLS_SOLVED = 64
"""Beyond this many cells, solving the design again would take a noticeable time."""
# Scales within this share count as the same, since a large design is forecast from equations whose values are not
# rounded.
_SAME_SCALE = 0.01


def in_stated_units(design: Compiled, at_any_size: bool = False) -> Compiled:
    """Return the design with its sources scaled, so that its cells swing by as many units as were forecast.

    The edit says that the cells swing more or less than they did, while the manifest's parts still give the old swing.
    Whatever compares the waveforms with those parts would then blame the circuit or the probes.
    """
    is_too_large = design.circuit.cells > MOST_CELLS_SOLVED and not at_any_size
    if not design.readout.summed_lags or is_too_large or design.shares_codes:
        return design
    factor = 1.0
    with if_it_settles():
        factor = design.plan.forecast.peak_rms / float(design.readout.moments(chip_model(design.circuit)).rms.max())
    if abs(factor - 1) <= _SAME_SCALE:
        return design

    def scaled(circuit: Circuit) -> Circuit:
        return circuit.revalued(lambda part: part.values * (factor if part.kind is Kind.NOISE else 1))

    return replace(design, circuit=scaled(design.circuit), nominal=scaled(design.nominal))
