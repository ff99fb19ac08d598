"""A tolerance rule says what the user's tolerance demands of the circuit."""

from thermocircuit.common.errors import InputError
from thermocircuit.design.settings import TOLERANCES

_LEAST_TOLERANCE = 1e-6


class ToleranceRule:
    """By default one run of the circuit gives the answer, so the circuit has to meet the tolerance by itself."""

    def require(self, tolerance: float) -> None:
        """Refuse a tolerance that cannot be met by any circuit."""
        if tolerance < _LEAST_TOLERANCE:
            raise InputError(f"--tolerance must be {TOLERANCES}, not {tolerance!r}.")

    def for_circuit(self, tolerance: float) -> float:
        """Return the tolerance that the circuit is planned for."""
        return tolerance

    def highest_floor(self, tolerance: float) -> float:
        """Return the error floor from which the user is warned that the tolerance cannot be met."""
        return tolerance
