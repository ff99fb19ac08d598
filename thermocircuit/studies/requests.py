"""Make the request for each point of a sweep, from the matrix, the options and the point's values."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import noting_inputs
from thermocircuit.design.request import Request
from thermocircuit.design.settings import flag
from thermocircuit.hardware import KINDS, hardware_of
from thermocircuit.hardware.profile_file import KEYS, profile_of, read_profile, with_options
from thermocircuit.run.requests import read_request
from thermocircuit.studies.axes import Axis


def fixed_options(options: Mapping[str, Any], axes: list[Axis]) -> dict[str, Any]:
    """Return the options that were given. None of them may be varied as well."""
    fixed = {name: value for name, value in options.items() if value is not None}
    if key := min(fixed.keys() & {axis.key for axis in axes}, default=None):
        raise InputError(f"{key} is both varied and given as {flag(key)}. Leave out one of the two.")
    return fixed


class PointRequests:
    """The requests of a sweep's points.

    Each distinct one is made once, and the matrix is read only once, since it may come from a pipe.
    """

    def __init__(self, A: Any, axes: list[Axis], options: Mapping[str, Any]) -> None:
        self._fixed, keys = fixed_options(options, axes), [axis.key for axis in axes]
        self.notes: list[str] = []
        self.inputs: tuple[Path, ...] = ()
        """The files that have been read so far."""
        if "hardware" not in (*self._fixed, *keys) and any(key in KEYS for key in keys):
            self._fixed["hardware"] = "opamp"
            self.notes.append(
                "A profile's key is varied and no --hardware is given, so the other keys are those of opamp."
            )
        self._with_key = cache(lambda key: read_request(A, self._fixed | {"key": key}))
        self._made: dict[tuple[tuple[str, Any], ...], Request | str] = {}

    def at(self, values: dict[str, Any]) -> Request | str:
        """Return the point's request, or the reason why it has none."""
        if (point := tuple(values.items())) not in self._made:
            with noting_inputs() as read:
                self._made[point] = request = self._new_request(values)
            files = request.files if isinstance(request, Request) else ()
            self.inputs = tuple({*self.inputs, *read, *files})
        return self._made[point]

    def with_conditions(self, values: dict[str, Any]) -> tuple[Request | str, dict[str, Any]]:
        """Return the request at the profile's own conditions, and those of the values that move the built circuit."""
        unchanged = self.at({key: value for key, value in values.items() if key not in KEYS})
        moving = unchanged.hardware.conditions if isinstance(unchanged, Request) else ()
        request = self.at({key: value for key, value in values.items() if key not in moving})
        return request, {key: value for key, value in values.items() if key in moving}

    def _new_request(self, values: dict[str, Any]) -> Request | str:
        changes = {key: value for key, value in values.items() if key in KEYS}
        options = self._fixed | {key: value for key, value in values.items() if key not in KEYS}
        base = self._with_key(options.pop("key", None))
        self.inputs += base.files
        try:
            request = read_request(base.problem.matrix, options)
            return _with_profile_keys(request, changes) if changes else request
        except InputError as error:
            return str(error)


def require_some(requests: list[Request | str]) -> None:
    """Raise the first point's error if no point has a request, since the command itself is then at fault."""
    if all(isinstance(request, str) for request in requests):
        raise InputError(requests[0])


def _with_profile_keys(request: Request, changes: dict[str, Any]) -> Request:
    name, profile = request.settings.hardware, request.hardware.profile
    for key in changes:
        if getattr(profile, table := key.partition(".")[0]) is None:
            raise InputError(f"{key} has no effect on --hardware {name}, which has no [{table}]. Give one that has.")
    if name in KINDS:
        profile = replace(profile_of(Path("--vary"), {}, changes), opamp=None)
    else:
        profile = read_profile(name, changes=changes)
    return replace(request, hardware=hardware_of(with_options(profile, request.settings), request.settings))
