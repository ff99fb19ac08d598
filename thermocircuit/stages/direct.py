"""The paper's link, from the integrators straight into the OU array. Its drive is coloured."""

import numpy as np

from thermocircuit.common.numeric import rounded
from thermocircuit.common.units import percent
from thermocircuit.stages.two_stage import Bench, TwoStage


class Direct(TwoStage):
    name = "direct"
    is_chopped = False
    flaw = "missing chopper"
    diagram = """\
  white_sources --u--> s_unit_array --q--> link_array --> ou_array --> x
                       s-units and         no chopper
                       integrators"""

    @property
    def planned_as(self) -> str:
        return TwoStage.name  # no size makes it right

    def offset_and_gain(self, bench: Bench, lowest: float, mean: float) -> tuple[float, float]:
        """The drive has the wrong shape, so all that can be set is its level, here for the mean mode."""
        offset = 0.5 / bench.chips_per_lag
        return offset, rounded(float(bench.levels(np.array([mean]), offset)[0]) ** -0.5, 4)

    def warning(self, floor: float) -> str:
        return (
            "Without the chopper the drive is coloured, with a spectrum that follows B squared. The predicted error "
            f"floor is {percent(floor)}, and no run length lowers it. Use --noise two-stage for an answer."
        )
