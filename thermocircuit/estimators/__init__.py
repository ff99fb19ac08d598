"""The ways from the averages of a waveform to an estimate."""

from thermocircuit.common.variant import by_name
from thermocircuit.estimators.autocovariance import Autocovariance
from thermocircuit.estimators.charge_draws import ChargeDraws
from thermocircuit.estimators.covariance import Covariance
from thermocircuit.estimators.draws import Draws
from thermocircuit.estimators.regression import Regression
from thermocircuit.estimators.settled import Settled
from thermocircuit.model.estimator import Estimator

__all__ = ["ESTIMATORS", "Estimator"]

ESTIMATORS: dict[str, Estimator] = by_name(
    Autocovariance(), Regression(), Covariance(), Draws(), ChargeDraws(), Settled()
)
