"""Turn what the user gave into a request. This is where the options' words become objects."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.files import noting_inputs
from thermocircuit.design.request import Request
from thermocircuit.design.settings import MIN_DURATION_LAGS, Settings, checked
from thermocircuit.hardware import load_hardware
from thermocircuit.matrix import Matrix, as_matrix, read_matrix
from thermocircuit.matrix.wanted import Rectangular
from thermocircuit.run.engines import ENGINES
from thermocircuit.tasks import TASKS
from thermocircuit.tasks.sample.covariance import CovarianceDraws
from thermocircuit.tasks.sample.mean import split_mean
from thermocircuit.tasks.sample.precision import PrecisionDraws
from thermocircuit.tasks.sample.sizing import STRIDE_LAGS
from thermocircuit.tasks.sample.task import GaussianDraws
from thermocircuit.tasks.solve.right_sides import read_right_sides
from thermocircuit.tasks.solve.sources import Steady
from thermocircuit.tasks.solve.task import Solve
from thermocircuit.tasks.task import Task

_MOST_DRAWN_NUMBERS = 10**8


def read_request(A: Any, options: Mapping[str, Any]) -> Request:
    """Return the request for a function of the matrix alone."""
    return _request(A, options, lambda matrix, settings: TASKS[settings.function](matrix).with_settings(settings))


def solve_request(A: Any, b: Any, options: Mapping[str, Any]) -> Request:
    given = dict(options)
    rounds, key = checked("refine", given.pop("refine", None) or 0), given.pop("vector_key", None)

    def pose(matrix: Matrix, _: Settings) -> Task:
        return Solve.of(matrix, read_right_sides(b, key, matrix), rounds)

    return _request(A, given, pose, vector=b, function=Solve.name, source=Steady.name)


def sample_request(A: Any, count: Any, of: Any, options: Mapping[str, Any]) -> Request:
    kinds = {kind.name: kind for kind in (CovarianceDraws, PrecisionDraws)}
    if of not in tuple(kinds):
        raise InputError(f"--of must be {' or '.join(kinds)}, not {of!r}.")
    given, count = dict(options), checked("n", count)
    mean, kind = given.pop("mean", None), kinds[of]
    stride_lags = max(STRIDE_LAGS, math.ceil(MIN_DURATION_LAGS / count))

    def pose(table: Matrix, settings: Settings) -> Task:
        return kind(*split_mean(table, mean), least_stride_lags=stride_lags).with_settings(settings)

    request = _request(A, given, pose, mean, function=of)
    problem = request.problem
    assert isinstance(problem, GaussianDraws)
    if (numbers := count * problem.dimension) > _MOST_DRAWN_NUMBERS:
        raise RefusalError(
            f"The draws would be {numbers:,} numbers, and the limit is {_MOST_DRAWN_NUMBERS:,}. Use a smaller -n."
        )
    # The stride depends on the answer, so the answer is checked first.
    problem.require_answer()
    return replace(request, settings=replace(request.settings, duration=count * problem.stride_lags))


def _request(
    A: Any, options: Mapping[str, Any], pose: Callable[[Matrix, Settings], Task], vector: Any = None, **fixed: str
) -> Request:
    """Make a request. `vector` is a second input that `pose` reads, and `fixed` holds the command's own settings."""
    settings = Settings.from_keywords({name: value for name, value in options.items() if name != "key"}, **fixed)
    with noting_inputs() as profile_files:
        hardware = load_hardware(settings)
    is_source_open = not (options.get("source") or fixed.get("source"))
    if hardware.default_source and is_source_open:
        settings = replace(settings, source=hardware.default_source)
    problem = pose(_matrix(A, options.get("key"), TASKS[settings.function].matrix_shape), settings)
    if problem.usual_source and is_source_open:
        settings = replace(settings, source=problem.usual_source)
    return Request(problem, settings, hardware, ENGINES[settings.engine], (*_paths_among(A, vector), *profile_files))


def _matrix(A: Any, key: str | None, shape: type[Rectangular]) -> Matrix:
    """Return the matrix, given either the matrix itself or the path of a file that holds it."""
    if isinstance(A, str | os.PathLike):
        return read_matrix(os.fspath(A), key, shape)
    if key is not None:
        raise InputError("key picks among the arrays in a file. Leave it out when passing the matrix itself.")
    return as_matrix(A, shape)


def _paths_among(*given: Any) -> tuple[Path, ...]:
    """Return the arguments that are paths. A file that is redirected to standard input counts too."""
    names = (os.fspath(path) for path in given if isinstance(path, str | os.PathLike))
    return tuple(Path("/dev/stdin" if name == "-" else name).absolute() for name in names)
