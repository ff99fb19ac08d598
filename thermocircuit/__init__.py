"""Compile a matrix into a thermodynamic circuit, simulate it, and read its exponential from the noise.

These calls do it all in one step, and return an array:

    expnegm(A), expm(A)   exp(−A) and exp(+A)
    inv(A)                the inverse of a symmetric positive definite matrix
    solve(A, b)           x in A·x = b
    sample(A, n)          Gaussian draws

These take the steps one by one:

    build(A)              a Design, with its netlist and its plan
    simulate(design)      a Result, with the estimate, its errors and the verdict
    analyze(design, raw)  a Result, from waveforms that you bring
    predict(A)            a forecast of the error and the time, without a run
    sweep(A, vary)        forecasts or runs, over the values of some options or parts

The circuit has a *cell*, which is a resistor and a capacitor, for each row of A. Its unit of time is the *lag*, and a
*chip* is the time for which one noise value is held. A saved netlist has a *manifest* beside it, a JSON file with its
matrix and its plan. A run is cut into *segments*, which are simulated side by side and can be kept as *checkpoints*.

`help` on each call gives its keywords and an example. Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING, Any

from thermocircuit.common.errors import (
    InputError,
    RefusalError,
    SimulatorError,
    ThermocircuitError,
    ThermocircuitWarning,
)
from thermocircuit.common.version import VERSION as __version__

if TYPE_CHECKING:
    from thermocircuit.api.arrays import expm, expnegm, inv, sample, solve
    from thermocircuit.api.calls import analyze, build, predict, simulate, sweep
    from thermocircuit.api.design import Design
    from thermocircuit.api.result import Result

__all__ = [
    "Design",
    "InputError",
    "RefusalError",
    "Result",
    "SimulatorError",
    "ThermocircuitError",
    "ThermocircuitWarning",
    "__version__",
    "analyze",
    "build",
    "expm",
    "expnegm",
    "inv",
    "predict",
    "sample",
    "simulate",
    "solve",
    "sweep",
]


# A type checker that saw this function would take any misspelt name to exist.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Load the calls on first use, so that `thermocircuit --help` does not wait for numpy and scipy."""
        if name in __all__:
            from thermocircuit.api import arrays, calls

            return getattr(arrays if hasattr(arrays, name) else calls, name)
        raise AttributeError(f"module 'thermocircuit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
