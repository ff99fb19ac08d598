"""Measure the power that a circuit draws from its supplies in a simulation, and the energy that an answer takes."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import listed, quantity
from thermocircuit.design.compiled import Compiled, Expense
from thermocircuit.measure.sums import Sums
from thermocircuit.spice.netlist.supplies import Supply
from thermocircuit.spice.waveforms.recording import Grid

# The supplies have to give only this share of the resistors' heat, since that heat is roughly estimated from the
# largest cell's level.
_LEAST_SHARE_OF_HEAT = 0.1
_NOT_COUNTED = (
    "Ideal and behavioural parts draw nothing from them, and some vendors' models draw only their quiescent current. "
    "The converter and the digital averaging are left out."
)


class SupplyMeter:
    """The meter integrates the supplies' power over whole chips, from `first_s` on.

    It uses every time point, by the trapezoidal rule, as ngspice's `.meas avg` does. The cells' samples would not do:
    they lie on the chips' boundaries, just before a clocked circuit draws its spikes.
    """

    def __init__(self, supplies: Sequence[Supply], columns: Mapping[str, int], first_s: float, chip_s: float) -> None:
        self._columns, self._grid, self._chip_s = columns, Grid(first_s, chip_s), chip_s
        self._supplies = [supply for supply in supplies if not _unsaved(supply, columns)]
        self._lacking = [vector for supply in supplies for vector in _unsaved(supply, columns)]
        self._total_j = self._first_j = self._last_j = 0.0
        self._boundaries = 0

    def add(self, rows: Array) -> None:
        """Take the next piece of a recording, which starts with the last row of the piece before."""
        if not self._supplies:
            return
        time_s, watts = rows[:, 0], np.sum([self._watts(supply, rows) for supply in self._supplies], axis=0)
        joules = np.cumsum(np.append(self._total_j, np.diff(time_s) * (watts[1:] + watts[:-1]) / 2))
        self._total_j = float(joules[-1])
        if len(at_boundaries := self._grid.sample(np.column_stack([time_s, joules]), [1])[:, 0]):
            if not self._boundaries:
                self._first_j = float(at_boundaries[0])
            self._last_j = float(at_boundaries[-1])
            self._boundaries += len(at_boundaries)

    def _watts(self, supply: Supply, rows: Array) -> Array:
        """Return the power that a supply gives, at each time point.

        SPICE counts the current into the positive terminal, so a source that gives power has a negative current.
        """
        current = next(self._columns[name] for name in _current_names(supply) if name in self._columns)
        if supply.volts is not None:
            return -supply.volts * rows[:, current]
        volts = sum(sign * rows[:, self._columns[node]] for node, sign in supply.terminals.items())
        return -volts * rows[:, current]

    def added_to(self, sums: Sums) -> Sums:
        if not self._supplies:
            return sums
        partial = f"The supplies' power is not the whole of it: the waveforms lack {listed(self._lacking, most=4)}."
        return replace(
            sums,
            supplies=tuple(supply.name for supply in self._supplies),
            supply_energy_j=self._last_j - self._first_j,
            supply_time_s=max(self._boundaries - 1, 0) * self._chip_s,
            notes=(*sums.notes, partial) if self._lacking else sums.notes,
        )


def _current_names(supply: Supply) -> tuple[str, str]:
    """Return the two names that a supply's current may have. ngspice's `write` command uses the second."""
    return f"i({supply.branch})", f"v({supply.branch}#branch)"


def _unsaved(supply: Supply, names: Container[str]) -> list[str]:
    """Return the vectors that a supply's power needs, but that are missing from `names`."""
    current, *voltages = supply.vectors
    has_current = any(name in names for name in _current_names(supply))
    return [*([] if has_current else [current]), *(node for node in voltages if node not in names)]


@dataclass(frozen=True)
class SupplyPower:
    """The mean power that a run drew from its supplies."""

    watts: float
    supplies: tuple[str, ...]

    @property
    def sources(self) -> str:
        return listed(self.supplies, most=4)

    def could_drive(self, compiled: Compiled) -> bool:
        """Tell whether this power could really drive the circuit.

        Op-amps that take less than their resistors turn into heat can only be behavioural models.
        """
        circuit = compiled.circuit
        heat_w = (compiled.plan.forecast.peak_rms * circuit.volts_per_unit) ** 2 * circuit.total_siemens
        return self.watts > (_LEAST_SHARE_OF_HEAT * heat_w if circuit.amplifier else 0)

    def text(self, compiled: Compiled) -> str:
        text = f"{quantity(self.watts, 'W')} on average, as simulated, from {self.sources}"
        if self.could_drive(compiled):
            return text
        return f"{text}. That could not drive the circuit: its models draw no real current"


@dataclass(frozen=True)
class Energy:
    """The energy of an answer is measured if the supplies show it, and is otherwise the design's estimate."""

    expense: Expense
    figure: str | None
    """The energy as text. It is None if the only estimate is for the circuit as it was before an edit."""

    @classmethod
    def of_run(cls, compiled: Compiled, lags: float, power: SupplyPower | None, is_edited: bool) -> "Energy":
        estimate = compiled.expense(lags)
        if power and power.could_drive(compiled):
            joules = power.watts * estimate.time_to_solution_s
            basis = f"It is the simulated power from {power.sources}, times the circuit's time. {_NOT_COUNTED}"
            return cls(replace(estimate, energy_j=joules, energy_assumptions=basis), quantity(joules, "J"))
        reasons = ["The models draw no real current from the supplies, so this is an estimate."] if power else []
        if is_edited:
            reasons.append("It holds for the circuit as it was built, and not for the edited one.")
        estimate = replace(estimate, energy_assumptions=" ".join([*reasons, estimate.energy_assumptions]))
        return cls(estimate, None if is_edited else f"roughly {quantity(estimate.energy_j, 'J', 2)}")
