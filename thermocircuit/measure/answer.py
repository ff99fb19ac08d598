"""Turn the mean products of x into the answer. This applies only to a design that is driven by noise."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation


class Answer:
    """The function that turns two mean products into the answer at one time, in the form of the user's matrix."""

    def __init__(self, compiled: Compiled, time: float = 1.0) -> None:
        assert isinstance(compiled.readout, Correlation)
        self.readout, self._problem = compiled.readout.at(time), compiled.problem
        self.delays = self.readout.own_lags[:2]
        """The delays of the two products that the answer needs, in samples."""

    @np.errstate(all="ignore")
    def __call__(self, covariance: Array, lagged: Array) -> Array:
        """Return the answer in the form of the user's matrix. It is not finite if the products are singular."""
        try:
            return self._problem.user_form(self.readout.answer(covariance, lagged))
        except np.linalg.LinAlgError:
            return np.full(self._problem.ideal.shape, np.nan)

    def of_propagator(self, propagator: Array) -> Array:
        return self._problem.user_form(self.readout.undone(propagator))

    @property
    def entry_scales(self) -> Array:
        """The factor by which undoing the circuit's units multiplies each entry, in the user's form."""
        size = self._problem.dimension
        return self.readout.entry_scales[:size, :size]
