"""How ngspice crosses a chip. With truncation control off and two steps or more to the chip, every chip is alike.

After a breakpoint it starts at a tenth of the maximum step and doubles. Version 39 then cuts its last step short,
while 46 splits what remains in two once less than 1.9 steps are left.
"""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks

Stepping = tuple[tuple[float, int], ...]
"""The steps through a chip, as (share of the chip, repeats)."""
RESTART_STEPS = 3
"""The shorter steps that follow each chip's boundary."""


def steppings(steps_per_chip: int) -> list[Stepping]:
    """Both versions' steps, at most chip / steps_per_chip long. The first's are longer, and mostly err more."""
    doubling = [(0.1, 1), (0.2, 1), (0.4, 1)]
    cut_short = [(0.8, 1), (1.0, steps_per_chip - 2), (0.5, 1)]
    split = [(0.65, 2)] if steps_per_chip == 2 else [(0.8, 1), (1.0, steps_per_chip - 3), (0.75, 2)]
    return [
        tuple((length / steps_per_chip, repeats) for length, repeats in doubling + ending if repeats)
        for ending in (cut_short, split)
    ]


def leading_errors(stepping: Stepping, chip_lags: float) -> tuple[float, float]:
    """Over a lag, the steps turn exp(z) into exp(z + a·z² + b·z³). Gives a, from Euler's step, and b, from the rest."""
    (first, _), *rest = stepping
    return first**2 / 2 * chip_lags, sum(repeats * length**3 for length, repeats in rest) / 12 * chip_lags**2


def integrate(generator: Array, stepping: Stepping, blocks: Blocks) -> Array:
    """Backward Euler for the first step after the breakpoint, then the trapezoidal rule."""
    identity = np.eye(len(generator))
    (first, _), *rest = stepping
    result = blocks.inverse(identity - first * generator)
    for length, repeats in rest:
        step = 2 * blocks.inverse(identity - length / 2 * generator) - identity
        result = blocks.dot(blocks.power(step, repeats), result)
    return result
