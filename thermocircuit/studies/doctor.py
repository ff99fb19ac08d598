"""`doctor`: find ngspice, and put a small real job through it."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.units import percent
from thermocircuit.common.version import VERSION
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.simulation import RunOptions, simulate_netlist
from thermocircuit.simulators.ngspice import find_ngspice, ngspice_version

_EXTRAS = {"openpyxl": ".xlsx files", "distributed": "--scheduler"}


def examine() -> Iterator[tuple[str, str]]:
    yield "thermocircuit", VERSION
    yield "ngspice", f"{find_ngspice()}, version {ngspice_version()}"
    netlist = build_netlist([[1, 1], [0, 1]], {"tolerance": 0.2})
    first, second = (simulate_netlist(netlist, netlist.compiled, RunOptions()).measurement for _ in range(2))
    if first.relative_error > 0.02 + 4 * first.standard_error:
        raise SimulatorError(
            f"ngspice ran a 2x2 test, but was {percent(first.relative_error)} off. Try another version."
        )
    if not np.array_equal(first.estimate, second.estimate):
        raise SimulatorError("ngspice ignores `.options seed`, so runs would not repeat. Install version 39 or later.")
    yield "test run", f"works: a short 2x2 run is {percent(first.relative_error)} off, and repeats exactly"
    yield from (("warning", warning) for warning in first.warnings)
    for package, purpose in _EXTRAS.items():
        yield package, "installed" if find_spec(package) else f"not installed; only needed for {purpose}"
