"""A design as the user holds it."""

import os
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

from thermocircuit.api.documents import PlanDict
from thermocircuit.common.errors import InputError, ThermocircuitWarning
from thermocircuit.common.files import as_path
from thermocircuit.common.folder import backup_warnings
from thermocircuit.design.options import PathLike
from thermocircuit.export.companions import pico_warnings
from thermocircuit.export.netlist import Netlist, load_netlist
from thermocircuit.run.prepare import advance_warnings, digital_steps, expected_wall_s


class Design:
    """A circuit and the plan for running it, as `build` returns it. `simulate` runs it.

    Examples:
        >>> import thermocircuit
        >>> design = thermocircuit.build([[1, 2], [0, 2]], hardware="opamp", source="prbs")
        >>> design.plan["source"], design.plan["cells"]
        ('prbs', 2)
        >>> design.plan["time_to_solution_s"] > design.plan["duration_lags"] * design.lag_s
        True
        >>> ".tran" in design.netlist
        True
        >>> [path.name for path in design.save("A.cir", schematic=True)]
        ['A.cir', 'A.manifest.json', 'A.svg']
    """

    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist

    @property
    def netlist(self) -> str:
        """The netlist's text."""
        return self._netlist.text

    @property
    def lag_s(self) -> float:
        """The circuit's unit of time, the lag, in seconds. The voltages' correlation over one lag is the answer."""
        return self._netlist.compiled.circuit.lag_s

    @property
    def plan(self) -> PlanDict:
        """What the planner chose and what it forecasts, as a dict.

        `cells`, `estimator`, `noise`, `source` and `auto_zero` describe the circuit. It settles for `burn_in_lags`, and
        is then sampled every `sample_period_s` for `duration_lags`, each of `lag_s`. All that takes the circuit
        `time_to_solution_s`, and the simulator about `forecast_wall_time_s`. `error_floor` and
        `forecast_standard_error` are the relative errors to expect, and `digital_steps` lists what is done digitally.
        """
        compiled = self._netlist.compiled
        plan = compiled.plan
        return PlanDict(
            cells=compiled.circuit.cells,
            estimator=plan.recipe.estimator.name,
            noise=plan.recipe.noise.name,
            source=plan.recipe.source.name,
            auto_zero=plan.auto_zero,
            lag_s=self.lag_s,
            sample_period_s=compiled.sample_period_s,
            burn_in_lags=plan.burn_in_lags,
            duration_lags=plan.duration_lags,
            time_to_solution_s=compiled.expense(plan.duration_lags).time_to_solution_s,
            error_floor=float(plan.forecast.bias),
            forecast_standard_error=float(plan.forecast.spread(plan.duration_lags)),
            forecast_wall_time_s=float(expected_wall_s(compiled)),
            digital_steps=list(digital_steps(compiled)),
        )

    @cached_property
    def warnings(self) -> list[str]:
        """Sentences on what to know before you run or build the circuit."""
        return advance_warnings(self._netlist)

    def to_pyspice(self) -> Any:
        """Return the circuit as a PySpice `Circuit`, without the analysis cards."""
        from thermocircuit.spice.netlist.ngspice import to_pyspice

        return to_pyspice(self._netlist.compiled)

    def save(
        self,
        path: PathLike,
        *,
        parts_list: bool = False,
        schematic: bool = False,
        kicad: bool = False,
        fab: bool = False,
        subckt: bool = False,
        force: bool = False,
    ) -> list[Path]:
        """Write the netlist and its manifest, and beside them what else is asked for.

        Args:
            path: The netlist's path, such as "A.cir". The other files take their names from it.
            parts_list: Also write the list of parts, as CSV.
            schematic: Also draw the circuit, as SVG.
            kicad: Also write a KiCad project. It needs a board as the hardware.
            fab: Also write that project with the files for ordering the board. It needs KiCad.
            subckt: Also write the circuit as a subcircuit, for a testbench of your own.
            force: Replace your own files that are in the way. By default they are kept as backups, with a warning.

        Returns:
            The paths of any backups that were made, and then those of the files that were written.

        Raises:
            InputError: The path cannot be written, or a file would replace an input.
            RefusalError: The design's hardware cannot give one of the files that were asked for.
        """
        wanted = {"parts_list": parts_list, "schematic": schematic, "kicad": kicad, "fab": fab, "subckt": subckt}
        netlist = as_path(path, "path")
        written = self._netlist.save(netlist, force, **wanted)
        backups, files = written[: written.index(netlist)], written[written.index(netlist) :]
        for message in [*backup_warnings(backups), *pico_warnings(self._netlist.compiled, files)]:
            warnings.warn(message, ThermocircuitWarning, stacklevel=2)
        return written

    def __repr__(self) -> str:
        problem, recipe = self._netlist.compiled.problem, self._netlist.compiled.plan.recipe
        return f"<Design for {problem.formula}, d = {problem.dimension}, {recipe.summary}>"


def netlist_of(design: Design | PathLike) -> Netlist:
    if isinstance(design, Design):
        return design._netlist
    if not isinstance(design, str | os.PathLike):
        raise InputError(f"Expected a Design or a netlist's path, not a {type(design).__name__}. Call build first.")
    return load_netlist(Path(design))
