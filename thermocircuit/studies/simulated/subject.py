"""What a simulated sweep needs to know about the design or the netlist that it runs."""

from pathlib import Path
from typing import Any, Protocol

from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.studies.axes import Axis


class Subject(Protocol):
    """A subject gives the circuit at every point.

    Making one checks the keys and their values, and simulates nothing.
    """

    axes: list[Axis]
    inputs: tuple[Path, ...]
    """The files that the subject was read from, which no output may replace."""
    notes: list[str]

    def settings(self, values: dict[str, Any]) -> Settings | None:
        """Return the settings of a point's first trial, or None if the point is refused."""

    def redraws_parts(self, compiled: Compiled) -> bool:
        """Return whether each trial is built with part values of its own, whatever the simulator may draw."""

    def prepared(self, values: dict[str, Any], trial: int) -> tuple[Netlist, Compiled]:
        """Return a point's netlist and its run, with the seed raised by `trial`. Several threads may call this."""
