"""The passes that turn exact values into parts that can be bought."""

from dataclasses import replace
from functools import cache

import numpy as np

from thermocircuit.circuit.parts import COMPENSATION, ISOLATION, UNITS, Circuit, Kind, Part
from thermocircuit.circuit.profile import Profile, Stock
from thermocircuit.common.numeric import Array, reciprocal
from thermocircuit.common.units import percent, quantity

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
_CLOSE_ENOUGH = 1e-3


@cache
def series_values(series: str) -> Array:
    """Return one decade of an IEC 60063 series, from 1 to 10 inclusive."""
    if (count := int(series[1:])) <= 24:
        return np.array([*_E24[:: 24 // count], 100]) / 10
    values = np.round(10 ** (np.arange(count + 1) / count), 2)
    # E192 departs from its formula in this one place.
    return np.where(values == 9.19, 9.2, values)


def pruned(part: Part, stock: Stock) -> Part:
    """Return the bank without the couplings that are too weak to build."""
    if part.is_coupling and part.kind is Kind.RESISTOR:
        return replace(part, values=np.where(np.abs(part.values) > stock.max_resistance_ohm, 0, part.values))
    if part.is_coupling and part.kind is Kind.CAPACITOR:
        return replace(part, values=np.where(np.abs(part.values) < stock.min_capacitance_f, 0, part.values))
    return part


def as_bought(part: Part, stock: Stock) -> list[Part]:
    """Return the bank with values that can be ordered, followed by any bank of second parts in parallel with it."""
    if part.is_coupling and stock.coupling_bits:
        return [_quantised(part, stock.coupling_bits)]
    series = stock.series_of(part.kind)
    if not (series and part.toleranced):
        return [part]
    # A conductance is rounded as the resistor that would set it.
    if part.kind is Kind.CONDUCTANCE:
        return [replace(part, values=reciprocal(_nearest(reciprocal(part.values), series)))]
    if stock.parts_per_value == 1 or part.kind not in _ranges(stock) or part.role in (ISOLATION, COMPENSATION):
        return [replace(part, values=_nearest(part.values, series))]
    main, second = _in_parallel(part, series, stock)
    trim = replace(part, name=f"{part.name}t", values=second, role=f"{part.role}, second part")
    return [replace(part, values=main), trim] if second.any() else [replace(part, values=main)]


def _quantised(part: Part, bits: int) -> Part:
    """Round each coupling to a whole number of its bank's unit, such that the strongest is 2^bits − 1 units."""
    if not part.values.any():
        return part
    unit = np.abs(part.strengths).max() / (2**bits - 1)
    strengths = np.round(part.strengths / unit) * unit
    return replace(part, values=reciprocal(strengths) if part.kind is Kind.RESISTOR else strengths)


def _in_parallel(part: Part, series: str, stock: Stock) -> tuple[Array, Array]:
    """Return the best pair of stock values in parallel for each value.

    The second of a pair is zero if a single part is already within its own scatter, or if no pair is better.
    """
    lowest, highest = _ranges(stock)[part.kind]
    # Conductances and capacitances add in parallel.
    power = -1 if part.kind is Kind.RESISTOR else 1
    wanted = np.where(part.values == 0, 1, np.abs(part.values))
    main, second = _nearest(wanted, series), np.zeros(wanted.shape)
    error = np.abs((main / wanted) ** power - 1)
    error[error <= max(stock.mismatch_of(part.kind), _CLOSE_ENOUGH)] = 0
    count = int(series[1:])
    # The search covers a quarter of a decade, so the first part always has the greater share.
    for step in range(count // 4):
        if not error.any():
            break
        first = _nearest(wanted * 10 ** (-power * step / count), series)
        rest = wanted**power - first**power
        other = _nearest(np.clip(np.maximum(rest, 1e-300) ** power, lowest, highest), series)
        miss = np.abs(other**power - rest) / wanted**power
        is_better = (miss < error / 2) & (other**power < first**power)
        main[is_better], second[is_better] = first[is_better], other[is_better]
        error[is_better] = np.where(miss < _CLOSE_ENOUGH / 2, 0, miss)[is_better]
    return np.sign(part.values) * main, np.sign(part.values) * second


def add_mismatch(circuit: Circuit, profile: Profile, seed: int, trial: int = 0) -> Circuit:
    """Return the circuit with a random error in each part, and one error for all of a generator's pins.

    The errors are log-normal, so that no part turns negative.
    """
    rng = np.random.default_rng([seed, trial, 0x6D69736D])

    def values(part: Part) -> Array:
        sigma = profile.mismatch_of(part.kind)
        if not (sigma and (part.toleranced or part.kind is Kind.NOISE)):
            return part.values
        return part.values * np.exp(sigma * rng.standard_normal(part.values.shape if part.toleranced else 1))

    return circuit.revalued(values)


def uncompensated(circuit: Circuit) -> Circuit:
    """Return the circuit with its isolation resistors shorted and its compensation capacitors removed."""
    joined = {part.nodes[1]: part.nodes[0] for part in circuit.parts if part.role == ISOLATION}

    def banks(part: Part) -> list[Part]:
        nodes = tuple(joined.get(node, node) for node in part.nodes)
        return [] if part.role in (ISOLATION, COMPENSATION) else [replace(part, nodes=nodes)]

    return circuit.rebuilt(banks)


def dropped_couplings(exact: Circuit, bought: Circuit) -> list[str]:
    """Return a warning for each bank that lost couplings, which names the strongest coupling that was lost."""
    sentences, after = [], {part.label: part.values for part in bought.parts}
    for before in (part for part in exact.parts if part.values is not after[part.label]):
        lost = (before.values != 0) & (after[before.label] == 0)
        if lost.any():
            strengths = np.abs(before.strengths)
            index = np.unravel_index((strengths * lost).argmax(), lost.shape)
            sentences.append(
                f"Dropped {lost.sum()} of {np.count_nonzero(before.values)} {before.role}s as too weak to build. The "
                f"strongest was {before.reference(tuple(map(int, index)))}, "
                f"{quantity(float(abs(before.values[index])), UNITS[before.kind])}, "
                f"{percent(strengths[index] / strengths.max())} of the bank's largest. The error floor counts this."
            )
    return sentences


def out_of_stock(circuit: Circuit, stock: Stock) -> list[str]:
    """Return a warning for each bank that has a value outside the range that can be bought."""
    sentences, ranges = [], _ranges(stock)
    for part in (part for part in circuit.of_kind(*ranges) if part.role != ISOLATION):
        (lowest, highest), unit = ranges[part.kind], UNITS[part.kind]
        for index, value in part.instances():
            if not 0.98 * lowest <= abs(value) <= 1.02 * highest:
                sentences.append(
                    f"{part.reference(index)} ({part.role}) is {quantity(abs(value), unit)}, outside the profile's "
                    f"{quantity(lowest, unit)} to {quantity(highest, unit)}. Change impedance_ohm or lag_s, or widen "
                    "the range."
                )
                break
    return sentences


def _ranges(stock: Stock) -> dict[Kind, tuple[float, float]]:
    return {
        Kind.RESISTOR: (stock.min_resistance_ohm, stock.max_resistance_ohm),
        Kind.CAPACITOR: (stock.min_capacitance_f, stock.max_capacitance_f),
    }


def _nearest(values: Array, series: str) -> Array:
    steps = series_values(series)
    magnitudes = np.where(values == 0, 1, np.abs(values))
    decades = 10.0 ** np.floor(np.log10(magnitudes))
    return np.sign(values) * decades * steps[np.searchsorted(np.sqrt(steps[1:] * steps[:-1]), magnitudes / decades)]
