"""The PWL source writes seeded Gaussian noise as tables of data, which every simulator can read."""

import numpy as np

from thermocircuit.circuit.source import CONTROL_COMMENT, Define, Signals
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.design.sources.noise_source import NoiseSource
from thermocircuit.design.sources.tables import Tabulated, held_values

_MOST_VALUES = 5 * 10**6
# ngspice searches a table from its start at every step, so segments are kept short.
_MOST_CHIPS_PER_SEGMENT = 1000


class Pwl(Tabulated, NoiseSource):
    name = "pwl"
    comment = "Seeded Gaussian noise as data: one value per chip and cell, held between edges."
    digits = 4
    build_warning = "ngspice alone is very slow on long PWL tables. `thermocircuit simulate` runs them in pieces."

    def values(self, signals: Signals, first_chip: int, chips: int) -> tuple[Array, Array]:
        if (count := signals.chips * signals.cells) > _MOST_VALUES:
            raise RefusalError(
                f"--source pwl would write {count:,} noise values, and the limit is {_MOST_VALUES:,}. Use a shorter "
                "--duration, a larger --tolerance, or --source trrandom."
            )
        draws = np.random.default_rng([signals.seed, 0]).standard_normal((first_chip + chips, signals.cells))
        signs = np.random.default_rng([signals.seed, 1]).choice([-1.0, 1.0], first_chip + chips)
        return signals.rms_v * draws[first_chip:], signs[first_chip:]

    def define(self, define: Define, signals: Signals) -> None:
        array, (volts, _) = define(self.subcircuit, signals.nodes, self.comment), self.values(signals, 0, signals.chips)
        for index, node in enumerate(signals.nodes):
            array.V(f"n{index}", node, 0, held_values(volts[:, index], signals.chip_s, self.digits))

    def define_control(self, define: Define, signals: Signals) -> None:
        _, signs = self.values(signals, 0, signals.chips)
        define("prbs", ["s"], CONTROL_COMMENT).V("s", "s", 0, held_values(signs, signals.chip_s, self.digits))

    def ngspice_steps(self, steps: int, step_us: float, cells: int) -> tuple[int, float]:
        # The edges add steps to each chip, and at every step ngspice searches each cell's table.
        return steps + 11, step_us + 1.5 * cells

    def longest_segment_lags(self, cells: int, chips_per_lag: int, least_worthwhile_lags: float) -> float:
        return max(_MOST_CHIPS_PER_SEGMENT / chips_per_lag, least_worthwhile_lags)
