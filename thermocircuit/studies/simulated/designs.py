"""Make the circuits of a simulated sweep whose subject is a matrix.

The hardware's conditions, such as a chip's corner and temperature, move a design that was made once. Every other key
makes a design of its own.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError, MachineError, RefusalError, ThermocircuitError
from thermocircuit.design.compile import finish, nominal_design, planning_threads
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.nominal import NominalDesign
from thermocircuit.design.request import Request
from thermocircuit.design.settings import Settings
from thermocircuit.export.netlist import Netlist
from thermocircuit.run.prepare import advising, prepare
from thermocircuit.studies.axes import Axis, blaming, distinct_axes, grid, matrix_axis
from thermocircuit.studies.requests import PointRequests, require_some


class Designs:
    """A sweep's subject that designs a circuit for each point, from one matrix."""

    def __init__(self, A: Any, vary: Any, options: Mapping[str, Any]) -> None:
        self.axes = distinct_axes(vary, matrix_axis)
        self._requests = PointRequests(A, self.axes, options)
        points = [self._requests.with_conditions(values) for values in grid(self.axes)]
        require_some([request for request, _ in points])
        requests = dict.fromkeys(request for request, _ in points if isinstance(request, Request))
        self._designs: dict[Request, NominalDesign | ThermocircuitError] = {}
        with progress.step("designing", len(requests), "circuits") as advance:
            for request in requests:
                self._designs[request] = design = _planned(request)
                if isinstance(design, NominalDesign):
                    _require_conditions(design, self.axes)
                advance()
        self.inputs, self.notes = self._requests.inputs, self._requests.notes

    def settings(self, values: dict[str, Any]) -> Settings | None:
        request, _ = self._requests.with_conditions(values)
        return request.settings if isinstance(request, Request) else None

    def redraws_parts(self, compiled: Compiled) -> bool:
        return bool(compiled.hardware.profile.mismatch)

    def prepared(self, values: dict[str, Any], trial: int) -> tuple[Netlist, Compiled]:
        request, conditions = self._requests.with_conditions(values)
        if isinstance(request, str):
            raise InputError(request)
        if isinstance(design := self._designs[request], ThermocircuitError):
            raise design
        netlist = _moved(_built(design, design.settings.seed + trial), conditions, design.files)
        return netlist, prepare(netlist, {})


def _require_conditions(design: NominalDesign, axes: list[Axis]) -> None:
    """Read the netlist at each value of each condition, so that a corner that the kit lacks stops the sweep now."""
    conditions = [(axis.key, value) for axis in axes if axis.key in design.hardware.conditions for value in axis.values]
    if not conditions:
        return
    # One draw of the parts may be unstable. The rows of its own points report that.
    with suppress(RefusalError):
        built = _built(design, design.settings.seed)
        for key, value in conditions:
            netlist = _moved(built, {key: value}, design.files)
            with blaming(key, value):
                _ = netlist.deck


def _moved(built: Compiled, conditions: dict[str, Any], files: tuple[Path, ...]) -> Netlist:
    return Netlist(built.moved(conditions), files)


def _planned(request: Request) -> NominalDesign | ThermocircuitError:
    try:
        with advising(request), planning_threads(request.problem):
            return nominal_design(request)
    except MachineError:
        raise
    except ThermocircuitError as error:
        return error


def _built(design: NominalDesign, seed: int) -> Compiled:
    """Return the circuit that `run --seed` would build. The seed draws the mismatch, and has no part in the plan."""
    drawn = replace(design, settings=replace(design.settings, seed=seed))
    with advising(drawn), planning_threads(drawn.problem):
        return finish(drawn)
