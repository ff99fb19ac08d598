"""The noise stages, which shape the sources into the OU array's drive."""

from thermocircuit.common.variant import by_name
from thermocircuit.stages.cholesky import Cholesky
from thermocircuit.stages.direct import Direct
from thermocircuit.stages.follower import Follower
from thermocircuit.stages.stage import NoiseStage
from thermocircuit.stages.two_stage import TwoStage
from thermocircuit.stages.white import White
from thermocircuit.stages.wires import Wires

__all__ = ["NOISE_STAGES", "NoiseStage"]

NOISE_STAGES: dict[str, NoiseStage] = by_name(TwoStage(), Cholesky(), Direct(), White(), Follower(), Wires())
