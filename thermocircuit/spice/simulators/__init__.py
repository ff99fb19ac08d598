"""Say what each simulator can be given, and run it as a child process."""

from thermocircuit.common.variant import by_name
from thermocircuit.spice.simulators.gnucap import Gnucap
from thermocircuit.spice.simulators.ngspice import NGSPICE
from thermocircuit.spice.simulators.simulator import Simulator

SIMULATORS: dict[str, Simulator] = by_name(NGSPICE, Gnucap())
"""The simulators by name. The first is the default."""
