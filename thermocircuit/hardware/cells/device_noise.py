"""Forecast the noise that the devices themselves add to the cells. A transient run has none of it.

A transconductor's noise comes from ngspice's `noise` analysis, and a resistor's is 4kT/R. Each is taken as a white
current into its node, and the circuit's own equations carry it to the readout. Flicker noise enters through the mean of
the spectrum over the band that a cell passes. A block that is still ideal has no noise: an ideal integrator has no
leak, and would sum its resistor's noise without end.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from thermocircuit.circuit.cells import Cells
from thermocircuit.circuit.loading import Loading
from thermocircuit.circuit.nodal import state_space
from thermocircuit.circuit.parts import GROUND, SOURCES, Circuit, Kind
from thermocircuit.common.numeric import Array
from thermocircuit.model.stationary import equilibrium, if_it_settles

_BOLTZMANN_J_PER_K = 1.380649e-23
_ZERO_CELSIUS_K = 273.15
# The band starts at one cycle in a run of about a thousand lags, since auto-zero removes what is slower.
_CYCLES_PER_LAG = np.geomspace(1e-3, 10, 81)


def noise_rms_v(circuit: Circuit, cells: Cells) -> float:
    """Return the RMS of the devices' noise at the noisiest cell."""
    # The plain loading leaves out the blocks' offsets, which are not noise.
    variances, circuit = np.zeros(circuit.cells), replace(circuit, loading=Loading(cells))
    with if_it_settles():
        for bank, a2_per_hz in _spectra(circuit, cells).items():
            held_a = np.sqrt(a2_per_hz / (2 * circuit.chip_s))
            model = circuit.chips.discretise(state_space(circuit, noise_currents=(bank, held_a)))
            variances += equilibrium(model).covariance.diagonal()[-circuit.cells :]
    return float((np.sqrt(variances) * circuit.cell_volts).max())


def _spectra(circuit: Circuit, cells: Cells) -> dict[str, Array]:
    """Return the one-sided density of the noise current into each bank of nodes, in A²/Hz."""
    four_kt = 4 * _BOLTZMANN_J_PER_K * (cells.temperature_c + _ZERO_CELSIUS_K)
    spectra: dict[str, Array] = defaultdict(lambda: np.zeros(circuit.cells))
    for part in circuit.of_kind(Kind.RESISTOR, Kind.CONDUCTANCE):
        siemens = np.abs(part.strengths).reshape(circuit.cells, -1).sum(axis=1)
        figures = Loading(cells).figures(part)
        if figures and part.kind is Kind.RESISTOR:
            # Along a chain of resistors the noise of each is charged to its far end, where the signal goes.
            spectra[next(node for node in reversed(part.nodes) if node not in (GROUND, SOURCES))] += four_kt * siemens
        elif figures and figures.transfer and (transfer := figures.transfer).noise_hz:
            hertz = _CYCLES_PER_LAG / circuit.lag_s
            densities = np.interp(np.log(hertz), np.log(transfer.noise_hz), transfer.noise_a2_per_hz)
            weights = hertz / (1 + (2 * math.pi * _CYCLES_PER_LAG) ** 2)
            spectra[part.nodes[0]] += np.average(densities, weights=weights) * siemens / figures.default_size
    return spectra
