"""A result as the user holds it."""

import json
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from thermocircuit.api.documents import ResultDict
from thermocircuit.common.errors import ThermocircuitWarning
from thermocircuit.common.files import as_path, json_text
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.design.options import PathLike
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.folder import save_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Waveforms(NamedTuple):
    """An excerpt of the cells' voltages, with a row for each time and a column for each cell."""

    times_s: Array
    volts: Array


class Result:
    """An estimate with its errors, as `simulate` and `analyze` return it. A notebook shows it as a table.

    Relative errors are fractions of the answer, in the Frobenius norm.

    Attributes:
        estimate: The measured matrix. For a sparse matrix of more than 1,024 rows it is a scipy.sparse array. If the
            design has `times`, the estimate, its errors against scipy and its standard errors are for time 1, and
            `to_dict()["times"]` has the others.
        estimates: If the design has `times`, the estimate at each, in an array of shape (times, d, d). Otherwise None.
        passed: Whether the error is within the tolerance, at every one of the times.
        relative_error: The estimate's relative distance from scipy's answer.
        absolute_error: That distance in the estimate's own units.
        standard_error: The estimate's relative uncertainty, as judged from the waveforms alone. Under random noise it
            comes from their scatter. Under coded noise it comes from how well they obey the circuit's known relations.
        entry_standard_error: That uncertainty for each entry, in the estimate's own units.
        error_floor: The forecast bias, which is the relative error that may remain however long the run is. It allows
            for the worst case, so the real error can be smaller. The standard error need not show it. If the design
            has `times`, it is the floor at the worst of them.
        supply_power_w: The mean power drawn from the supplies, as simulated. None if no supply's current was recorded.
        digital_steps: A sentence for each step that was computed digitally, beyond averaging and scalar factors.
        warnings: Sentences on what to know about this run, such as the likely cause of a miss.

    Examples:
        >>> import thermocircuit
        >>> result = thermocircuit.simulate(thermocircuit.build([[1, 2], [0, 2]], source="prbs", times=[0.5, 1, 2]))
        >>> result.passed, result.estimates.shape
        (True, (3, 2, 2))
        >>> [each["time"] for each in result.to_dict()["times"]]
        [0.5, 1.0, 2.0]
        >>> times_s, volts = result.waveforms
        >>> volts.shape == (len(times_s), 2)
        True
        >>> result.plot().savefig("estimate.png")
        >>> result.save("result", report=False)
    """

    def __init__(self, finished: FinishedRun) -> None:
        self._run, measurement, arrays = finished, finished.measurement, finished.measurement.arrays
        self.estimate: Array = arrays["estimate"]
        self.entry_standard_error: Array = arrays["standard_error"]
        self.standard_error: float = measurement.standard_error
        self.error_floor: float = finished.floor
        self.relative_error: float = measurement.relative_error
        self.absolute_error: float = measurement.absolute_error
        self.estimates: Array | None = arrays.get("estimates")
        self.supply_power_w: float | None = finished.supply_power_w
        self.passed: bool = finished.passed
        self.digital_steps: list[str] = list(finished.digital_steps)
        self.warnings: list[str] = list(finished.warnings)

    @property
    def waveforms(self) -> Waveforms:
        """An excerpt of the cells' voltages, as the pair `(times_s, volts)`, where `volts` has shape (times, cells).

        It holds up to 240 samples from the end of the burn-in on, as the estimate uses them: after any converter, and
        under auto-zero as half the difference of the two plays. The times are those of the netlist's transient. For the
        whole waveforms, give `simulate` an `output` folder and `keep_raw=True`. A run that reuses the checkpoints of
        release 0.3.0 or before has only the first four cells.
        """
        compiled, samples = self._run.compiled, self._run.measurement.excerpt.waveform
        first_s, period_s = ENGINES.get(self._run.engine, ENGINES["ngspice"]).sampling_s(compiled)
        volts = samples * compiled.circuit.cell_volts[: samples.shape[1]]
        return Waveforms(first_s + period_s * np.arange(len(samples)), volts)

    def plot(self) -> "Figure":
        """Draw the estimate beside scipy's answer, with their difference. With `times`, that is for time 1.

        Returns:
            A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file. It opens no window.
        """
        from thermocircuit.export.report import estimate_figure

        return estimate_figure(self._run)

    def to_dict(self) -> ResultDict:
        """Return what result.json holds: the errors and their budget, the circuit's time and energy, the settings."""
        document: ResultDict = json.loads(json_text(self._run.document()))
        return document

    def save(self, folder: PathLike, *, report: bool = True, force: bool = False) -> None:
        """Write the estimate, its standard error and result.json. If that fails, an earlier result there stays whole.

        Args:
            folder: The result's folder, which is made if need be.
            report: Also write report.html and the figures.
            force: Replace your own files in the folder. By default they are kept as backups, with a warning.

        Raises:
            InputError: The folder cannot be written, or a file of the result would replace an input.
        """
        written = save_result(self._run, as_path(folder, "folder"), report, force)
        for message in written.warnings[len(self._run.warnings) :]:
            warnings.warn(message, ThermocircuitWarning, stacklevel=2)

    def __repr__(self) -> str:
        problem = self._run.compiled.problem
        return (
            f"<Result for {problem.formula}, d = {problem.dimension}: error {percent(self.relative_error)}, "
            f"{self._run.measurement.error_bar()}, {'passed' if self.passed else 'failed'}>"
        )

    def _repr_html_(self) -> str:
        from thermocircuit.export.report import notebook_html

        return notebook_html(self._run)
