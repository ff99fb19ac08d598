"""The pairs of estimator and noise stage that the user's options leave open."""

from dataclasses import dataclass

from thermocircuit.estimators import ESTIMATORS, Estimator
from thermocircuit.functions import Function
from thermocircuit.problem.settings import Settings
from thermocircuit.stages import NOISE_STAGES, NoiseStage

# By how much each departure from the paper's method has to shorten the run.
_REGRESSION_HANDICAP = 20.0
_SQUARING_HANDICAP = 4.0


@dataclass(frozen=True)
class Family:
    estimator: Estimator
    noise: NoiseStage
    handicap: float = 1.0
    squared: bool = False

    @property
    def knobs(self) -> tuple[str, ...]:
        optional = {
            "squarings": self.squared,
            "noise_speed": self.noise.has_s_units and self.estimator.uses_lag,
            "margin": self.estimator.uses_lag,
        }
        return (*(knob for knob, is_free in optional.items() if is_free), "chips_per_lag", "steps_per_chip")


def families(function: Function, settings: Settings) -> list[Family]:
    """The most analog first."""
    if function.only_method:
        return [Family(ESTIMATORS[function.only_method[0]], NOISE_STAGES[function.only_method[1]])]
    regression, white = ESTIMATORS["regression"], NOISE_STAGES["white"]
    asked, stage = ESTIMATORS.get(settings.estimator), NOISE_STAGES[settings.noise or "two-stage"]
    found = []
    if stage.gives_unit_covariance:
        found.append(Family(asked or ESTIMATORS["autocovariance"], NOISE_STAGES[stage.planned_as]))
    if asked not in (None, regression) or stage.flaw:  # regression would hide the flaw
        return found
    handicap = _REGRESSION_HANDICAP if found else 1.0
    if (settings.noise is None or stage is white) and settings.coupling == "resistive":
        found.append(Family(regression, white, handicap))
        found.append(Family(regression, white, handicap * _SQUARING_HANDICAP, squared=True))
    elif asked is None:
        found.append(Family(regression, stage, handicap))
    return found
