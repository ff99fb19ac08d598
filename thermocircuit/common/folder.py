"""An output folder: held against other runs, and with a ledger, so that only our own files are ever replaced."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import foreign_file, reading, write_together, writing

LEDGER = ".thermocircuit.json"
# Release 0.1.0 kept no ledger. Its files are known by these marks, in a folder that holds its JSON document.
_MARKS = {
    ".json": rb'\A\{\r?\n  "format": 1,\r?\n(?s:.*)("thermocircuit": "|\n  "fits": \[)',
    ".html": rb"<strong>(PASS|FAIL)</strong> The error against scipy is",
    ".png": rb"Matplotlib version",
    ".npy": rb"\A\x93NUMPY",
    ".csv": rb"\Aensemble,engine,",
}


@dataclass(frozen=True)
class Folder:
    path: Path
    document: str
    """The name of the JSON file that describes the others."""
    force: bool = False

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """The system frees the lock however this process ends."""
        from filelock import FileLock, Timeout

        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, and the result needs a folder. Choose another with -o.")
        lock = FileLock(self.path / ".thermocircuit.lock", timeout=0)
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another run is writing to {self.path}. Wait for it, or choose another folder with -o."
                ) from None
            except NotImplementedError:  # some network file systems have no locks; every write is still atomic
                pass
        try:
            with suppress(OSError):
                for place in ("", "checkpoints/*/"):
                    for leftover in self.path.glob(f"{place}.{'[0-9a-f]' * 12}.partial"):
                        leftover.unlink()
            yield
        finally:
            lock.release()

    def require_ours(self, names: Iterable[str]) -> None:
        for name in names:
            if not self.force and (self.path / name).is_file() and not self._is_ours(name):
                raise foreign_file(self.path / name)

    def write(
        self,
        contents: dict[str, bytes | str],
        stale: Iterable[str] = (),
        subject: str = "",
        beside: Mapping[Path, bytes | str] = {},
    ) -> None:
        """Write the files, and remove those of our own that would describe an earlier run.

        The files `beside` them are the caller's to check, and are replaced in the same step.
        """
        self.require_ours(contents)
        outdated = [name for name in stale if name not in contents and self._is_ours(name)]
        # The ledger goes first and still lists the old files, so a kill halfway leaves none that looks foreign.
        ledger = self._ledger()
        for name, content in contents.items():
            old = [_digest((self.path / name).read_bytes())] if self._is_ours(name) else []
            ledger[name] = [_digest(content), *old]
        files = {LEDGER: json.dumps(ledger | {"": [subject]}, indent=1, sort_keys=True), **contents}
        write_together({**beside, **{self.path / name: content for name, content in files.items()}})
        with writing(self.path):
            for name in outdated:
                (self.path / name).unlink()

    @property
    def subject(self) -> str | None:
        """What the last `write` was told that its files are about."""
        return next(iter(self._ledger().get("", [])), None)

    def _ledger(self) -> dict[str, list[str]]:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            return {name: list(digests) for name, digests in json.loads((self.path / LEDGER).read_bytes()).items()}
        return {}

    def _is_ours(self, name: str) -> bool:
        path = self.path / name
        if not path.is_file():
            return False
        with reading(path):
            if ledger := self._ledger():
                return _digest(path.read_bytes()) in ledger.get(name, [])
            pair = (self.path / self.document, path)
            return all(file.is_file() and re.search(_MARKS[file.suffix], file.read_bytes()) for file in pair)


def _digest(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
