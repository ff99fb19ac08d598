"""Change settings of the whole process, in such a way that calls from several threads leave them as they were."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_settings_lock, _blas_lock = threading.RLock(), threading.Lock()
_blas_users: list[Any] = []


@contextmanager
def ignoring_warnings(pattern: str = "") -> Iterator[None]:
    """Ignore the warnings that match the pattern.

    Only one thread at a time may be inside, so anything else that the block saves and restores, such as Matplotlib's
    rcParams, is safe too.
    """
    with _settings_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", pattern)
        yield


@cache
def _libraries() -> ThreadpoolController:
    """Find numpy's and scipy's BLAS. The search goes through every loaded library, so it is made only once."""
    import scipy.linalg  # noqa: F401  # this loads both

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since small matrices are faster so, and segments already run in parallel.

    The last caller to leave the block restores the original limit.
    """
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limits = _blas_users.pop()
            if not _blas_users:
                limits.restore_original_limits()
