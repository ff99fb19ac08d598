"""Find the chips' rate and phase from the corners that a waveform has at each boundary, where the drive jumps."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from thermocircuit.circuit.nodal import state_space
from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import Array
from thermocircuit.measure.captures.trace import Trace
from thermocircuit.model.chips import Chips

USUAL_REACH_CHIPS = 0.19
# The phase is found anew in each window. Two clocks 0.1% apart slip by a quarter of a chip in a window of this length.
_WINDOW_CHIPS = 256
_RHYTHM_SIGMAS = 4
# The chip rate is sought between these multiples of the design's. A wider range would take in the harmonics.
_RATES_FOLLOWED = (0.7, 1.4)
# The rate comes from a spectrum of the record's first chips, whose corners are summed in groups.
_RATE_CHIPS, _GROUPS_PER_CHIP, _SPECTRUM_POINTS = 512, 10, 2**18
# A spectral line is clear if it stands this many times above the median. Noise does that in one spectrum of 10⁵.
_LINE_OVER_MEDIAN = 5
_STEPS_PER_REACH = 9


class CornerSearch:
    """A search for the corners in a record of the given cells.

    A corner is measured as the second difference of three adjacent sums of samples, each `reach_chips` long.
    """

    def __init__(self, circuit: Circuit, cells: Sequence[int], reach_chips: float = USUAL_REACH_CHIPS) -> None:
        self._circuit, self._cells, self._reach_chips = circuit, np.array(cells), reach_chips
        self._space, self._covariance, self._weights = state_space(circuit), None, np.ones(len(cells))
        # A design that does not settle is refused later.
        with suppress(ArithmeticError):
            self._covariance = circuit.chips.covariance_at_jumps(self._space)
        if self._covariance is not None:
            self._weights = self._covariance.diagonal()[-circuit.cells :][self._cells] ** -0.5

    def rate(self, trace: Trace) -> float:
        """Return the rate of the corners at the record's start over the design's chip rate, or 1 if none is clear."""
        per_chip = self._circuit.chip_s / trace.step_s
        group = max(1, int(per_chip / _GROUPS_PER_CHIP))
        head = replace(trace, rows=min(trace.rows, round(_RATE_CHIPS * per_chip)))
        sums = np.zeros(head.rows // group + 1)
        for numbers, _, corners in self._corners(head):
            sums += np.bincount(numbers // group, corners, len(sums))
        rates = np.fft.rfftfreq(_SPECTRUM_POINTS, group / per_chip)
        is_followed = (rates > _RATES_FOLLOWED[0]) & (rates < _RATES_FOLLOWED[1])
        spectrum = np.abs(np.fft.rfft(sums - sums.mean(), _SPECTRUM_POINTS))[is_followed]
        is_clear = spectrum.max() > _LINE_OVER_MEDIAN * np.median(spectrum)
        return float(rates[is_followed][spectrum.argmax()]) if is_clear else 1.0

    def phases(self, trace: Trace) -> tuple[Array, Array] | None:
        """Return the centre of each window of the record, and how late the boundaries come there, both in chips.

        The result is None if the corners show no rhythm.
        """
        chip_s, reach = self._circuit.chip_s, self._reach(trace)
        per_chip, count = chip_s / trace.step_s, trace.rows - 3 * reach + 1
        windows = max(1, round(count / per_chip / _WINDOW_CHIPS))
        sums = np.zeros((3, windows))
        for numbers, times, corners in self._corners(trace):
            angles, window = 2 * np.pi * times / chip_s, numbers * windows // count
            sums += [np.bincount(window, corners * term, windows) for term in (np.cos(angles), np.sin(angles), corners)]
        beats = sums[0] + 1j * sums[1]
        if np.abs(beats).sum() <= _RHYTHM_SIGMAS * np.sqrt(sums[2]).sum():
            return None
        centres = trace.start_s / chip_s + (1.5 * reach + (np.arange(windows) + 0.5) * count / windows) / per_chip
        return centres, np.unwrap(np.angle(beats)) / (2 * np.pi) - self._lateness(reach / per_chip)

    def _reach(self, trace: Trace) -> int:
        return max(1, int(self._reach_chips * self._circuit.chip_s / trace.step_s))

    def _corners(self, trace: Trace) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, in pieces, the second differences' row numbers, the times of their middles, and their squares."""
        reach = self._reach(trace)
        for start, rows in trace.pieces(overlap=3 * reach - 1):
            corners = _bends(rows[:, 1:] * self._weights, reach)
            yield start + np.arange(len(corners)), (rows[: len(corners), 0] + rows[3 * reach - 1 :, 0]) / 2, corners

    def _lateness(self, reach_chips: float) -> float:
        """Return how many chips late the corners make a boundary seem, since a fast mode goes on bending afterwards.

        A fiftieth of a chip can cost 5% of the estimate. So the same search is run on two chips of the design.
        """
        if self._covariance is None:
            return 0.0
        circuit, steps = self._circuit, 2 * round(_STEPS_PER_REACH / reach_chips / 2)
        variances, modes = np.linalg.eigh(self._covariance)
        model = Chips(circuit.chips_per_lag * steps).discretise(self._space)
        # Each column is one independent cause: a mode of the first state, or a source in one of the two chips.
        causes, corners = np.eye(len(modes) + 2 * circuit.cells), np.zeros(steps)
        for signs in product((1, -1) if model.chopped else (1,), repeat=2):
            states, waveform = modes * np.sqrt(np.abs(variances)) @ causes[: len(modes)], []
            for sign, sources in zip(signs, np.split(causes[len(modes) :], 2), strict=True):
                transition, driven = model.mean.transition, model.mean.noise @ sources
                if model.chopped:
                    transition = transition + sign * model.chopped.transition
                    driven += sign * model.chopped.noise @ sources
                for _ in range(steps):
                    waveform.append((states[model.span("x")][self._cells] * self._weights[:, None]).ravel())
                    states = transition @ states + driven
            first = steps // 2 - 3 * _STEPS_PER_REACH // 2
            corners += _bends(np.array(waveform), _STEPS_PER_REACH)[first : first + steps]
        return float(np.angle(corners @ np.exp(2j * np.pi * (np.arange(steps) / steps - 0.5))) / (2 * np.pi))


def _bends(volts: Array, reach: int) -> Array:
    """Return the squared second differences of sums of `reach` rows, added over the channels."""
    sums = np.cumsum(np.vstack([np.zeros_like(volts[:1]), volts]), axis=0)
    bends = sums[3 * reach :] - 3 * sums[2 * reach : -reach] + 3 * sums[reach : -2 * reach] - sums[: -3 * reach]
    return np.einsum("ij,ij->i", bends, bends)
