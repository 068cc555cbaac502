"""Setting up the process, also where a standard stream is closed or no temporary folder is writable."""

from __future__ import annotations

import atexit
import errno
import gc
import os
import sys
import tempfile
from contextlib import suppress

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EBADF, errno.EIO)


def prepare() -> None:
    # Imports make many objects and next to no garbage, and nothing need be collected at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads costs more than they give
    # Python makes a closed stream None, and click then prints nothing. Opened the wrong way round, the null
    # device gives EBADF when it is used, and keeps the descriptor from going to a file of ours.
    for name, mode, flags in (
        ("stdin", "r", os.O_WRONLY),
        ("stdout", "w", os.O_RDONLY),
        ("stderr", "w", os.O_WRONLY),
    ):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, flags), mode))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        tempfile.gettempdir()
    except OSError:
        from hvsfst.base.kernel_cache import cache_folder

        if folder := cache_folder():
            tempfile.tempdir = os.environ["TMPDIR"] = str(folder)


def describe(error: OSError) -> str:
    """One line for an error of the system's. Our own files' errors are caught where they are opened."""
    if error.errno in _WRITE_ERRORS and error.filename is None:
        return f"cannot write the output ({error.strerror}); make room for it, or send it elsewhere"
    if "temporary directory" in str(error):
        return "found no writable temporary folder; set TMPDIR to one"
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)


def discard_unwritten() -> None:
    """Python flushes the streams again as it exits, and would report the same error a second time."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
