"""The failures that a user can meet. Each message gives the cause, then the remedy."""


class ThermocircuitError(Exception):
    """The base of every error that thermocircuit raises on purpose."""

    exit_code = 2


class InputError(ThermocircuitError, ValueError):
    """A file, matrix or option cannot be used as given."""


class RefusalError(ThermocircuitError, ValueError):
    """The input is well formed, but the run could not keep its promise."""


class SimulatorError(ThermocircuitError, RuntimeError):
    """The simulator is missing, failed, or produced a waveform that cannot be trusted."""

    exit_code = 3


class CircuitError(SimulatorError):
    """The simulator ran, and its waveforms show a circuit that does not work."""


class MachineError(SimulatorError):
    """The machine or its workers failed, and not the circuit. A sweep stops, since its other points would fail too."""


class ThermocircuitWarning(UserWarning):
    """The calls that return a bare array issue a run's warnings in this category."""
