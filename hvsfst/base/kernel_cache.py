"""Where numba keeps compiled kernels.

Numba's own cache notices when a kernel's file changes, but not when a file that it calls into does, and it
is lost when the package moves. Here a module's folder is named for its source and for that of the kernels
that it imports, so only what has changed is compiled again.
"""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from hvsfst\.([\w.]+) import", re.MULTILINE)
_COMPILED = re.compile(rb"^@(kernel|inline|loop)|\(NamedTuple\)|import numba", re.MULTILINE)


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
    if not _COMPILED.search(source):
        return b"", []
    imported = [_PACKAGE / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    return hashlib.sha256(source).digest(), imported


@cache
def _digest(path: Path) -> str:
    reached = [path]
    for module in reached:
        reached += [other for other in _source(module)[1] if other not in reached]
    return hashlib.sha256(b"".join(_source(module)[0] for module in reached)).hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, file: str) -> _Locator:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self.get_source_stamp()}"

    def get_source_stamp(self) -> str:
        return _digest(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, which takes half a second.

        Loading needs only its memory allocator. If anything goes wrong, the kernel is compiled again.
        """
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            return None
