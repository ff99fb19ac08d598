"""Under random noise, the error bar comes from the scatter between independent stretches of the run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from thermocircuit.circuit.parts import Kind
from thermocircuit.common.numeric import Array, frobenius, norm_quantile, relative_error
from thermocircuit.common.sparse import identity_like
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.measure.answer import Answer
from thermocircuit.measure.totals import Totals

# This threshold gives about one false alarm in several thousand runs.
_ALARM_SIGMAS = 3.7


@dataclass(frozen=True)
class Jackknife:
    compiled: Compiled
    totals: Totals

    def entry_errors(self, answer: Answer) -> Array:
        return self.totals.jackknife(answer, answer.delays)

    def warnings(self, covariance: Array, error: float, noise: float) -> Iterator[str]:
        """Yield a warning if the covariance or the error is further off than chance explains.

        `error` is the estimate's error and `noise` is its standard error, both relative to scipy's answer.
        """
        forecast, errors = self.compiled.plan.forecast, self.totals.jackknife(lambda covariance: covariance, [0])
        spread = frobenius(errors) / math.sqrt(len(covariance))
        most = norm_quantile(covariance_allowance(self.compiled), spread, forecast.freedom, _ALARM_SIGMAS)
        yield from covariance_warning(self.compiled, covariance, most, f", with a standard error of {percent(spread)}")
        plausible = norm_quantile(forecast.bias, noise, forecast.freedom, _ALARM_SIGMAS)
        if error > max(self.compiled.settings.tolerance, plausible):
            yield (
                f"The error of {percent(error)} is far beyond the standard error and the forecast bias of "
                f"{percent(forecast.bias)}. It is systematic, and a longer run will not remove it."
            )


def covariance_allowance(compiled: Compiled) -> float:
    # A variance goes with the square of the logic level, which doubles that level's error.
    logic_level = 2 * compiled.hardware.profile.mismatch_of(Kind.NOISE)
    return compiled.plan.covariance_allowance + compiled.floor_by_cause.get(SIMULATOR_STEPS, 0.0) + logic_level


def covariance_warning(compiled: Compiled, covariance: Array, most: float, certainty: str) -> Iterator[str]:
    should_be_identity = compiled.plan.recipe.noise.expected_covariance(1) is not None
    if should_be_identity and (distance := relative_error(covariance, identity_like(covariance))) > most:
        scale = "the pins' logic level" if compiled.circuit.logic else "a wrong scale"
        yield (
            f"The measured covariance is not the identity: it is off by {percent(distance)}{certainty}. In a sound "
            "circuit the cells' voltages are uncorrelated and equally large, and the estimate relies on that. "
            f"Look for an edit, a part off its value, {scale} or a coarse ADC."
        )
