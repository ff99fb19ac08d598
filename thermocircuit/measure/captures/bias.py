"""Tell whether the channels' offsets come from a wrong bias divider, and not from the probes.

A wrong divider moves its own cell and every cell that this cell feeds, in proportions that the design fixes.
"""

from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.parts import HIGH, Kind
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.survey import implied

# A resistor is changed by this share of its value to find how it moves the cells' means.
_NUDGE = 1e-3
# Offsets as shares of the cells' RMS. An ordinary one is no sign of a fault, a large one may be left in the estimate as
# the board's own, and a very large one is always reported.
_ORDINARY, _LARGE, _VERY_LARGE = 0.08, 0.15, 0.3
# The share of the offsets that a divider may leave unexplained. A possible divider is named only if the offsets are
# very large, a likely one is always named, and a sure one is given as the cause.
_POSSIBLE, _LIKELY, _SURE = 0.3, 0.1, 0.06
_FEWEST_CELLS_TO_BE_SURE = 3


@dataclass(frozen=True)
class BiasFault:
    warning: str
    is_sure: bool
    """True if the offsets are surely the board's own. Taking them out would then pass a faulty board."""


def bias_fault(compiled: Compiled, offsets: Array) -> BiasFault | None:
    """Return a warning if a bias divider may have caused the channels' `offsets`, which are in units, or else None."""
    circuit = compiled.nominal
    size = np.abs(offsets).max() / compiled.plan.forecast.peak_rms
    upper_legs = next((bank for bank in circuit.of_kind(Kind.RESISTOR) if HIGH in bank.nodes), None)
    if upper_legs is None or not size > _ORDINARY:
        return None

    def means(factors: Array) -> Array:
        changed = circuit.revalued(lambda bank: bank.values * factors if bank is upper_legs else bank.values)
        return implied(compiled, changed, white=True)[0]

    signatures = np.array([means(1 + _NUDGE * row) for row in np.eye(circuit.cells)]) - means(np.ones(circuit.cells))
    direction = offsets / np.linalg.norm(offsets)
    cosines = np.abs(signatures @ direction) / np.linalg.norm(signatures, axis=1)
    cell = int(cosines.argmax())
    unexplained, by_one_probe = np.sqrt(np.maximum(1 - np.array([cosines[cell], np.abs(direction).max()]) ** 2, 0))
    offset_list = ", ".join(f"{quantity(v, 'V', 2)} on x{c}" for c, v in enumerate(offsets * circuit.volts_per_unit))
    if unexplained > _LIKELY and size < _VERY_LARGE:
        return None
    if unexplained > _POSSIBLE:
        several = (
            f"Offset: {offset_list}. It comes from the probes, or from several bias dividers. Ground the probes: an "
            "offset that remains is theirs."
        )
        return BiasFault(several, is_sure=False)
    legs = [bank for bank in circuit.of_kind(Kind.RESISTOR) if upper_legs.nodes[1] in bank.nodes and bank.values[cell]]
    parts = f"{' or '.join(bank.reference((cell,)) for bank in legs)} (bias divider), or another resistor into x{cell}"
    rules_out_a_probe = circuit.cells >= _FEWEST_CELLS_TO_BE_SURE and by_one_probe > max(_LIKELY, 3 * unexplained)
    if rules_out_a_probe and size > _LARGE and unexplained < _SURE:
        return BiasFault(
            f"Offset: {offset_list}. A wrong {parts}, gives offsets in just these proportions, which the probes are "
            "unlikely to do. So the offset is taken to be the board's own, and stays in the estimate.",
            is_sure=True,
        )
    return BiasFault(
        f"Offset: {offset_list}. It comes from the probes, or from a wrong {parts}. The waveforms cannot tell which. "
        "Ground the probes: an offset that remains is theirs.",
        is_sure=False,
    )
