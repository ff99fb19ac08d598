"""What the Python calls share: sorting their keywords, running a netlist, and writing down how to repeat the run."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from thermocircuit.api.keywords import DEFAULTS
from thermocircuit.common.errors import ThermocircuitWarning
from thermocircuit.common.files import as_path
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.design.options import WorkerOptions
from thermocircuit.design.profile_text import tables_in
from thermocircuit.export.netlist import Netlist
from thermocircuit.run.prepare import prepare
from thermocircuit.run.simulation import RunOptions, simulate_netlist


def split(**options: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options that decide the estimate, and those that only say how and where to run."""
    workers = {name: value for name, value in options.items() if name in WorkerOptions.__annotations__}
    return {name: value for name, value in options.items() if name not in workers}, workers


def run_options(workers: Mapping[str, Any], command: str) -> RunOptions:
    options = dict(workers)
    if options.get("output") is not None:
        options["output"] = as_path(options["output"], "output")
    return RunOptions(**options, command=command)


def run_for_arrays(netlist: Netlist, running: RunOptions, stacklevel: int = 3) -> dict[str, Array]:
    """Run the netlist, and return its arrays. They cannot carry the run's warnings, so those are issued here."""
    finished = simulate_netlist(netlist, prepare(netlist, {}), running)
    messages, error = list(finished.warnings), finished.measurement.worst_error
    if not finished.passed and error <= finished.compiled.settings.tolerance:
        messages.append(f"The verdict is FAIL: {finished.verdict}.")
    elif not finished.passed:
        messages.append(f"The estimate is {percent(error)} off, beyond the tolerance.")
    for message in messages:
        warnings.warn(message, ThermocircuitWarning, stacklevel=stacklevel)
    return finished.measurement.arrays


def repeating_call(netlist: Netlist, function: str, keywords: Mapping[str, Any]) -> str:
    """Return the line of Python that repeats a call on this netlist. The result and its report show it."""
    settings = asdict(netlist.compiled.settings)
    if (tables := tables_in(settings["hardware"])) is not None:
        settings["hardware"] = tables
    source = f"thermocircuit.build(A{arguments(without_defaults(settings))})"
    if netlist.stored:
        source = repr(str(netlist.stored.path))
    return f"thermocircuit.{function}({source}{arguments(keywords)})"


def without_defaults(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords that would not read as their defaults do. The values need not have been checked yet."""
    return {name: value for name, value in keywords.items() if repr(value) != repr(DEFAULTS.get(name))}


def arguments(keywords: Mapping[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in keywords.items() if value is not None)
