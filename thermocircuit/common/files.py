"""Reading text and writing files so that nothing is lost: whole or not at all, and never over an input."""

import errno
import json
import math
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from thermocircuit.common.encoding import decode_text
from thermocircuit.common.errors import InputError, SimulatorError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise SimulatorError(
                f"The disk is full: cannot write {path} ({error.strerror}). Free some space and run the command again."
            ) from None
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with -o.") from None


def write_together(contents: Mapping[Path, bytes | str], durable: bool = True) -> None:
    """Write every file in full under a temporary name, and only then move them all into place, in order."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with writing(path):
                if path.exists() and not path.is_file():
                    raise InputError(f"Cannot write {path}: it is not an ordinary file. Choose another name with -o.")
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path] = path.with_name(f".{secrets.token_hex(6)}.partial")
                with staged[path].open("wb") as file:
                    file.write(content.encode() if isinstance(content, str) else content)
                    if durable:
                        file.flush()
                        os.fsync(file.fileno())
        for path, temporary in staged.items():
            with writing(path):
                temporary.replace(path)
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def as_path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not of type {type(value).__name__}.")
    return Path(value)


def same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except OSError:
        return False


def protect(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    sources = list(inputs)
    for output in outputs:
        if any(same_file(output, source) for source in sources):
            raise InputError(f"{output} is an input, and would be overwritten. Choose another place with -o.")


def foreign_file(path: Path) -> InputError:
    return InputError(
        f"{path} would be replaced, and thermocircuit did not write it as it stands. Choose another place with -o, "
        "or give --force."
    )


def backup_path(path: Path, suffix: str = "") -> Path:
    """The first free name of NAME.bak.X, NAME.bak1.X, …"""
    names = (path.with_suffix(f".bak{number or ''}{path.suffix or suffix}") for number in count())
    return next(name for name in names if not name.exists())


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    with reading(path):
        return re.sub(r"\r\n?", "\n", decode_text(path.read_bytes()))


def safe_stem(name: str) -> str:
    """A user's name for a matrix, made fit for a file name."""
    return re.sub(r"[^\w .,+=()-]", "_", name).strip(" .")[:50] or "matrix"


def json_text(document: Any) -> str:
    """Strict JSON, with null for what is not finite, and each list of numbers on one line."""

    def render(value: Any, indent: str) -> str:
        inner = indent + "  "
        if isinstance(value, dict) and value:
            items = (f"{inner}{json.dumps(key)}: {render(item, inner)}" for key, item in value.items())
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list | tuple):
            if value and isinstance(value[0], dict | list | tuple):
                return "[\n" + ",\n".join(inner + render(item, inner) for item in value) + f"\n{indent}]"
            return json.dumps([finite(item) for item in value])
        return json.dumps(finite(value))

    def finite(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return render(document, "") + "\n"
