"""An averaged estimate is a mean over a run, and carries the bias that is forecast for it."""

from dataclasses import dataclass

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import percent
from thermocircuit.measure.bias import Bias
from thermocircuit.measure.measurement import Measurement


@dataclass(frozen=True, eq=False, kw_only=True)
class Averaged(Measurement):
    bias: Bias

    @property
    def floor(self) -> float:
        return self.bias.floor

    @property
    def circuit_floor(self) -> float | None:
        return self.bias.circuit_floor

    @property
    def entry_floors(self) -> Array:
        return self.bias.entries


@dataclass(frozen=True, eq=False, kw_only=True)
class InBothUnits(Averaged):
    """An estimate that has to meet the tolerance in the user's units, and in others where no entry hides the rest."""

    scaled_error: float
    scaled_units: str
    """The words for the second set of units, which complete "the error is 1% in …"."""

    @property
    def own_error(self) -> float:
        return max(self.relative_error, self.scaled_error)

    @property
    def error_text(self) -> str:
        return f"{super().error_text} ({percent(self.scaled_error)} scaled)"

    @property
    def json_fields(self) -> dict[str, object]:
        return {"scaled_error": self.scaled_error}

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        return [("scaled error", f"{percent(self.scaled_error)}, in {self.scaled_units}")]
