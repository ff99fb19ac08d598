"""A rough figure for the power that a circuit draws."""

import numpy as np

from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.common.units import quantity

_LOAD_SHARE_OF_RAIL = 1 / 8  # about the RMS level that the planner gives its signals
_LEFT_OUT = "The noise sources, the PRBS generator, the converter and the digital averaging are left out."


def power(circuit: Circuit, peak_rms: float) -> tuple[float, str]:
    """Watts, and the assumptions behind them."""
    siemens = sum(
        float(np.sum(1 / np.abs(part.values[part.values != 0]))) for part in circuit.of_kind(Kind.RESISTOR)
    ) + sum(float(np.abs(part.values).sum()) for part in circuit.of_kind(Kind.CONDUCTANCE, Kind.MULTIPLIER))
    amplifier = circuit.amplifier
    if amplifier is None:
        volts = peak_rms * circuit.volts_per_unit
        return volts**2 * siemens, (
            f"Ideal parts: {quantity(volts, 'V')} RMS across every conductance, and no supply current. {_LEFT_OUT}"
        )
    count = circuit.cells * len(circuit.of_kind(Kind.AMPLIFIER))
    volts = _LOAD_SHARE_OF_RAIL * amplifier.rail_v
    quiescent = count * amplifier.supply_current_a * 2 * amplifier.rail_v
    return quiescent + np.sqrt(2 / np.pi).item() * volts * siemens * amplifier.rail_v, (
        f"{count} amplifiers draw {quantity(amplifier.supply_current_a, 'A')} each from ±{amplifier.rail_v:g} V, and "
        f"every resistor carries {quantity(volts, 'V')} RMS, fed from one rail at a time. {_LEFT_OUT}"
    )
