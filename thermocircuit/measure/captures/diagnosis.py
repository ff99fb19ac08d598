"""Find which parts are off. No estimate uses the result.

Several explanations of the misfit compete. Each is scored by its χ², plus a price for every fault that it assumes.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from thermocircuit.circuit import wiring
from thermocircuit.circuit.parts import READOUT, UNITS
from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.shared_state import one_blas_thread
from thermocircuit.common.units import percent, quantity
from thermocircuit.measure.captures.misfit import Misfit, Place
from thermocircuit.measure.captures.survey import Survey

MOST_CELLS = 8
# Prices are in χ². By chance, the best of 250 parts lowers χ² by 20 once in 500 sound records.
_PART_PRICE, _SWAP_PRICE, _GAINS_PRICE = 20.0, 28.0, 12.0
# An explanation whose score is within this much of the best one is about as good.
_AS_GOOD = 9.0
# A part of the array is blamed only if that lowers the χ² of the drift's terms by this much.
_DRIFT_EVIDENCE = 12.0
# A part is clearly off if it departs from the design by this share of its value, and by this many standard errors.
_LEAST_FAULT, _FAULT_SIGMAS = 0.05, 3.5
# Each ranking of the parts puts forward at most this many candidates for a full fit.
_TRIED = 6
# A fit looks sound below the first of these values of χ² per residual, and is poor above the second.
_SOUND_SQUARES, _POOR_SQUARES = 0.6, 3
# A poor fit is still accepted if it leaves no more than this share of the design's χ².
_MOST_LEFT_OVER = 0.05
# A part with more than this share of its design admittance is never called missing.
_STRONGEST_MISSING = 0.3
# The gains of sound probes differ by about this much.
_PROBE_SPREAD = 0.03


@dataclass(frozen=True, eq=False)
class _Explanation:
    """One account of the misfit: the faults that it assumes, their price, and the residuals that it leaves."""

    residuals: Array
    price: float
    parts: dict[Place, tuple[float, float]] = field(default_factory=dict)
    """Each blamed part's strength and its standard error. The error is zero for two parts that are swapped."""
    channel_fault: str | None = None
    """The words for the user, if the explanation is that channels are exchanged or inverted."""

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def excess(self) -> float:
        """The factor by which the variances must grow to account for the residuals. It is at least 1."""
        return max(1.0, self.squares / len(self.residuals))


def diagnose(survey: Survey) -> list[str]:
    """Return warnings that say where the circuit departs from the design."""
    if survey.compiled.circuit.cells <= MOST_CELLS and np.isfinite(survey.lagged).all():
        # Waveforms that are too alike to regress on, or a design that does not settle, leave nothing to compare.
        with one_blas_thread(), np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
            return [f"Diagnosis: {finding}" for finding in _findings(survey)]
    return []


def _findings(survey: Survey) -> Iterator[str]:
    compiled, has_probes, misfit = survey.compiled, survey.capture.has_probes, Misfit(survey)
    cells, terms = compiled.circuit.cells, misfit.drift_terms
    residuals = misfit.of_channels(np.eye(cells))
    # If it looks sound even without the parts' tolerances, they need not be modelled, which is slow.
    if not residuals @ residuals > _SOUND_SQUARES * len(residuals) + _PART_PRICE:
        return
    signatures = misfit.allow_for_tolerances()
    sound = _Explanation(misfit.of_channels(np.eye(cells)), 0.0)
    drives = len(sound.residuals) - terms
    any_drive = _Explanation(np.r_[sound.residuals[:terms], np.ones(drives)], 16 + 3 * math.sqrt(2 * drives))
    rivals = [sound, any_drive, *_part_explanations(misfit, signatures, sound)]
    by_gains = _gain_explanation(misfit, cells) if has_probes and sound.squares > _AS_GOOD else None
    if by_gains:
        rivals += [by_gains, *_channel_explanations(misfit, cells)]

    array = next(s for s in compiled.nominal.sections[::-1] if READOUT in wiring.banks(s.parts))
    in_array = {place for place in misfit.places if place.bank in list(array.parts)}

    def is_supported(rival: _Explanation) -> bool:
        """Tell whether every part of the array that the rival blames shows in the drift, and is clearly off."""
        evidence = np.sum(sound.residuals[:terms] ** 2 - rival.residuals[:terms] ** 2) / rival.excess
        fitted_parts = [rival.parts[place] for place in in_array & rival.parts.keys()]
        # The error is scaled to the design's value, since that of a large strength grows with the strength.
        return all(
            evidence > _DRIFT_EVIDENCE
            and abs(strength - 1) > max(_LEAST_FAULT, _FAULT_SIGMAS * error / max(strength, 1))
            for strength, error in fitted_parts
        )

    rivals = list(filter(is_supported, rivals))
    excess = min(rival.excess for rival in rivals)
    costs = {rival: rival.squares / excess + rival.price for rival in rivals}
    best, *others = sorted(rivals, key=costs.__getitem__)
    close = [rival for rival in others if costs[rival] < costs[best] + _AS_GOOD]
    # If one wrong part would explain the waveforms as well as the gains do, both are named.
    if best is by_gains:
        best = next((rival for rival in close if len(rival.parts) == 1 and rival.parts.keys() <= in_array), best)
        close.append(by_gains)
    blamed = [place for place in best.parts if place in in_array]
    sigmas = math.sqrt(max(sound.squares - best.squares, 0) / best.excess)
    confidence = f"by {sigmas:.0f} standard errors beyond sampling and ordinary tolerances"
    if best.squares > max(_POOR_SQUARES * len(best.residuals) + _PART_PRICE, _MOST_LEFT_OVER * sound.squares):
        yield (
            "the waveforms are far from the design, and no one or two parts explain it. Check the wiring, the noise "
            "stage, the clock, the amplifiers' swing, and that the capture belongs to this netlist."
        )
    elif best.channel_fault:
        yield f"{best.channel_fault}, {confidence}. Check the probes."
    elif blamed:
        places = dict.fromkeys(place for rival in close for place in rival.parts if place in in_array)
        instead = [str(place) for place in places if place not in best.parts]
        if by_gains in close:
            instead.append("unequal gains of the probes" if instead else "Unequal gains of the probes")
        sentences = [f"{_described(best, blamed)}. The waveforms show this {confidence}."]
        if instead:
            sentences.append(f"{' or '.join(instead)} would explain them about as well.")
        if best.excess > _POOR_SQUARES:
            sentences.append("Something else is off too.")
        if len(blamed) < len(best.parts):
            sentences.append("The noise stage is off too.")
        yield " ".join(sentences)
    elif best.parts or best is any_drive:
        where = "Look in the noise stage" if compiled.circuit.has_chopper else "Look at the drive"
        if suspects := sorted({place.index[0] for place in best.parts}):
            where += f", first at cell {' and '.join(map(str, suspects))}"
        if has_probes:
            where += ", and at the probes' gains"
        yield f"the drive departs from the design, {confidence}, and the drift shows no clear fault. {where}."


def _described(best: _Explanation, places: list[Place]) -> str:
    """Say what the best explanation finds wrong with the parts at these places."""
    if len(places) == 2 and not best.parts[places[0]][1]:
        return f"{places[0]} and {places[1]} look swapped"
    clauses = []
    for place in places:
        (strength, error), unit = best.parts[place], UNITS[place.bank.kind]
        error *= math.sqrt(best.excess)
        verdict = f"acts as {quantity(place.value(strength), unit)} ± {percent(rounded(error / strength, 1))}"
        verdict = "looks missing" if strength < min(_STRONGEST_MISSING, 3 * error + 0.01) else verdict
        clauses.append(f"{place} {verdict}, where the design has {quantity(place.value(), unit)}")
    return "; and ".join(clauses)


def _fit(residuals_of: Callable[[Array], Array], count: int) -> tuple[Array, Array, Array]:
    """Return the `count` factors that minimise the residuals, their standard errors, and the residuals left."""
    # This module is slow to import, and only a faulty circuit needs it.
    from scipy.optimize import least_squares

    fit = least_squares(residuals_of, np.ones(count), bounds=(1e-4, 1e3), diff_step=1e-3, ftol=0.02, max_nfev=12)
    return fit.x, np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac + 1e-6 * np.eye(count)).diagonal()), fit.fun


def _part_explanations(misfit: Misfit, signatures: Array, sound: _Explanation) -> Iterator[_Explanation]:
    """Yield explanations that blame one part, two parts, or a swap of two.

    The parts' signatures pick the likely candidates, and each candidate is then fitted with the whole circuit.
    """
    directions = signatures / np.maximum(np.linalg.norm(signatures, axis=1), 1e-6)[:, None]
    overlaps = directions @ directions.T
    apart = np.maximum(1 - overlaps**2, 1e-3)

    def fitted(*numbers: int) -> _Explanation:
        places = [misfit.places[number] for number in numbers]
        x, errors, residuals = _fit(lambda x: misfit.of_parts(dict(zip(places, x, strict=True))), len(places))
        # Among equals, the smaller error wins, and then the coupling, of which there are many values to confuse.
        price = np.sum(_PART_PRICE + np.minimum(np.abs(np.log(x)), 2)) - sum(p.bank.is_coupling for p in places)
        return _Explanation(residuals, price, dict(zip(places, zip(x, errors, strict=True), strict=True)))

    def leading(gains: Array, count: int) -> list[int]:
        least_gain = max(_PART_PRICE, gains.max()) / 2
        return [int(n) for n in np.argsort(-gains, axis=None)[:count] if gains.flat[n] > least_gain]

    # A large fault bends its signature, most of all in the drive's terms. So rank by the drift's alone too.
    scores, terms = directions @ sound.residuals, misfit.drift_terms
    in_drift = directions[:, :terms]
    drifts = (in_drift @ sound.residuals[:terms]) ** 2 / (np.sum(in_drift**2, axis=1) + 0.01)
    singles = {number: fitted(number) for number in {*leading(scores**2, _TRIED), *leading(drifts, _TRIED // 2)}}
    yield from singles.values()
    ranked = sorted(singles, key=lambda number: singles[number].squares)
    least = min(rival.squares for rival in (sound, *singles.values()))
    if least < _SWAP_PRICE - _PART_PRICE:
        return
    together = np.triu(scores[:, None] ** 2 + (scores - overlaps * scores[:, None]) ** 2 / apart, 1)
    pairs = {frozenset(divmod(number, len(scores))) for number in leading(together, _TRIED)}
    for first in ranked[:2]:
        left = singles[first].residuals
        gains = (directions @ left - overlaps[first] * (directions[first] @ left)) ** 2 / apart[first]
        pairs |= {frozenset((first, second)) for second in leading(gains, _TRIED // 2) if second != first}
    for pair in sorted(map(sorted, pairs)):
        # With less χ² than this left to explain, a second part could not earn its price.
        if least > _PART_PRICE:
            yield fitted(*pair)
        a, b = (misfit.places[number] for number in pair)
        if a.bank.kind is b.bank.kind:
            strength = (b.value() / a.value()) ** a.power
            residuals = misfit.of_parts({a: strength, b: 1 / strength})
            yield _Explanation(residuals, _SWAP_PRICE, {a: (strength, 0.0), b: (1 / strength, 0.0)})


def _gain_explanation(misfit: Misfit, cells: int) -> _Explanation:
    """Return the explanation that blames unequal gains of the probes."""
    gains, _, residuals = _fit(lambda gains: misfit.of_channels(np.diag(gains)), cells)
    # Unequal gains can mimic a one-way coupling, but probes seldom differ by more than a few per cent.
    unequal = np.minimum((np.log(gains / np.median(gains)) / _PROBE_SPREAD) ** 2, _AS_GOOD).sum()
    return _Explanation(residuals, _GAINS_PRICE + cells + unequal)


def _channel_explanations(misfit: Misfit, cells: int) -> Iterator[_Explanation]:
    """Yield the explanations in which one channel is inverted, or two are exchanged."""
    identity = np.eye(cells)
    for cell, row in enumerate(identity):
        inverted = misfit.of_channels(np.diag(1 - 2 * row))
        fault = f"the channel of x{cell} looks inverted against the others"
        yield _Explanation(inverted, _PART_PRICE, channel_fault=fault)
    for a, b in combinations(range(cells), 2):
        exchanged = misfit.of_channels(identity - np.outer(identity[a] - identity[b], identity[a] - identity[b]))
        yield _Explanation(exchanged, _PART_PRICE, channel_fault=f"the channels of x{a} and x{b} look exchanged")
