"""Check that the amplifiers' offsets and bias currents leave the signals room within the rails.

Auto-zero takes a DC level out of the answer, but not out of the circuit. An integrator turns an input's bias current
into the voltage across its leak resistor, which is many times the impedance level.
"""

from dataclasses import replace

import numpy as np

from thermocircuit.circuit.code import Code, pattern
from thermocircuit.circuit.nodal import chip_model, pole_banks
from thermocircuit.circuit.parts import Circuit, Kind
from thermocircuit.circuit.profile import Amplifier
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity
from thermocircuit.model.coded_moments import periodic_response, with_offsets_scaled
from thermocircuit.model.stationary import equilibrium, if_it_settles

# A signal's usual peak is this many times its RMS. A code has two levels, so its peaks are lower.
_RANDOM_SIGMAS, _CODED_SIGMAS = 3, 2
# DC errors are blamed only if they take this share of the rails. If they take less, the signal itself is too large.
_LEAST_SHARE = 0.15
# In a larger circuit the check is skipped, since solving it three more times would take a noticeable time.
_MOST_CELLS = 64


def dc_clipping(circuit: Circuit, code: Code | None) -> str | None:
    """Return a warning if the offset or the bias current would drive an amplifier to its rails."""
    amplifier = circuit.amplifier
    assert amplifier
    if circuit.cells > _MOST_CELLS:
        return None
    with if_it_settles():
        peaks_v = _peaks_v(circuit, code, amplifier)
        if peaks_v.max() <= amplifier.rail_v:
            return None
        clean_v = _peaks_v(circuit, code, amplifier.centred)
        excess_v = np.where(peaks_v - clean_v > _LEAST_SHARE * amplifier.rail_v, peaks_v - amplifier.rail_v, 0)
        if excess_v.max() <= 0:
            return None
        worst = bank, cell = np.unravel_index(excess_v.argmax(), excess_v.shape)
        unbiased_v = _peaks_v(circuit, code, amplifier.unbiased)[worst]
        cause, remedy = f"offset of {quantity(amplifier.offset_v, 'V', 2)}", "Use an amplifier with less offset"
        if peaks_v[worst] - unbiased_v > unbiased_v - clean_v[worst]:
            amperes = max(map(abs, amplifier.input_currents_a.values()))
            cause = f"input bias current of {quantity(amperes, 'A', 2)}"
            remedy = "Use an amplifier with less, or lower impedance_ohm and min_resistance_ohm in the profile"
        if circuit.has_chopper:
            remedy += ", or leave out the noise stage with --noise white"
        part = circuit.of_kind(Kind.AMPLIFIER)[bank]
        return (
            f"Expect clipping: the amplifiers' {cause} drives {part.reference((int(cell),))} ({part.role}) to "
            f"{peaks_v[worst]:.2g} V, and the rails are at {amplifier.rail_v:g} V. Auto-zero cannot undo clipping. "
            f"{remedy}."
        )
    return None


def _peaks_v(circuit: Circuit, code: Code | None, amplifier: Amplifier) -> Array:
    """Return the usual peak of each output, as [bank of amplifiers, cell], if the circuit used this `amplifier`."""
    model = chip_model(replace(circuit, amplifier=amplifier))
    # Under a code a chopped offset repeats with the chopper, so its peak is known.
    if code:
        signs = 1 - 2.0 * pattern(code, circuit.cells, seed=0).chopper_bits
        levels = np.abs(periodic_response(model, np.zeros(circuit.cells), signs)).max(axis=0)
        sigmas, settled = _CODED_SIGMAS, equilibrium(with_offsets_scaled(model, 0.0))
    else:
        sigmas, settled = _RANDOM_SIGMAS, equilibrium(model)
        levels = np.abs(settled.mean)
    peaks = levels + sigmas * np.sqrt(np.abs(settled.covariance.diagonal()))
    outputs = (pole_banks(amplifier, part.nodes[0])[0] for part in circuit.of_kind(Kind.AMPLIFIER))
    return circuit.volts_per_unit * np.array([peaks[model.span(bank)] for bank in outputs])
