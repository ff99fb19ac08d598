"""Sources without noise. Each holds its entry of one right-hand side, and then its entry of the next."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from thermocircuit.circuit.source import Define, Signals, Waveform
from thermocircuit.common.numeric import Array
from thermocircuit.design.sources.tables import EDGE_SHARE, Tabulated
from thermocircuit.design.stages.stage import InputStage

RESTARTED_STEPS = 64
"""The most steps that a chip may have.

With so many, the first source has a corner at every chip, where the simulator restarts with backward Euler. That damps
the modes that are too fast for its steps, which in the circuit decay by themselves.
"""


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldLevels(Signals):
    levels: Array
    """The levels in units of `rms_v`, as [cell, right-hand side]. Each is held for `held_chips`."""
    held_chips: int


class Steady(Tabulated):
    name = "steady"
    description = "Each source gives steady voltages, up to its value."
    subcircuit = "right_hand_side"
    disclosure = "Noise would only hinder here, so none is used: x is where the voltages settle under steady currents."

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        assert isinstance(signals, HeldLevels)
        stretches = np.minimum((first_chip + np.arange(chips)) // signals.held_chips, signals.levels.shape[1] - 1)
        return signals.rms_v * signals.levels.T[stretches], np.ones(chips)

    def define(self, define: Define, signals: Signals) -> None:
        assert isinstance(signals, HeldLevels)
        comment = "Vb<i> drives cell i, with one right-hand side after another."
        corners = [signals.held_chips]
        if signals.steps_per_chip >= RESTARTED_STEPS:
            comment += "\nKeep the repeated points of Vb0: they stop the simulator from ringing in the fastest modes."
            corners = list(range(1, signals.held_chips + 1))
        array = define(self.subcircuit, signals.nodes, comment)
        held_s, edge_s = signals.held_chips * signals.chip_s, EDGE_SHARE * signals.chip_s
        for index, node in enumerate(signals.nodes):
            times_s = [edge_s, *(chips * signals.chip_s for chips in (corners[-1:] if index else corners))]
            volts = (signals.rms_v * signals.levels[index]).tolist()
            points = (f"{k * held_s + time_s:.12g} {v:.15g}" for k, v in enumerate(volts) for time_s in times_s)
            array.V(f"b{index}", node, 0, f"PWL(0 0 {' '.join(points)})")

    def fixed_waveform(self, signals: Signals) -> Waveform:
        return partial(self.values, replace(signals, rms_v=1.0))

    def noisy(self, nodes: list[str]) -> list[str]:
        return []

    def refusal(self, machine: str, cause: str) -> str:
        return f"solve needs steady voltages, which {machine} cannot give: {cause}. Use --hardware opamp."


class Wires(InputStage):
    """An input stage without noise filters, in which each source drives its own cell."""

    name = "wires"
    description = "steady currents"
    diagram = "  right_hand_side --u--> input_weights --> ou_array --> x"
