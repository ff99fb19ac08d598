"""Temporary folders for decks and raw files. Each is locked while in use, so that a killed run's can be told apart."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from thermocircuit.common.errors import SimulatorError

_PREFIX = "thermocircuit-segment-"
_LOCKED_WITHIN_S = 1.0


@contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    except OSError as error:
        raise SimulatorError(
            f"Cannot make a temporary folder: {error.strerror}. The disk may be full; free some space or set TMPDIR."
        ) from None
    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # a file system without locks refuses the sweep's lock too
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(handle)


def sweep_scratch() -> None:
    """Remove the waveforms of runs that were killed before they could."""
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(_PREFIX + "*"):
            with suppress(OSError):
                _remove_if_abandoned(folder)


def _remove_if_abandoned(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY)
    try:
        status = os.fstat(handle)
        if status.st_uid == os.getuid() and (any(folder.iterdir()) or time.time() - status.st_mtime > _LOCKED_WITHIN_S):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder)
    finally:
        os.close(handle)
