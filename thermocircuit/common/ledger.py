"""A ledger records the files written to a folder. It is a JSON object that gives each name's SHA-256 digests."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from thermocircuit.common.files import reading

LEDGER = ".thermocircuit.json"
Ledger = dict[str, list[str]]

_DIGEST = re.compile(r"[0-9a-f]{64}")
# git takes a file for text if there is no zero byte among this many at its start.
_TEXT_SAMPLE_BYTES = 8000


def read_ledger(path: Path) -> Ledger:
    """Read a ledger. One that is missing or damaged proves nothing, and so counts as empty."""
    with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
        if path.is_file():
            stored = json.loads(path.read_bytes())
            if all(isinstance(digests, list) and all(map(_DIGEST.fullmatch, digests)) for digests in stored.values()):
                return stored
    return {}


def merged_ledgers(folder: Path) -> Ledger:
    """Join the folder's own ledger with those of its netlists, since `build` and `run` may write the same name."""
    merged: Ledger = {}
    with suppress(OSError):
        for path in folder.glob(f"*{LEDGER}"):
            for name, digests in read_ledger(path).items():
                merged.setdefault(name, []).extend(digests)
    return merged


def digest(content: bytes | str | Path) -> str:
    if isinstance(content, Path):
        with reading(content), content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def digests_on_disk(path: Path) -> Iterator[str]:
    """Yield a file's digest and then, for text, the digest that it had before a checkout gave it CRLF line endings.

    A link has none, and nor has a file that is missing or cannot be read.
    """
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                yield hashlib.file_digest(file, "sha256").hexdigest()
                file.seek(0)
                if b"\0" not in (start := file.read(_TEXT_SAMPLE_BYTES)):
                    yield digest((start + file.read()).replace(b"\r\n", b"\n"))
