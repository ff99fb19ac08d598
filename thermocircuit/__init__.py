"""Compile a matrix into a thermodynamic circuit, simulate it, and read its exponential from the noise.

Only the names in `__all__` are public.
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
    from thermocircuit.api.calls import analyze, build, expm, expnegm, inv, predict, sample, simulate, solve, sweep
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


if not TYPE_CHECKING:  # a type checker that saw this would take any misspelt name to exist

    def __getattr__(name: str) -> Any:
        """numpy and scipy load on first use, so that `thermocircuit --help` does not wait for them."""
        if name in __all__:
            from thermocircuit.api import calls

            return getattr(calls, name)
        raise AttributeError(f"module 'thermocircuit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
