"""No noise: each source holds its entry of a right-hand side, and then that of the next."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.sources.source import Define, Signals, Source

_EDGE_SHARE = 1e-3


class Steady(Source):
    name = "steady"
    description = "steady, at most"
    subcircuit = "right_hand_side"
    is_noisy = False
    is_tabulated = runs_unbroken = True
    disclosure = "Noise would only hinder here, so none is used: x is where the voltages settle under steady currents."

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        assert signals.levels is not None
        stretches = np.minimum((first_chip + np.arange(chips)) // signals.held_chips, signals.levels.shape[1] - 1)
        return signals.rms_v * signals.levels.T[stretches], np.ones(chips)

    def define_noise(self, define: Define, signals: Signals) -> None:
        assert signals.levels is not None
        array = define(self.subcircuit, signals.nodes, "Vb<i> is entry i of each right-hand side in turn.")
        held_s, edge_s = signals.held_chips * signals.chip_s, _EDGE_SHARE * signals.chip_s
        for index, (node, volts) in enumerate(
            zip(signals.nodes, (signals.rms_v * signals.levels).tolist(), strict=True)
        ):
            points = (
                f"{k * held_s + edge_s:.12g} {v:.9g} {(k + 1) * held_s:.12g} {v:.9g}" for k, v in enumerate(volts)
            )
            array.V(f"b{index}", node, 0, f"PWL(0 0 {' '.join(points)})")

    def define_control(self, define: Define, signals: Signals) -> None:
        raise AssertionError("a circuit without noise has no chopper")
