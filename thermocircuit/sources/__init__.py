"""The sources of noise, and of the chopper's sign."""

from thermocircuit.common.variant import by_name
from thermocircuit.sources.prbs import Prbs
from thermocircuit.sources.pwl import Pwl
from thermocircuit.sources.source import Source
from thermocircuit.sources.steady import Steady
from thermocircuit.sources.trnoise import TrNoise
from thermocircuit.sources.trrandom import TrRandom

__all__ = ["SOURCES", "Source"]

SOURCES: dict[str, Source] = by_name(TrRandom(), TrNoise(), Pwl(), Prbs(), Steady())
