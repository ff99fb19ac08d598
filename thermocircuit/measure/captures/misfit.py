"""Measure how far a circuit is from the waveforms, in standard errors.

Each sample is regressed on the two before it. The coefficients give the drift, as exp(−F·step), whatever the covariance
of a white drive is, and the regression's remainder gives the drive. So drift and drive can be judged apart. The second
step's coefficients are zero on a sound record, and so they measure what the instrument adds.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.parts import UNITS, Kind, Part
from thermocircuit.common.numeric import Array
from thermocircuit.measure.captures.chips import END
from thermocircuit.measure.captures.survey import Survey, implied
from thermocircuit.model.stepping import steppings

# Sensitivities are found from a relative change of this size.
_NUDGE = 1e-3
# This many sound boards are drawn, to see what the parts' tolerances do beyond first order.
_BOARDS = 16
# Each variance is raised by this share before the regression. No instrument resolves a direction with less in it.
_RIDGE = 1e-3
# Every term has at least this standard error, which stands for what the model leaves out.
_FLOOR = 0.003
# Where an instrument's noise is not measured, its variance is taken to be this share of the drive's.
_USUAL_NOISE = 0.005
_LONGEST_CODE_REFITTED = 2**12
# Standard deviations that a sound bench is allowed, even if the design states smaller ones.
_PART_SIGMA, _CAPACITOR_SIGMA, _GAIN_SIGMA = 0.01, 0.02, 0.015
_BOARD_PART_SIGMA = 0.005
_NOISE_SIGMA, _BLUR_SIGMA = 0.01, 0.05


@dataclass(frozen=True)
class Place:
    """A place picks out one part of a bank.

    A part's strength is its admittance over the design's: 1 if the part is right, and 0 if it is missing.
    """

    bank: Part
    index: tuple[int, ...]

    def value(self, strength: float = 1.0) -> float:
        return abs(float(self.bank.values[self.index])) * strength**self.power

    @property
    def power(self) -> int:
        return -1 if self.bank.kind is Kind.RESISTOR else 1

    def __str__(self) -> str:
        return f"{self.bank.reference(self.index)} ({self.bank.role})"


class Misfit:
    """The gaps between the waveforms' regression and a circuit's, scaled so that their squares add up to χ²."""

    def __init__(self, survey: Survey) -> None:
        compiled, capture = survey.compiled, survey.capture
        self._compiled, self._capture, self._order = compiled, capture, len(survey.lagged) - 1
        rms = np.sqrt(survey.lagged[0].diagonal())
        self._scale, self._upper = np.outer(rms, rms), np.triu_indices(len(rms))
        self._coefficients, drive, regressors = self._regress(survey.lagged)
        self._drive_whitening, self._regressor_root = (
            _matrix_function(drive, lambda value: value**-0.5),
            np.linalg.cholesky(regressors),
        )
        self.drift_terms = self._coefficients.size
        banks = [bank for bank in compiled.nominal.parts if bank.kind in UNITS]
        self.places = [Place(bank, index) for bank in banks for index, _ in bank.instances()]
        self.design, self._white = survey.expected[1], implied(compiled, compiled.nominal, white=True)[1]

        # A chopped drive's strength wanders, which about doubles the coefficients' variance. Under a code there is no
        # sampling error, only the instrument's noise.
        memory = max(2.0, compiled.plan.forecast.settling_lags * compiled.readout.samples_per_lag / 2)
        shares = (_USUAL_NOISE, _USUAL_NOISE) if compiled.plan.code else (2.0, memory)
        if capture.period:
            noise = float(np.mean(np.linalg.inv(drive).diagonal() * capture.period.variances[END] / rms**2))
            shares = (noise, 2 * noise)
        variances = np.repeat(shares, [self.drift_terms, len(self._upper[0])]) / capture.pairs + _FLOOR**2
        self._covariance = np.diag(variances)
        self._widen_covariance(np.array(list(self._bench_effects())))

    def _widen_covariance(self, effects: Array) -> None:
        """Widen the residuals' covariance by these effects, each row of which is one standard deviation of a cause."""
        self._covariance = self._covariance + effects.T @ effects
        # Being triangular, this keeps the drift's terms free of the drive's.
        self._whitening = np.linalg.inv(np.linalg.cholesky(self._covariance))

    def allow_for_tolerances(self) -> Array:
        """Allow from now on for every part being as far off as on a sound board.

        Return each part's signature, which is the change of the residuals for a unit change of the part's strength.
        """
        unmoved = self._gaps(self._white)
        nudged = (self._implied_with({place: 1 + _NUDGE}, white=True) for place in self.places)
        signatures = np.array([self._gaps(lagged) - unmoved for lagged in nudged]) / _NUDGE
        sigmas = np.array([self._sigma(place.bank.kind) for place in self.places])
        self._widen_covariance(signatures * sigmas[:, None])
        # Mismatch between an integrator's inputs acts by its square, which no signature holds. A few boards show it.
        draws = sigmas * np.random.default_rng(0).standard_normal((_BOARDS, len(sigmas)))
        boards = np.array([self._gaps_with(dict(zip(self.places, np.exp(draw), strict=True))) for draw in draws])
        rests = (boards - self._gaps(self.design) - draws @ signatures)[np.isfinite(boards).all(axis=1)]
        rests *= math.sqrt(2 / max(len(rests), 1))
        self._widen_covariance(np.vstack([rests, np.diag(np.linalg.norm(rests, axis=0))]))
        return signatures @ self._whitening.T

    def _sigma(self, kind: Kind) -> float:
        """Return the relative standard deviation that sound parts of this kind are allowed.

        A board's parts are ordered with their tolerance. Any other design's parts may be as loose as is usual.
        """
        stated = self._compiled.hardware.profile.mismatch_of(kind)
        if stated and self._compiled.circuit.logic:
            return max(stated, _BOARD_PART_SIGMA)
        return max(stated, _CAPACITOR_SIGMA if kind is Kind.CAPACITOR else _PART_SIGMA)

    def of_channels(self, mixing: Array) -> Array:
        """Return the residuals of the design, seen through channels that read mixing·x."""
        return self._whitening @ self._gaps(mixing @ self.design @ mixing.T)

    def of_parts(self, strengths: dict[Place, float]) -> Array:
        """Return the residuals of the design with these parts' strengths: first the drift's terms, then the drive's."""
        gaps = self._gaps_with(strengths)
        return self._whitening @ gaps if np.isfinite(gaps).all() else np.full(len(gaps), 1e6)

    def _gaps_with(self, strengths: dict[Place, float]) -> Array:
        """Return the gaps of the design with these parts' strengths. They are NaN if that circuit does not settle."""
        code = self._compiled.plan.code
        white = bool(code and code.period_chips > _LONGEST_CODE_REFITTED)
        with suppress(ArithmeticError, ValueError):
            gaps = self._gaps(self._implied_with(strengths, white=white))
            # A long code is too slow to step through for each trial, so its echoes are taken to be the design's.
            if white:
                gaps += self._gaps(self.design) - self._gaps(self._white)
            return gaps
        return np.full(len(self._whitening), np.nan)

    def _implied_with(self, strengths: dict[Place, float], *, white: bool) -> Array:
        values = {place.bank: place.bank.values.copy() for place in strengths}
        for place, strength in strengths.items():
            values[place.bank][place.index] *= strength**place.power
        circuit = self._compiled.nominal.revalued(lambda bank: values.get(bank, bank.values))
        return implied(self._compiled, circuit, white=white)[1]

    def _bench_effects(self) -> Iterator[Array]:
        """Yield the change in the gaps for one standard deviation of each effect that is no fault of the board."""
        compiled, design, unmoved = self._compiled, self.design, self._gaps(self.design)
        stepping = steppings(compiled.plan.recipe.steps_per_chip)[0]
        yield self._gaps(implied(compiled, compiled.nominal, stepping, white=True)[1]) - self._gaps(self._white)
        if not (self._capture.has_probes or compiled.readout.converter):
            return
        # Sampling beside the boundaries, or too little bandwidth, mixes each sample with its neighbours.
        padded = np.array([design[1].T, *design, design[-1]])
        changes = [_BLUR_SIGMA * np.diff(padded, 2, axis=0)]
        # An error in the logic level scales every covariance alike.
        changes.append(2 * compiled.hardware.profile.mismatch_of(Kind.NOISE) * design)
        period = self._capture.period
        noise_sigma = np.diag(period.variances[END] / design[0].diagonal()) if period else _NOISE_SIGMA
        for channel in map(np.diag, np.eye(design.shape[1])):
            noise = np.zeros(design.shape)
            noise[0] = noise_sigma * channel * design[0]
            changes += [noise, _GAIN_SIGMA * (channel @ design + design @ channel)]
        for change in changes:
            yield (self._gaps(design + _NUDGE * change) - unmoved) / _NUDGE

    def _regress(self, lagged: Array) -> tuple[Array, Array, Array]:
        """Return the regression's coefficients, the covariance of its remainder, and the regressors' covariance."""
        lagged, steps = lagged / self._scale, range(self._order)
        lagged[0] += _RIDGE * np.diag(lagged[0].diagonal())
        regressors = np.block([[lagged[j - i] if j >= i else lagged[i - j].T for j in steps] for i in steps])
        products = np.hstack(list(lagged[1 : self._order + 1]))
        coefficients = np.linalg.solve(regressors, products.T).T
        return coefficients, lagged[0] - coefficients @ products.T, regressors

    def _gaps(self, lagged: Array) -> Array:
        """Return how far the regression of these covariances is from the measured regression.

        The terms are scaled so that their sampling errors are independent and of like size.
        """
        coefficients, drive, _ = self._regress(lagged)
        drift = self._drive_whitening @ (coefficients - self._coefficients) @ self._regressor_root
        ratio = _matrix_function(self._drive_whitening @ drive @ self._drive_whitening, np.log)
        ratio[np.diag_indices(len(ratio))] /= math.sqrt(2)
        return np.r_[drift.ravel(), ratio[self._upper]]


def _matrix_function(matrix: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * function(np.maximum(values, 1e-12)) @ vectors.T
