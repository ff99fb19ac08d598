"""An output folder. Every file that the package writes or deletes, outside its scratch folders, goes through here.

    Folder(path, force=force, inputs=inputs).write({"table.csv": text, "plots/error.png": image})

One rule covers every command. A file in the way is replaced if a ledger shows that it is as we wrote it, or if it
holds nothing that the new file lacks. Any other is renamed to a backup, which the caller reports. The write is refused
only where renaming would do harm too: for an input of the command, and for what is not a file.
"""

import json
import os
import re
import stat
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from thermocircuit.common.atomic import delete_abandoned, locking, replace_together, temporaries, temporary_name
from thermocircuit.common.errors import InputError
from thermocircuit.common.files import same_file, writing
from thermocircuit.common.ledger import LEDGER, Ledger, digest, digests_on_disk, merged_ledgers, read_ledger

Contents = Mapping[str, bytes | str | Path]
"""Contents map each name within the folder, with `/` after a subfolder, to the file's bytes or text.

A path stands for a file in `Folder.staging`, which is to be moved into place.
"""

# The ledger keeps the folder's subject under this key.
_SUBJECT = ""
_ENDING = re.compile(r"(\.manifest)?\.[^./]*$|$")
_BACKUP = re.compile(r"\.bak\d*(\.manifest)?\.[^.]*$")
_LONGEST_WRITE_S = 120
# Nothing is written here. /dev/stdout is a link, which leads to an ordinary file when the output is redirected.
_DEVICES = Path("/dev")


@dataclass(frozen=True)
class Folder:
    path: Path
    ledger: str | None = LEDGER
    """The name of the ledger that records this writer's files."""
    force: bool = False
    """Whether to replace the user's files without a backup. Read-only files are still kept."""
    inputs: tuple[Path, ...] = ()
    has_lock: bool | None = None
    """Whether the file system granted the lock. It is None outside `locked`."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Turn other runs away for as long as this one lasts. Netlists can still be built in the folder."""
        self.require_free([])
        with locking(self.path / ".thermocircuit.lock", wait_s=0):
            self._delete_temporaries_of_runs()
            try:
                yield
            finally:
                self._delete_temporaries_of_runs()

    @contextmanager
    def locked(self) -> Iterator["Folder"]:
        """Make other writers wait, so that what is found in the folder still holds when it is written to."""
        if self.has_lock is not None:
            yield self
            return
        self.require_free([])
        with locking(self.path / ".thermocircuit.write.lock", _LONGEST_WRITE_S) as has_lock:
            yield replace(self, has_lock=has_lock)

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse any name that `write` would refuse, so that the refusal comes before long work."""
        with writing(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.path} is a file, and the result needs a folder. Choose another with -o.")
        for name in names:
            path = self.path / name
            if self._is_input(name):
                raise InputError(f"{path} is an input, and would be overwritten. Choose another place with -o.")
            with writing(path):
                if path.exists() and (not path.is_file() or same_file(path.parent, _DEVICES)):
                    raise InputError(f"Cannot write {path}: it is not an ordinary file. Choose another name with -o.")
                if "/" in name and path.parent.is_file():
                    raise InputError(f"{path.parent} is a file where a folder is needed. Move it, or use another -o.")

    def worth_keeping(
        self, contents: Mapping[str, bytes | str | Path | None], proven: Collection[str] = ()
    ) -> list[str]:
        """Name the files that `write` would keep as backups. None stands for content that has not been made yet."""
        ledger = merged_ledgers(self.path)

        def is_replaceable(name: str, content: bytes | str | Path | None) -> bool:
            if self._is_read_only(name):
                return False
            if self.force or name in proven or self._has_digest(name, [digest(b""), *ledger.get(name, [])]):
                return True
            return content is not None and self.holds(name, content)

        present = (name for name in contents if os.path.lexists(self.path / name))
        return [name for name in present if not is_replaceable(name, contents[name])]

    def write(
        self,
        contents: Contents,
        *,
        stale: Iterable[str] = (),
        keep: Collection[str] = (),
        proven: Collection[str] = (),
        subject: str | None = None,
    ) -> list[Path]:
        """Write all the files or none, and return the backups that were made.

        Our own files that match a `stale` pattern are deleted. Those named in `keep` become backups even if they are
        ours. `proven` names files that the caller has shown to be ours without a ledger.

        The old files leave before any new one comes, so not even a kill leaves a mixture. The last of the `contents`
        is the first to leave and the last to come: where it stands, the others are whole.
        """
        self.require_free([*contents, *filter(None, [self.ledger])])
        with self.locked() as folder:
            ledger = self._own_ledger()
            places = {self.path, *((self.path / name).parent for name in contents)}
            delete_abandoned(filter(Path.is_file, temporaries(places)), bool(folder.has_lock))
            backups = self.backups([*keep, *self.worth_keeping(contents, proven)])
            outdated = [name for name in self._own_files(stale) if name not in contents and name not in backups]
            written = {name: [digest(content)] for name, content in contents.items()}
            changed = [name for name in reversed(written) if not self._has_digest(name, written[name])]
            # A change to one file makes no mixture, so that file is replaced in one step and is never missing.
            replaced = [name for name in changed if len(changed) > 1 and os.path.lexists(self.path / name)]
            leaving: dict[Path, Path | None] = {self.path / name: None for name in (*replaced, *outdated)}
            leaving |= {self.path / name: self.path / copy for name, copy in backups.items()}
            if subject is not None:
                written[_SUBJECT] = [subject]
            # The first ledger lists both the old and the new digests, so either file counts as ours after a kill.
            both = ledger | {name: [*digests, *ledger.get(name, [])] for name, digests in written.items()}
            files = {self.path / name: content for name, content in contents.items()}
            replace_together(self._ledger_file(both) | files, leaving)
            final = {name: digests for name, digests in (ledger | written).items() if name not in outdated}
            replace_together(self._ledger_file(final), {}, durable=False)
        return [self.path / copy for copy in backups.values()]

    def write_checkpoint(self, name: str, content: bytes) -> None:
        """Write a file that has a digest in its name and checksums of its own, and so needs no ledger."""
        self.require_free([name])
        replace_together({self.path / name: content}, {}, durable=False)

    def staging(self) -> Path:
        """Return a folder for files too large to hand to `write` as bytes. It is deleted when the claim ends."""
        return temporary_name(self.path.absolute())

    def holds(self, name: str, content: bytes | str | Path) -> bool:
        """Tell whether the file has this content, apart from line endings."""
        return self._has_digest(name, [digest(content)])

    def is_as_recorded(self, name: str) -> bool:
        """Tell whether a ledger shows that the file is as we wrote it, apart from line endings."""
        return self._has_digest(name, merged_ledgers(self.path).get(name, []))

    def backups(self, names: Iterable[str]) -> dict[str, str]:
        """Return a backup name for each of the files that exists.

        The names are NAME.bak.X, or NAME.bak1.X and so on, with the first number that is free for all of the files. A
        file that has the ledger's name and is no ledger is backed up too, since every write replaces it.
        """
        if self.ledger and not self._own_ledger():
            names = [*names, *self.worth_keeping({self.ledger: "{}"})]
        names = [name for name in names if not self._is_input(name)]
        for number in count():
            copies = {name: _backup_name(name, f".bak{number or ''}") for name in names}
            if not any(os.path.lexists(self.path / copy) for copy in copies.values()):
                break
        return {name: copy for name, copy in copies.items() if os.path.lexists(self.path / name)}

    @property
    def subject(self) -> str | None:
        """The subject of the folder's files, as last given to `write`."""
        return next(iter(self._own_ledger().get(_SUBJECT, [])), None)

    def _own_files(self, patterns: Iterable[str]) -> list[str]:
        """Name the files that match a pattern and that we may delete."""
        ledger = self._own_ledger()
        matching = {path.relative_to(self.path).as_posix() for pattern in patterns for path in self.path.glob(pattern)}
        ours = (name for name in matching if self._has_digest(name, ledger.get(name, [])))
        return [name for name in ours if not self._is_input(name) and not self._is_read_only(name)]

    def _delete_temporaries_of_runs(self) -> None:
        """Delete staging folders and half-written checkpoints, which only the holder of the claim makes."""
        staging = filter(Path.is_dir, temporaries([self.path]))
        delete_abandoned([*staging, *temporaries(self.path.glob("checkpoints/*/"))], has_lock=True)

    def _is_input(self, name: str) -> bool:
        return any(same_file(self.path / name, source) for source in self.inputs)

    def _is_read_only(self, name: str) -> bool:
        with writing(path := self.path / name):
            return not path.lstat().st_mode & stat.S_IWUSR

    def _has_digest(self, name: str, digests: Collection[str]) -> bool:
        return bool(digests) and any(each in digests for each in digests_on_disk(self.path / name))

    def _own_ledger(self) -> Ledger:
        return read_ledger(self.path / self.ledger) if self.ledger else {}

    def _ledger_file(self, ledger: Ledger) -> dict[Path, bytes | str | Path]:
        return {self.path / self.ledger: json.dumps(ledger, indent=1, sort_keys=True)} if self.ledger else {}


def is_backup(path: Path) -> bool:
    return bool(_BACKUP.search(path.name))


def backup_warnings(copies: Iterable[str | Path]) -> list[str]:
    """Return the sentence that reports the backups, if there are any."""
    if names := ", ".join(map(str, copies)):
        return [f"Files that may hold your work were in the way. They are kept as {names}."]
    return []


def _backup_name(name: str, tag: str) -> str:
    """Put the tag before the name's ending. Only a netlist can lack one, and gains .cir to find its manifest by."""
    return _ENDING.sub(lambda ending: tag + (ending[0] or ".cir"), name, count=1)
