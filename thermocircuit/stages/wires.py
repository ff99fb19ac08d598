"""No noise stage at all: each source drives its own cell."""

import numpy as np

from thermocircuit.model.drive import Drive, MixedNoise
from thermocircuit.stages.stage import Demand
from thermocircuit.stages.white import White


class Wires(White):
    name = "wires"
    diagram = "  right_hand_side --u--> input_weights --> ou_array --> x"
    rewording = (
        ("white_sources", "right_hand_side"),
        ("noise_mixer", "input_weights"),
        ("white noise source", "right-hand side"),
        ("noise source", "source"),
        ("noise weight", "input weight"),
        ("the noise of", "the current of"),
    )

    def drive(self, demand: Demand) -> Drive:
        return MixedNoise(np.eye(len(demand.drift)))
