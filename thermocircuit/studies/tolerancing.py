"""Find how many boards would work under mismatch, and which parts decide that."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Kind, Part
from thermocircuit.common import progress
from thermocircuit.common.numeric import Array
from thermocircuit.design.nominal import NominalDesign

# A part is changed by this share of its value to find the answer's sensitivity to it.
_STEP = 1e-3
_MOST_PARTS_TRIED = 400
_MOST_CELLS_TRIED_IN_FULL = 8
_PARTS_NAMED = 8
_DRAWS_PER_BANK = 4


@dataclass(frozen=True)
class Sensitivity:
    """A sensitivity is the answer's relative change per relative change in a part, or in each part of a bank."""

    reference: str
    role: str
    sensitivity: float


@dataclass(frozen=True, kw_only=True)
class YieldStudy:
    trials: int
    mismatch: float
    yield_: float
    yield_interval: list[float]
    unstable_trials: int
    median_error_floor: float | None
    p95_error_floor: float | None
    sensitive_roles: list[Sensitivity] = field(default_factory=list)
    sensitive_parts: list[Sensitivity] = field(default_factory=list)


def monte_carlo(design: NominalDesign, trials: int) -> YieldStudy:
    """Return the yield over random boards.

    A board works if it is stable and its error floor is within the tolerance.
    """
    sigma = design.hardware.profile.mismatch
    floors = np.empty(trials if sigma else 1)
    with progress.step("drawing the mismatch", len(floors), "boards") as advance:
        for trial in range(len(floors)):
            floors[trial] = design.board_floor(trial)
            advance()
    floors = np.resize(floors, trials)
    good = int(np.sum(floors <= design.settings.tolerance))
    median, worst = (float(value) for value in np.quantile(floors, [0.5, 0.95], method="higher"))
    return YieldStudy(
        trials=trials,
        mismatch=sigma,
        yield_=good / trials,
        yield_interval=yield_interval(good, trials) if sigma else [good / trials] * 2,
        unstable_trials=int(np.isinf(floors).sum()),
        median_error_floor=median if math.isfinite(median) else None,
        p95_error_floor=worst if math.isfinite(worst) else None,
    )


def yield_interval(good: int, trials: int) -> list[float]:
    """Return Clopper and Pearson's 95% interval. Unlike a standard error, it does not vanish when every board works."""
    # This module is slow to import, and only a yield needs it.
    from scipy.stats import binomtest

    return [float(end) for end in binomtest(good, trials).proportion_ci()]


@progress.step("finding the parts that matter")
def with_sensitivities(study: YieldStudy, design: NominalDesign) -> YieldStudy:
    """Return the study with the banks and the single parts that move the answer most, by finite differences."""
    circuit = design.circuits.bought
    if (unmoved := design.answer(chip_model(circuit))) is None:
        return study

    def response(bank: Part, direction: Array) -> float:
        moved = circuit.revalued(lambda part: part.values * (1 + _STEP * direction) if part is bank else part.values)
        answer = design.answer(chip_model(moved))
        return 1 / _STEP if answer is None else design.problem.relative_size(answer - unmoved) / _STEP

    rng, banks = np.random.default_rng(0), {}
    for bank in circuit.parts:
        if bank.toleranced and bank.values.any():
            squares = [response(bank, rng.choice([-1, 1], bank.values.shape)) ** 2 for _ in range(_DRAWS_PER_BANK)]
            banks[bank] = math.sqrt(np.mean(squares))
    # In a large circuit there is only time for the likeliest parts: the strong ones of the banks that matter.
    likely = [(banks[bank] * share, bank, index) for bank in banks for index, share in _shares(bank)]
    likely.sort(key=lambda entry: -entry[0])
    count = max(_PARTS_NAMED, int(_MOST_PARTS_TRIED * min(1, (_MOST_CELLS_TRIED_IN_FULL / circuit.cells) ** 2)))
    parts = []
    for _, bank, index in likely[:count]:
        direction = np.zeros(bank.values.shape)
        direction[index] = 1
        parts.append(Sensitivity(bank.reference(index), bank.role, response(bank, direction)))
    roles = [Sensitivity(bank.label, bank.role, value) for bank, value in banks.items()]
    return replace(study, sensitive_roles=_leading(roles), sensitive_parts=_leading(parts))


def _shares(bank: Part) -> list[tuple[tuple[int, ...], float]]:
    """Return each part's rough share of its bank's effect."""
    power = -1 if bank.kind is Kind.RESISTOR else 1
    strengths = {index: abs(value) ** power if bank.is_coupling else 1.0 for index, value in bank.instances()}
    total = math.hypot(*strengths.values())
    return [(index, strength / total) for index, strength in strengths.items()]


def _leading(entries: list[Sensitivity]) -> list[Sensitivity]:
    return sorted(entries, key=lambda entry: -entry.sensitivity)[:_PARTS_NAMED]
