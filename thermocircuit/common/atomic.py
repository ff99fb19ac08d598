"""A `Folder` changes files safely by these means: locks, temporary files, and moves that are made as one."""

import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import writing
from thermocircuit.common.ledger import LEDGER

_TEMPORARY = re.compile(rf"(\..+)?{re.escape(LEDGER)}\.[0-9a-f]{{12}}\.partial")
_ABANDONED_AFTER_S = 3600


@contextmanager
def locking(path: Path, wait_s: float) -> Iterator[bool]:
    """Hold a lock file, making its folder if need be. Yield False on a file system that has no locks.

    The file is deleted afterwards, and so is a new folder that is still empty. The system frees the lock of a
    killed process, whose file the next holder then deletes.
    """
    from filelock import FileLock, Timeout

    folder, lock = path.parent, FileLock(path, timeout=wait_s)
    new_folders = list(takewhile(lambda each: not os.path.lexists(each), [folder, *folder.parents]))
    is_unlockable = False
    try:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another folder with -o."
                ) from None
            except (NotImplementedError, OSError):
                # If this works, the folder can be written, and only the locking failed.
                path.touch()
                is_unlockable = True
            except KeyboardInterrupt:
                # The lock file may exist already, and only the lock's holder may delete it.
                with suppress(OSError):
                    lock.acquire(timeout=0)
                raise
        yield lock.is_locked
    finally:
        # The file goes while it is held, so that a waiter sees that it has gone and makes another. Where an open
        # file cannot be deleted, as on Windows, filelock deletes it on release.
        if lock.is_locked or is_unlockable:
            with suppress(OSError):
                path.unlink()
        lock.release()
        with suppress(OSError):
            for each in new_folders:
                each.rmdir()


def temporary_name(place: Path) -> Path:
    return place / f"{LEDGER}.{secrets.token_hex(6)}.partial"


def temporaries(places: Iterable[Path]) -> list[Path]:
    paths: list[Path] = []
    for place in places:
        with suppress(OSError):
            paths += [path for path in place.glob(".*.partial") if _TEMPORARY.fullmatch(path.name)]
    return paths


def delete_abandoned(paths: Iterable[Path], has_lock: bool) -> None:
    """Delete a killed writer's temporary files.

    Without a lock to show that the writer has gone, delete only old ones.
    """
    for path in paths:
        with suppress(OSError):
            if has_lock or time.time() - path.lstat().st_mtime > _ABANDONED_AFTER_S:
                (shutil.rmtree if path.is_dir() else os.unlink)(path)


def replace_together(
    contents: Mapping[Path, bytes | str | Path], leaving: Mapping[Path, Path | None], durable: bool = True
) -> None:
    """Write every file in full under a temporary name, move the `leaving` files away, and move the new ones in.

    A leaving file goes to the backup that is given for it, or else is deleted. The moves are made in the order
    given, and a failure or an interrupt undoes them.
    """
    with ExitStack() as cleanup:
        staged, away = {}, {}
        for path, content in contents.items():
            staged[path] = temporary_name(path.parent)
            cleanup.callback(_delete, staged[path])
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                _store(content, staged[path], durable)
        for path, backup in leaving.items():
            away[path] = backup or temporary_name(path.parent)
            if not backup:
                cleanup.callback(_delete, away[path])
        with ExitStack() as undo:
            for path, place in away.items():
                with writing(path):
                    # This fails if another writer has just taken the name.
                    place.touch(exist_ok=False)
                    undo.callback(_move_back, place, path)
                    path.replace(place)
            for path, temporary in staged.items():
                if not os.path.lexists(path):
                    undo.callback(_move_back, path, temporary)
                with writing(path):
                    temporary.replace(path)
            undo.pop_all()


def _move_back(target: Path, source: Path) -> None:
    """Undo a move from the source to the target, if it was made."""
    with suppress(OSError):
        if not os.path.lexists(source):
            target.replace(source)
        elif not target.lstat().st_size:
            # An empty target only reserved the name.
            target.unlink()


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _store(content: bytes | str | Path, path: Path, durable: bool) -> None:
    if isinstance(content, Path):
        shutil.move(content, path)
        return
    with path.open("xb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        if durable:
            file.flush()
            os.fsync(file.fileno())
