"""Read only the entries within reach, and take the others as zero."""

from dataclasses import dataclass

from thermocircuit.common.numeric import Array
from thermocircuit.common.sparse import Sparse
from thermocircuit.design.correlation import Correlation
from thermocircuit.model.reach import Reach


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrelationWithinReach(Correlation):
    """A plain autocovariance that keeps one sum for each entry within reach. Its answer is sparse."""

    reach: Reach

    @property
    def own_lags(self) -> tuple[int, ...]:
        """Only the delays of zero and one lag are summed. Products at two lags reach further, so they are no check."""
        return 0, self.lag_samples

    @property
    def product_shape(self) -> tuple[int, ...]:
        return (self.reach.count,)

    def summed_products(self, later: Array, now: Array) -> Array:
        return self.reach.products(later.T, now.T)

    @property
    def key_fields(self) -> tuple[object, ...]:
        return "reach", self.reach.hops

    def undone(self, propagator: Array) -> Sparse:
        return self.reach.matrix_of(self._unshifted(propagator))
