"""From exact values to parts that can be bought. Each pass takes a circuit and gives a circuit."""

import numpy as np

from thermocircuit.circuit.parts import UNITS, Circuit, Kind, Part
from thermocircuit.circuit.profile import Stock
from thermocircuit.common.numeric import Array, significant
from thermocircuit.common.units import percent, quantity

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)


def series_values(series: str) -> Array:
    """One decade of an IEC 60063 series, from 1 to 10 inclusive."""
    if (count := int(series[1:])) <= 24:
        return np.array([*_E24[:: 24 // count], 100]) / 10
    values = np.round(10 ** (np.arange(count + 1) / count), 2)
    return np.where(values == 9.19, 9.2, values)  # the one place where E192 departs from its formula


def drop_weak_couplings(circuit: Circuit, stock: Stock) -> Circuit:
    def values(part: Part) -> Array:
        if part.is_coupling and part.kind is Kind.RESISTOR:
            return np.where(np.abs(part.values) > stock.max_resistance_ohm, 0, part.values)
        if part.is_coupling and part.kind is Kind.CAPACITOR:
            return np.where(np.abs(part.values) < stock.min_capacitance_f, 0, part.values)
        return part.values

    return circuit.revalued(values)


def quantise_couplings(circuit: Circuit, bits: int | None) -> Circuit:
    """Each coupling becomes a whole number of its bank's unit, the strongest one being 2^bits − 1 units."""

    def values(part: Part) -> Array:
        if not (bits and part.is_coupling and part.values.any()):
            return part.values
        strengths = _reciprocal(part.values) if part.kind is Kind.RESISTOR else part.values
        unit = np.abs(strengths).max() / (2**bits - 1)
        strengths = np.round(strengths / unit) * unit
        return _reciprocal(strengths) if part.kind is Kind.RESISTOR else strengths

    return circuit.revalued(values)


def round_to_series(circuit: Circuit, series: str | None, keep_couplings: bool) -> Circuit:
    """A controlled conductance is rounded as the resistor that would set it."""

    def values(part: Part) -> Array:
        if not (series and part.toleranced) or (part.is_coupling and keep_couplings):
            return part.values
        if part.kind is Kind.CONDUCTANCE:
            return _reciprocal(_nearest(_reciprocal(part.values), series))
        return _nearest(part.values, series)

    return circuit.revalued(values)


def add_mismatch(circuit: Circuit, sigma: float, seed: int, trial: int = 0) -> Circuit:
    """One draw per part. It is log-normal, so that no part turns negative."""
    rng = np.random.default_rng([seed, trial, 0x6D69736D])

    def values(part: Part) -> Array:
        if not (sigma and part.toleranced):
            return part.values
        return part.values * np.exp(sigma * rng.standard_normal(part.values.shape))

    return circuit.revalued(values)


def round_as_written(circuit: Circuit, digits: int) -> Circuit:
    """To the digits that the netlist shows, so that both engines see the same circuit."""
    return circuit.revalued(lambda part: significant(part.values, digits))


def dropped_couplings(exact: Circuit, bought: Circuit) -> list[str]:
    """One sentence for each bank that lost couplings, with the strongest of them."""
    sentences = []
    for before, after in zip(exact.parts, bought.parts, strict=True):
        lost = (before.values != 0) & (after.values == 0)
        if lost.any():
            strengths = np.abs(_reciprocal(before.values) if before.kind is Kind.RESISTOR else before.values)
            index = np.unravel_index((strengths * lost).argmax(), lost.shape)
            sentences.append(
                f"Dropped {lost.sum()} of {np.count_nonzero(before.values)} {before.role}s as too weak to build. The "
                f"strongest was {before.reference(tuple(map(int, index)))}, "
                f"{quantity(float(abs(before.values[index])), UNITS[before.kind])}, "
                f"{percent(strengths[index] / strengths.max())} of the bank's largest. The error floor counts this."
            )
    return sentences


def out_of_stock(circuit: Circuit, stock: Stock) -> list[str]:
    """One sentence for each bank with a value outside the range that can be bought."""
    ranges = {
        Kind.RESISTOR: (stock.min_resistance_ohm, stock.max_resistance_ohm),
        Kind.CAPACITOR: (stock.min_capacitance_f, stock.max_capacitance_f),
    }
    sentences = []
    for part in circuit.of_kind(*ranges):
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


def _reciprocal(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=np.abs(values) > 1e-300)


def _nearest(values: Array, series: str) -> Array:
    steps = series_values(series)
    magnitudes = np.where(values == 0, 1, np.abs(values))
    decades = 10.0 ** np.floor(np.log10(magnitudes))
    return np.sign(values) * decades * steps[np.searchsorted(np.sqrt(steps[1:] * steps[:-1]), magnitudes / decades)]
