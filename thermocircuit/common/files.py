"""Check paths, read and format text, and turn a failed read or write into a message. `folder` does the writing."""

import csv
import errno
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from thermocircuit.common.encoding import decode_text
from thermocircuit.common.errors import InputError, MachineError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_files_read: ContextVar[list[Path]] = ContextVar("files_read")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise MachineError(
                f"The disk is full: cannot write {path} ({error.strerror}). Free some space and run the command again."
            ) from None
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with -o.") from None


def as_path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not of type {type(value).__name__}.")
    return Path(value)


def same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except OSError:
        return False


@contextmanager
def noting_inputs() -> Iterator[list[Path]]:
    """Yield a list that gains every file read inside the block, however deeply one file includes another."""
    token = _files_read.set([])
    try:
        yield _files_read.get()
    finally:
        _files_read.reset(token)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Note the file as an input, and turn a failure to read it into a message."""
    _files_read.get([]).append(path.absolute())
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    with reading(path):
        return decode_text(path.read_bytes())


def safe_stem(name: str) -> str:
    """Return a user's name for a matrix, made fit for a file name."""
    return re.sub(r"[^\w .,+=()-]", "_", name).strip(" .")[:50] or "matrix"


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def json_text(document: Any) -> str:
    """Return strict JSON, with null for a number that is not finite, and each list of numbers on one line."""

    def render(value: Any, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, dict) and value:
            items = (f"{inner}{json.dumps(key)}: {render(item, inner)}" for key, item in value.items())
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list | tuple):
            if value and isinstance(value[0], dict | list | tuple):
                return "[\n" + ",\n".join(inner + render(item, inner) for item in value) + f"\n{indent}]"
            # A large matrix is written several times as fast in one call.
            with suppress(ValueError):
                return json.dumps(value, allow_nan=False)
            return json.dumps([finite(item) for item in value])
        return json.dumps(finite(value))

    def finite(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return render(document, "") + "\n"
