"""Tell whether an estimate is spoilt by a DC level on the cells that the design does not have.

The estimate comes from products of x, so a level counts as signal. But noise has a mean too: a code's is fixed, and
that of a finite random run scatters. A level is named if it is far beyond that mean, or if it accounts for the error.
"""

import math

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.units import listed, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.answer import Answer
from thermocircuit.measure.captures.survey import implied
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.stated_units import MOST_CELLS_SOLVED, in_stated_units
from thermocircuit.model.stationary import if_it_settles

_SIGMAS = 4
# A level has to exceed what the noise explains by this share of a cell's RMS.
_LEAST_LEVEL = 0.03
# A measured mean counts as the code's own if it is within this share of the cell's RMS.
_SAME_MEAN = 0.01
# A level accounts for the error if it leaves no more than this share of it.
_MOST_UNEXPLAINED = 0.6
# A cell is named if its level is at least this share of the largest.
_LEAST_NAMED = 0.1


def level_warning(built: Compiled, mean: Array, rms: Array, measurement: Measurement) -> str | None:
    """Return a warning about a DC level on the cells, or None if there is no clear one.

    `mean` and `rms` hold each cell's figures in units of x. The design must have the codes that the netlist holds.
    """
    if not (built.readout.summed_lags and built.plan.playback.offset_share):
        return None
    built, own_share, explains_error = in_stated_units(built), None, False
    scatter = _SIGMAS * math.sqrt(2 * built.plan.forecast.settling_lags / measurement.lags)
    if built.circuit.cells <= MOST_CELLS_SOLVED:
        with if_it_settles():
            own_mean, covariances = implied(built, built.circuit)
            if built.plan.code and (np.abs(mean - own_mean) < _SAME_MEAN * rms).all():
                # An edited capacitor changes the RMS, and leaves the code's own mean as it was.
                return None
            own_share = own_mean / np.sqrt(covariances[0].diagonal())
            explains_error = _explains_error(built, mean, own_share * rms, measurement)
    level = mean if own_share is None else mean - own_share * rms
    # An edited coupling could well double the code's own mean, so that much is allowed.
    if built.plan.code and own_share is not None:
        is_clear = explains_error or (np.abs(level) > (np.abs(own_share).max() + _LEAST_LEVEL) * rms).any()
    else:
        is_clear = (np.abs(level) > (scatter + _LEAST_LEVEL) * rms).any()
    if not is_clear:
        return None
    volts, cells = level * built.circuit.cell_volts, np.flatnonzero(np.abs(level) >= _LEAST_NAMED * np.abs(level).max())
    levels = listed([f"{quantity(volts[cell], 'V', 2)} on x{cell}" for cell in cells], most=4)
    return (
        f"The cells have a DC level, from offsets or a common mode, that the estimate takes for signal: {levels}. "
        "Build with --source prbs --auto-zero and make the same edit, which cancels any steady level. Or, for a common "
        "mode, give the cells other nodes and make x the difference, as in `Ex0 x0 0 cell0 cm 1`."
    )


def _explains_error(built: Compiled, mean: Array, own_mean: Array, measurement: Measurement) -> bool:
    """Tell whether the error is mostly the change that the measured mean would make to the design's own answer."""
    answer, moments = Answer(built), built.readout.moments(chip_model(built.circuit))
    products = np.array([moments.lagged(lag) for lag in answer.delays])
    change = answer(*products + np.outer(mean, mean) - np.outer(own_mean, own_mean)) - answer(*products)
    error = measurement.estimate - measurement.ideal
    return change.shape == error.shape and frobenius(error - change) < _MOST_UNEXPLAINED * frobenius(error)
