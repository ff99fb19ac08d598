"""What turns a netlist into sums, one segment at a time."""

from thermocircuit.common.variant import by_name
from thermocircuit.engines.engine import Engine
from thermocircuit.engines.linear import Linear
from thermocircuit.engines.spice import Spice

__all__ = ["ENGINES", "Engine"]

ENGINES: dict[str, Engine] = by_name(Spice(), Linear())
