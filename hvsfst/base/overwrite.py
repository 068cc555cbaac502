"""Refusing to write over a command's own inputs.

Files are compared by device and inode, so links and other spellings of a path make no difference. Readers
call `protect` and `files.atomic` calls `check`. Both do nothing outside `guarding`, as in a Python program.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from hvsfst.base.errors import HvsfstError

File = str | os.PathLike[str] | int
"""A path, or an open file's descriptor."""

_inputs: ContextVar[dict[tuple[int, int], str] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    token = _inputs.set({})
    try:
        yield
    finally:
        _inputs.reset(token)


def identity(file: File) -> tuple[int, int] | None:
    """The device and inode of a regular file. None for anything else, since a pipe holds nothing to lose."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) and status.st_ino else None


def protect(path: str | os.PathLike[str]) -> None:
    """Record an input. `-` is the file that standard input is redirected from, if any."""
    if (inputs := _inputs.get()) is not None and (key := identity(0 if path == "-" else path)):
        inputs.setdefault(key, "standard input" if path == "-" else os.fspath(path))


def allow(path: str | os.PathLike[str]) -> None:
    """Let an input be replaced, as a model may be by one that is made from it."""
    if (inputs := _inputs.get()) is not None and (key := identity(path)):
        inputs[key] = ""


def check(output: File) -> None:
    """Raise if an output is one of the inputs recorded so far."""
    if (inputs := _inputs.get()) and (key := identity(output)) and inputs.get(key):
        name = "standard output" if isinstance(output, int) else os.fspath(output)
        which = "an input" if inputs[key] == name else f"the same file as the input {inputs[key]}"
        raise HvsfstError(f"{name}: this output is {which}, which would be lost; choose another path")
