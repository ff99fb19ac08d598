"""The noise sources make the noise for the cells, and the sign for the chopper."""

from thermocircuit.common.variant import by_name
from thermocircuit.design.sources.noise_source import NoiseSource
from thermocircuit.design.sources.prbs import Prbs
from thermocircuit.design.sources.pwl import Pwl
from thermocircuit.design.sources.trnoise import TrNoise
from thermocircuit.design.sources.trrandom import TrRandom

NOISE_SOURCES: dict[str, NoiseSource] = by_name(TrRandom(), TrNoise(), Pwl(), Prbs())
