"""Settings that belong to the whole process. Calls from several threads have to leave them as they found them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_settings_lock, _blas_lock = threading.RLock(), threading.Lock()
_blas_users: list[threadpool_limits] = []


@contextmanager
def ignoring_warnings(pattern: str = "") -> Iterator[None]:
    """One thread at a time, so whatever else is saved and restored inside, such as rcParams, is safe too."""
    with _settings_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", pattern)
        yield


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Small matrices are faster on one thread, and segments bring their own parallelism. The last to leave restores."""
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limits = _blas_users.pop()
            if not _blas_users:
                limits.restore_original_limits()
