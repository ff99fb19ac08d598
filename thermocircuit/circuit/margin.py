"""Work out the phase margin of each amplifier, with its feedback network and its load."""

import math

import numpy as np

from thermocircuit.circuit.nodal import cell_equations, pole_banks
from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.common.numeric import Array

SOUND_MARGIN_DEG = 45
# The loop gain is evaluated at these multiples of the gain-bandwidth product.
_SWEEP = np.logspace(-4, 0.5, 91)


def least_margin(circuit: Circuit) -> tuple[float, str] | None:
    """Return the least phase margin in degrees, and the amplifier that has it.

    Each cell is analysed with the other cells held at 0 V.

    With all loops closed, a volt added at an amplifier's input leaves 1/(1 + T) volts there, for its loop gain T.
    """
    if (amplifier := circuit.amplifier) is None:
        return None
    banks, capacitances, conductances = cell_equations(circuit)
    s = 2j * math.pi * amplifier.gain_bandwidth_hz * _SWEEP
    reciprocal_gain = 1 / amplifier.gain + 1j * _SWEEP
    margins = []
    for cell in range(circuit.cells):
        responses = np.linalg.inv(conductances[cell] + s[:, None, None] * capacitances[cell])
        for part in circuit.of_kind(Kind.AMPLIFIER):
            pole = banks.index(pole_banks(amplifier, part.nodes[0])[0])
            loop = 1 / (reciprocal_gain * responses[:, pole, pole]) - 1
            margins.append((margin_deg(loop), f"{part.reference((cell,))} ({part.role})"))
    return min(margins)


def margin_deg(loop: Array) -> float:
    """Return the least phase margin among the frequencies at which the loop gain crosses 1."""
    size, phase = np.log(np.abs(loop) + 1e-300), np.degrees(np.unwrap(np.angle(1j * loop))) - 90
    [before] = np.nonzero((size[:-1] > 0) != (size[1:] > 0))
    share = size[before] / (size[before] - size[before + 1])
    return 180 + float(np.min(phase[before] + share * np.diff(phase)[before], initial=0))
