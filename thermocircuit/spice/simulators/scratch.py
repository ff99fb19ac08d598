"""Make temporary folders for decks and raw files. Each is locked while in use, so a killed run's can be told apart."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from thermocircuit.common.errors import MachineError
from thermocircuit.common.files import writing

_PREFIX = "thermocircuit-scratch-"
_LOCK = ".lock"
_LOCKED_WITHIN_S = 1.0
# These errors mean that another process holds the lock, or that the file system has no locks.
_NO_LOCK = (OSError, NotImplementedError)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    try:
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    except OSError as error:
        raise MachineError(
            f"Cannot make a temporary folder: {error.strerror}. The disk may be full; free some space or set TMPDIR."
        ) from None
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        # If this lock is refused, so is the one that `sweep_scratch` tries, and the folder is safe anyway.
        with suppress(*_NO_LOCK):
            lock.acquire()
        yield folder
    finally:
        # The lock goes first, since Windows does not remove an open file.
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def move_out(paths: list[Path], staging: Path) -> None:
    """Move the files from their scratch folder to a result's staging folder. Missing files are skipped."""
    with writing(staging):
        staging.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.exists, paths):
            shutil.move(path, staging / path.name)


def sweep_scratch() -> None:
    """Remove the scratch folders of runs that were killed before they could clean up."""
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(_PREFIX + "*"):
            with suppress(*_NO_LOCK):
                _remove_if_abandoned(folder)


def _remove_if_abandoned(folder: Path) -> None:
    status = folder.lstat()
    if folder.is_symlink() or (hasattr(os, "getuid") and status.st_uid != os.getuid()):
        return
    names = {path.name for path in folder.iterdir()}
    # Our own folders are locked before anything is put in them.
    if names and _LOCK not in names:
        return
    if names - {_LOCK} or time.time() - status.st_mtime > _LOCKED_WITHIN_S:
        with FileLock(folder / _LOCK, timeout=0):
            # The lock is free, so the folder's maker has gone. No other process ever takes over a folder.
            pass
        shutil.rmtree(folder)
