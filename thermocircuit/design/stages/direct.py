"""The direct stage wires the integrators straight into the OU array, as the paper does. Its drive is coloured."""

from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import rounded
from thermocircuit.common.units import percent
from thermocircuit.design.stages.stage import Demand
from thermocircuit.design.stages.two_stage import TrimRig, TwoStage
from thermocircuit.model.drive import FilteredNoise


class Direct(TwoStage):
    name = "direct"
    description = "a noise stage without a chopper"
    flaw = "missing chopper"
    diagram = """\
  white_sources --u--> s_unit_array --q--> link_array --> ou_array --> x
                       s-units and         no chopper
                       integrators"""

    @property
    def planned_as(self) -> str:
        # No choice of scalars makes this stage accurate, so it takes those of the chopped stage.
        return TwoStage.name

    def trimmed(self, rig: TrimRig, demand: Demand, mean: float) -> FilteredNoise:
        """Trim only the drive's level, for the mean mode. Its spectrum has the wrong shape, which no trim can mend."""
        rig, offset = replace(rig, chopped=False), 0.5 / rig.chips.per_lag
        return rig.stage(demand.covariance, offset, rounded(float(rig.levels(np.array([mean]), offset)[0]) ** -0.5, 4))

    def warning(self, floor: float) -> str:
        return (
            "Without the chopper the drive is coloured, with a spectrum that follows B squared. The predicted error "
            f"floor is {percent(floor)}, and no run length lowers it. Use --noise two-stage for an answer."
        )
