"""`doctor` finds the simulators and KiCad, and puts a small real job through each."""

import os
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from thermocircuit.common.errors import SimulatorError
from thermocircuit.common.units import percent, printable
from thermocircuit.common.version import VERSION
from thermocircuit.design.compile import compile_design
from thermocircuit.export.kicad.project import fab_files
from thermocircuit.measure.measurement import Measurement
from thermocircuit.run.prepare import build_netlist
from thermocircuit.run.requests import read_request
from thermocircuit.run.simulation import RunOptions, simulate_netlist
from thermocircuit.spice.cards.kit import installed_kits
from thermocircuit.spice.cards.paths import HOW_TO_GET_SKY130
from thermocircuit.spice.simulators import SIMULATORS
from thermocircuit.spice.simulators.simulator import Simulator

_EXTRAS = {
    "h5py": "MATLAB v7.3 files",
    "distributed": "--scheduler",
    "pybrid": "--hardware lucidac, to write the machine's configuration. Its package is pybrid-computing",
}
_TEST_MATRIX = [[1, 1], [0, 1]]
# A test run's error may be this bias plus this many standard errors.
_MOST_BIAS, _MOST_STANDARD_ERRORS = 0.02, 4


def examine() -> Iterator[tuple[str, str]]:
    yield "thermocircuit", VERSION
    ngspice, *others = SIMULATORS.values()
    yield ngspice.name, _described(ngspice)
    first, second = _test_run(ngspice), _test_run(ngspice)
    if not np.array_equal(first.estimate, second.estimate):
        raise SimulatorError("ngspice ignores `.options seed`, so runs would not repeat. Install version 39 or later.")
    yield "test run", f"works: a short 2x2 run is {percent(first.relative_error)} off, and repeats exactly"
    yield from (("warning", warning) for warning in first.warnings)
    for other in others:
        try:
            outcome = f"{_described(other)}; a short 2x2 run is {percent(_test_run(other).relative_error)} off"
        except SimulatorError as error:
            outcome = f"only needed for --simulator {other.name}. {error}"
        yield other.name, outcome
    yield "process kit", _found_kits()
    yield "KiCad", _test_plot()
    for package, purpose in _EXTRAS.items():
        yield package, "installed" if find_spec(package) else f"not installed; only needed for {purpose}"


def _described(simulator: Simulator) -> str:
    version = simulator.version()
    is_tried = any(re.match(rf"{re.escape(tried)}\b", version) for tried in simulator.tried)
    verdict = "a tried one" if is_tried else f"not a tried one: the tests run on {' and '.join(simulator.tried)}"
    return f"{simulator.find()}, version {version} ({verdict})"


def _found_kits() -> str:
    if not (root := os.environ.get("PDK_ROOT")):
        return f"$PDK_ROOT is not set; only needed for transistors. {HOW_TO_GET_SKY130}"
    if not (kits := installed_kits(Path(root))):
        return f"none found in $PDK_ROOT, {printable(root)}; only needed for transistors. {HOW_TO_GET_SKY130}"
    return f"found {printable(', '.join(kits), 300)} in {printable(root)}"


def _test_plot() -> str:
    try:
        fab_files(compile_design(read_request(_TEST_MATRIX, {"hardware": "board"})), "test")
    except SimulatorError as error:
        return f"only needed for --fab. {error}"
    return "works: it plots the Gerber files of a 2x2 board"


def _test_run(simulator: Simulator) -> Measurement:
    netlist = build_netlist(read_request(_TEST_MATRIX, {"tolerance": 0.2, "simulator": simulator.name}))
    measured = simulate_netlist(netlist, netlist.compiled, RunOptions()).measurement
    if measured.relative_error > _MOST_BIAS + _MOST_STANDARD_ERRORS * measured.standard_error:
        raise SimulatorError(
            f"{simulator.name} ran a 2x2 test, but was {percent(measured.relative_error)} off. Try another version."
        )
    return measured
