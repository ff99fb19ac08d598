"""Turn ideal values into the values that the user's blocks are asked for.

Each block is asked for the size at which it delivers its value. What the blocks then add to a node, in conductance and
in capacitance, comes out of that node's own resistor and capacitor. Only the measured figures and sums of sizes enter.
"""

from dataclasses import replace

import numpy as np

from thermocircuit.circuit.cells import Figures
from thermocircuit.circuit.loading import INTEGRATOR_INPUT, Loading
from thermocircuit.circuit.parts import GROUND, UNITS, Circuit, Kind, Part
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, reciprocal, significant
from thermocircuit.common.units import quantity
from thermocircuit.hardware.cells.builder import CHOPPED

# A difference of two transconductors is at least this share of the smallest one. Mismatch would swamp a smaller
# difference.
_WEAKEST_DIFFERENCE = 0.03
# At least this share of a resistor's conductance or a capacitor's value is left once the loading is taken out.
_LEAST_LEFT = 0.02
# Transconductors that share one value have these endings to their names.
_PARALLEL_ENDINGS = ("", "x", "y", "z")
_FLIPS_PER_CHIP = 0.5
# This weight is 2/(2 − k), where q's variance goes as its charge squared, divided by the s-unit's time constant to the
# power k ≈ 2/3.
_BYPASS_WEIGHT = 1.5
_DIGITS = 5
# The loading is taken out this many times, since the user's resistors and capacitors have parasitics too, which change
# with their values.
_ROUNDS = 3
_REMEDIES = {Kind.CAPACITOR: "lag_s", Kind.RESISTOR: "impedance_ohm", Kind.CONDUCTANCE: "impedance_ohm"}


def without_weak_couplings(part: Part, loading: Loading) -> Part:
    """Return the bank without the couplings that its block cannot be made small enough for."""
    if not (part.is_coupling and (figures := loading.figures(part))):
        return part
    smallest = _delivered(part, figures, 1)[0]
    least = smallest * (_WEAKEST_DIFFERENCE if part.kind is Kind.CONDUCTANCE else 1)
    return replace(part, values=np.where(np.abs(part.values) < least, 0, part.values))


def sized(ideal: Circuit, loading: Loading) -> Circuit:
    """Return the circuit with the values to ask of its blocks, or refuse one that they cannot give."""
    paired = ideal.rebuilt(lambda part: _as_differences(part, loading))
    trimmed = wanted = paired.rebuilt(lambda part: _in_parallel(part, loading))
    for _ in range(_ROUNDS):
        loads = _loads(trimmed, loading)
        trimmed = wanted.rebuilt(lambda part, loads=loads: [_with_load_taken_out(part, loads, loading)])  # type: ignore[misc]
    for part in trimmed.parts:
        _require_within_sizes(part, loading)
    return trimmed.rebuilt(lambda part: [_with_sizes_to_ask(part, loading)])


def _as_differences(part: Part, loading: Loading) -> list[Part]:
    """Make each coupling below the smallest transconductor as the difference of a larger one and the smallest."""
    if not (part.is_coupling and part.kind is Kind.CONDUCTANCE and (figures := loading.figures(part))):
        return [part]
    smallest = max(_delivered(part, figures, sign)[0] for sign in (1, -1))
    added = np.where(np.abs(part.values) < smallest, smallest * np.sign(part.values), 0)
    opposed = replace(part, name=f"{part.name}n", values=-added, role=f"{part.role}, opposing part")
    return [replace(part, values=part.values + added), opposed] if added.any() else [part]


def _in_parallel(part: Part, loading: Loading) -> list[Part]:
    """Share a value that is beyond the largest transconductor equally between a few in parallel."""
    if part.kind is not Kind.CONDUCTANCE or part.name == INTEGRATOR_INPUT or not (figures := loading.figures(part)):
        return [part]
    largest = min(_delivered(part, figures, sign)[-1] for sign in (1, -1))
    counts = np.maximum(np.ceil(np.abs(part.values) / largest), 1)
    if counts.max() > len(_PARALLEL_ENDINGS):
        return [part]
    return [
        replace(part, name=part.name + ending, values=np.where(counts > copy, part.values / counts, 0))
        for copy, ending in enumerate(_PARALLEL_ENDINGS[: int(counts.max())])
    ]


def _delivered(part: Part, figures: Figures, sign: int) -> Array:
    """Return what the block delivers at each of its measured sizes, in a part of this sign."""
    sizes = np.array(figures.sizes)
    if part.kind is not Kind.CONDUCTANCE:
        table = figures.capacitances if part.kind is Kind.CAPACITOR else figures.conductances
        return -figures.at(table, sizes)[1]
    from_plus, from_minus, _ = np.abs(figures.at(figures.conductances, sizes)[-3:])
    if not part.is_coupling:
        return (from_plus + from_minus) / 2
    return from_minus if sign > 0 else from_plus


def _with_sizes_to_ask(part: Part, loading: Loading) -> Part:
    if not (figures := loading.figures(part)):
        return part
    sizes = np.zeros(part.values.shape)
    for sign in (1, -1):
        delivered, strengths = _delivered(part, figures, sign), np.maximum(sign * part.strengths, 0)
        places = np.log(np.maximum(strengths, delivered[0]))
        sizes += sign * strengths * np.interp(places, np.log(delivered), figures.sizes / delivered)
    return replace(part, values=significant(reciprocal(sizes) if part.kind is Kind.RESISTOR else sizes, _DIGITS))


def _loads(circuit: Circuit, loading: Loading) -> dict[tuple[Kind, str], Array]:
    """Return what the blocks add to each bank of nodes beyond their own values, in siemens and in farads."""
    banks = {node for part in circuit.parts for node in part.nodes} | {GROUND}
    loads = {(kind, bank): np.zeros(circuit.cells) for kind in (Kind.RESISTOR, Kind.CAPACITOR) for bank in banks}
    followers = _followers(circuit)
    for part in filter(loading.figures, circuit.parts):
        for node, driver, siemens, farads in loading.admittances(_with_sizes_to_ask(part, loading)):
            if node == driver and siemens.ndim == 1:
                loads[Kind.RESISTOR, node] += siemens
                loads[Kind.CAPACITOR, node] += farads
            elif node == "n" and siemens.ndim == 1:
                loads[Kind.CAPACITOR, node] += farads * followers.get(driver, 0)
        if part.kind is not Kind.CONDUCTANCE:
            own = np.abs(part.strengths).reshape(circuit.cells, -1).sum(axis=1)
            for node in part.nodes[: 1 if part.is_coupling else 2]:
                loads[part.kind, node] -= own
    if any("q" in switch.nodes for switch in circuit.of_kind(Kind.CHANGEOVER)):
        # One of the drive's inputs hangs from q, and each flip of the sign drains its charge.
        farads = np.mean([loads[Kind.CAPACITOR, bank] for bank in CHOPPED], axis=0)
        loads[Kind.CAPACITOR, "q"] += farads
        loads[Kind.RESISTOR, "q"] += farads * _FLIPS_PER_CHIP / circuit.chip_s
    return loads


def _followers(circuit: Circuit) -> dict[str, Array | float]:
    """Return the nodes that move with an s-unit's own node, each with its gain from that node.

    A capacitance to such a node counts 1 − gain times, which is the Miller effect. One to the s-unit's source carries
    charge past the resistor and the integrator, and so lowers q more than as much off the s-unit's capacitor would.
    """
    gains: dict[str, Array | float] = {}
    resistors = {part.name: part for part in circuit.of_kind(Kind.RESISTOR)}
    for part in circuit.of_kind(Kind.CONDUCTANCE):
        if part.name == INTEGRATOR_INPUT:
            gains[part.nodes[2]] = _BYPASS_WEIGHT
        elif "n" in part.nodes:
            # This transconductor is a buffer, and its load resistor has the same name.
            gains[part.nodes[0]] = (1 if part.nodes[2] == "n" else -1) * part.values * resistors[part.name].values
    return gains


def _with_load_taken_out(part: Part, loads: dict[tuple[Kind, str], Array], loading: Loading) -> Part:
    if part.kind not in (Kind.RESISTOR, Kind.CAPACITOR) or part.is_coupling or part.nodes[1] != GROUND:
        return part
    load = loads[part.kind, part.nodes[0]]
    left = part.strengths - load
    # Any load that cannot come out of a resistor stays in the forecast.
    if part.kind is Kind.RESISTOR:
        least = _LEAST_LEFT * part.strengths
        if figures := loading.figures(part):
            least = np.maximum(least, np.minimum(_delivered(part, figures, 1)[0], part.strengths))
        return replace(part, values=significant(1 / np.maximum(left, least), _DIGITS))
    if left[cell := int((left / part.values).argmin())] < _LEAST_LEFT * part.values[cell]:
        raise RefusalError(
            f"The blocks load {part.nodes[0]}{cell} with {quantity(load[cell], 'F')}, and its whole capacitance is to "
            f"be {quantity(part.values[cell], 'F')}. Raise lag_s in [scaling], or leave it out."
        )
    return replace(part, values=significant(left, _DIGITS))


def _require_within_sizes(part: Part, loading: Loading) -> None:
    if not (figures := loading.figures(part)):
        return
    for index, value in part.instances():
        delivered = _delivered(part, figures, 1 if value > 0 else -1)
        ends = sorted(1 / delivered[[0, -1]] if part.kind is Kind.RESISTOR else delivered[[0, -1]])
        if not 0.999 * ends[0] <= abs(value) <= 1.001 * ends[1]:
            unit, is_too_high = UNITS[part.kind], abs(value) > ends[1]
            change = "Raise" if is_too_high == (part.kind is Kind.CONDUCTANCE) else "Lower"
            raise RefusalError(
                f"X{part.reference(index)} ({part.role}) has to be {quantity(abs(value), unit)}, and its subcircuit "
                f"works from {quantity(ends[0], unit)} to {quantity(ends[1], unit)}. {change} "
                f"{_REMEDIES[part.kind]} in [scaling], or widen the subcircuit's range of sizes."
            )
