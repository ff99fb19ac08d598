"""Find whether a network of resistors and capacitors can hold a matrix, and with which capacitors.

The network obeys C·dv/dt = −G·v, with C diagonal and G symmetric. For x = w·v with w = √C, the drift S = G/(w·wᵀ) is
symmetric too, so the matrix has to be D·S·D⁻¹ for a diagonal D. The resistors to ground conduct w·(S·w), and the shift
has to lift all of those above zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, symmetric_part
from thermocircuit.common.units import listed, percent
from thermocircuit.design.advice import just_above
from thermocircuit.design.plan.fitted import Fitted
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.hardware import reversible
from thermocircuit.matrix.value import place

# A flow and its return count as equal if they differ by less than this share. The error floor counts what is left.
_NEGLIGIBLE_IMBALANCE = 1e-3
# Making a rounded matrix exactly reversible may cost this share of the tolerance.
_MOST_TOLERANCE_FOR_ROUNDING = 0.5
_ROUNDING = 1e-5
_WIDEST_CAPACITOR_RATIO = 1e12
# The shift may exceed what the eigenvalues need by this much before the capacitors are solved for. The run grows as the
# exponential of twice the excess.
_MOST_EXTRA_SHIFT = 1.0
_SOLVED_EXTRA_SHIFT = 0.25


@dataclass(frozen=True, eq=False)
class Network(BalancedRates):
    """A network holds the symmetric drift S. Its slowest rate is taken as that of the weakest resistor to ground."""

    roots: Array
    """The vector w of the square roots of the capacitances. Its smallest entry is 1."""
    is_solved_for: bool = False
    is_evened: bool = False
    """Whether the matrix is reversible only to its digits, so that S belongs to the nearest one that is exactly so."""

    @cached_property
    def lowest_symmetric(self) -> float:
        return float(self.leaks.min())

    @property
    def leaks(self) -> Array:
        """The rate at which each cell's resistor to ground drains it."""
        return self.values @ self.roots / self.roots


class NetworkPlanning(Fitted):
    def for_two_units(self) -> "NetworkPlanning":
        """Keep this mode, since a network has only the one balancing that makes its matrix symmetric."""
        return self

    def first_balance(self, problem: Problem) -> tuple[float, ...]:
        """Return D, from the ratios of mirrored entries along a spanning tree of each connected part.

        Where rounding leaves the other pairs at odds with the tree, all of them are fitted.
        """
        from scipy.sparse import csgraph, csr_array  # slow to import

        rates, joined = problem.rates, csr_array(_is_paired(problem.rates))
        logs = np.full(len(rates), np.nan)
        for root in range(len(rates)):
            if np.isnan(logs[root]):
                cells, parents = csgraph.breadth_first_order(joined, root)
                logs[root] = 0
                for cell, parent in zip(cells[1:], parents[cells[1:]], strict=True):
                    logs[cell] = logs[parent] + (np.log(-rates[cell, parent]) - np.log(-rates[parent, cell])) / 2
                logs[cells] -= logs[cells].mean()
        if 2 * np.ptp(logs) <= np.log(_WIDEST_CAPACITOR_RATIO):
            flows = BalancedRates.of(rates, tuple(np.exp(logs))).values
            logs += 0 if _is_even(flows) else reversible.fitted_logs(flows, _trust(problem))
        if 2 * np.ptp(logs) > np.log(_WIDEST_CAPACITOR_RATIO):
            rows = f"rows {logs.argmin() + 1} and {logs.argmax() + 1}"
            raise refusal(f"the capacitors of {rows} would differ by a factor of over {_WIDEST_CAPACITOR_RATIO:g}")
        return tuple(np.exp(logs).tolist()) if np.ptp(logs) > _ROUNDING else super().first_balance(problem)

    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        return []

    def rates(self, problem: Problem, balance: tuple[float, ...]) -> Network:
        """Return the network for this balance, with the capacitors that need the least shift of the two conventions.

        A generator's stationary weights are 1/D² if its rows sum to zero, and D² if its columns do. If both need too
        large a shift, the capacitors are solved for.
        """
        flows, factors = BalancedRates.of(problem.rates, balance).values, np.array(balance)
        is_evened = not _is_even(flows)
        values = reversible.evened(flows, _trust(problem)) if is_evened else symmetric_part(flows)
        conventions = (Network(values, roots / roots.min(), is_evened=is_evened) for roots in (1 / factors, factors))
        plain = max(conventions, key=lambda network: network.lowest_symmetric)
        slowest = BalancedRates(values).lowest_symmetric
        if not is_shifted(problem) or slowest - plain.lowest_symmetric <= _MOST_EXTRA_SHIFT:
            return plain
        roots = np.linalg.solve(values - (slowest - _SOLVED_EXTRA_SHIFT) * np.eye(len(values)), np.ones(len(values)))
        return Network(values, roots / roots.min(), is_solved_for=True, is_evened=is_evened)


def _is_paired(rates: Array) -> Array:
    return np.asarray((rates != 0) & (rates.T != 0))


def _is_even(flows: Array) -> bool:
    return np.allclose(flows, flows.T, rtol=_NEGLIGIBLE_IMBALANCE, atol=0)


def _trust(problem: Problem) -> Array:
    copies = len(problem.rates) // problem.dimension
    return np.tile(reversible.trust_in(problem.matrix.values), (copies, copies))


def is_shifted(problem: Problem) -> bool:
    """Tell whether a multiple of the identity may be added to the problem's matrix."""
    return bool(problem.damping.shifted_out(1.0))


def network_of(problem: Problem) -> Network:
    """Return the network that holds the problem's matrix, or refuse, naming the entry that prevents one."""
    matrix, rates = problem.circuit_matrix, problem.rates
    couplings = matrix - np.diag(matrix.diagonal().real)

    def first(is_wrong: Array) -> str:
        row, column = np.argwhere(is_wrong)[0] % problem.dimension
        entry, mirrored = problem.matrix.values[[row, column], [column, row]]
        fault = f"{place(row, column)} is {entry:.8g}"
        return fault if row == column else f"{fault}, and its mirror image is {mirrored:.8g}"

    if (is_wrong := couplings.imag != 0).any():
        raise refusal(f"{first(is_wrong)}. No resistor is complex")
    if (is_wrong := couplings.real > 0).any():
        hint = "; the other --sign would not" if is_shifted(problem) and (couplings.real >= 0).all() else ""
        raise refusal(f"{first(is_wrong)}. That needs a negative resistor{hint}")
    if (is_wrong := _one_way_bridges(rates)).any():
        raise refusal(f"{first(is_wrong)}. A resistor conducts both ways")
    planning = NetworkPlanning()
    network = planning.rates(problem, planning.first_balance(problem))
    if network.is_evened and (loop := reversible.unbalanced_loop(problem.matrix.values)):
        raise refusal(_violation(problem.matrix.values.real, loop))
    slowest = BalancedRates(network.values).lowest_symmetric
    if not is_shifted(problem) and network.lowest_symmetric <= _ROUNDING * slowest:
        row = network.leaks.argmin() + 1
        raise refusal(f"in row {row}, after any scaling, the couplings use up the diagonal and leave no drive resistor")
    return network


def _one_way_bridges(rates: Array) -> Array:
    """Mark the couplings without a return that join two parts of the network. Elsewhere a zero may be rounding."""
    from scipy.sparse import csgraph, csr_array  # slow to import

    _, parts = csgraph.connected_components(csr_array(_is_paired(rates)))
    return np.asarray((rates != 0) & (parts[:, None] != parts))


def _violation(values: Array, loop: list[int]) -> str:
    rows, columns = np.array(loop), np.roll(loop, -1)
    places = [f"({place(row, column)})" for row, column in zip(rows, columns, strict=True)]
    there, back = (listed([f"{value:.8g}" for value in each[rows, columns]]) for each in (values, values.T))
    return (
        f"the entries at {listed(places)} violate detailed balance. They are {there}, and their mirror images are "
        f"{back}. The two products must be equal, and differ by more than rounding explains"
    )


def nearest_reversible_answer(problem: Problem) -> Array | None:
    """Return the answer for the matrix that the network holds, or None if that is the problem's own."""
    if not (network := network_of(problem)).is_evened:
        return None
    factors = np.array(NetworkPlanning().first_balance(problem))
    return problem.user_form(problem.function(network.values * np.outer(factors, 1 / factors)))


def require_enough_digits(problem: Problem, tolerance: float) -> None:
    """Refuse a rounded matrix if the nearest reversible one has an answer that leaves too little of the tolerance."""
    if (nearest := nearest_reversible_answer(problem)) is None:
        return
    if (error := problem.relative_size(nearest - problem.ideal)) > _MOST_TOLERANCE_FOR_ROUNDING * tolerance:
        looser = just_above(error / _MOST_TOLERANCE_FOR_ROUNDING)
        remedy = f"--tolerance {looser:g} or --hardware ideal" if looser < 1 else "--hardware ideal"
        raise RefusalError(
            "This matrix is reversible only to its digits, and the nearest one that resistors can hold moves the "
            f"answer by {percent(error)}. Give more digits, or use {remedy}."
        )


def refusal(cause: str) -> RefusalError:
    remedy = "Use --hardware ideal, with its own noise."
    return RefusalError(f"Resistors and capacitors alone cannot hold this matrix: {cause}. {remedy}")
