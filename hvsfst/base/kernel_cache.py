"""Where kernels' machine code is kept.

A file is named for all that its code depends on: the source of the kernel's module and of the modules with
kernels that it imports, the arguments' types, the compiler and the processor. So only what has changed is
compiled again, and the cache survives a move of the package.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from hvsfst.base import files
from hvsfst.base.machine_code import MachineCode, Signature, link, target

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"\nfrom hvsfst\.([\w.]+) import")
_MARKS_OF_COMPILED = (b"\n@kernel", b"\n@inline", b"\n@loop", b"(NamedTuple)")
_COMPILER = ("jit.py", "kernel_compiler.py", "machine_code.py")


def load(function: Callable[..., Any], signature: Signature) -> Any:
    """Raises if the file is missing, fails zlib's checksum, or cannot be linked."""
    return link(pickle.loads(zlib.decompress(_path(function, signature).read_bytes())))


def store(function: Callable[..., Any], signature: Signature, code: MachineCode) -> None:
    files.write(_path(function, signature), zlib.compress(pickle.dumps(code), 1))


def _path(function: Callable[..., Any], signature: Signature) -> Path:
    folder = cache_folder()
    if folder is None:
        raise FileNotFoundError("no folder is writable")
    sources = _digest(Path(function.__code__.co_filename))
    key = hashlib.sha256(sources + _toolchain() + repr(signature).encode()).hexdigest()[:24]
    return folder / "kernels" / f"{function.__name__}-{key}"


@cache
def _toolchain() -> bytes:
    options = sorted(
        pair for pair in os.environ.items() if re.match("NUMBA_(?!CACHE_DIR|NUM_THREADS)", pair[0])
    )
    sources = b"".join((_PACKAGE / "base" / name).read_bytes() for name in _COMPILER)
    return hashlib.sha256(repr((sys.version, options, target())).encode() + sources).digest()


def _candidates() -> Iterator[tuple[str, bool]]:
    """Folders in order of preference, and whether other users could have made each."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield chosen, False
    yield f"{os.environ.get('XDG_CACHE_HOME') or os.path.expanduser('~/.cache')}/hvsfst", False
    try:
        yield f"{tempfile.gettempdir()}/hvsfst-{_user()}", True
    except OSError:  # no temporary folder is writable
        return


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@cache
def cache_folder() -> Path | None:
    """The first that is writable, so that a read-only install also caches."""
    for name, is_public in _candidates():
        try:
            Path(name).mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_public and Path(name).stat().st_uid != _user():
                continue  # the cache holds code, so another user's folder will not do
            tempfile.TemporaryFile(dir=name).close()
        except OSError:
            continue
        return Path(name)
    return None


@cache
def _source(path: Path) -> tuple[bytes, list[Path]]:
    """A module's digest if kernels can depend on it, and the modules that it then imports from."""
    source = path.read_bytes() if path.is_file() else b""
    if not any(mark in source for mark in _MARKS_OF_COMPILED):
        return b"", []
    imported = [_PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    return hashlib.sha256(source).digest(), imported


@cache
def _digest(path: Path) -> bytes:
    reached = [path]
    for module in reached:
        reached += [other for other in _source(module)[1] if other not in reached]
    return b"".join(_source(module)[0] for module in reached)
