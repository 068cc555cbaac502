"""The one way that kernels are compiled: by numba, free of the GIL, and cached on disk."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def _cache_folder() -> str | None:
    """A writable folder for this version of the kernels, so that a read-only install also caches.

    Numba notices when a kernel's own file changes, but not when a file that it calls into does.
    So the folder is named for all the files that hold kernels.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"@inline" in source or b"@loop" in source or b"(NamedTuple)" in source:
            digest.update(source)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else 0
    bases = (os.environ.get("NUMBA_CACHE_DIR"), f"{home}/hvsfst", f"{tempfile.gettempdir()}/hvsfst-{user}")
    for base in filter(None, bases):
        folder = Path(base, digest.hexdigest()[:16])
        try:
            Path(base).mkdir(mode=0o700, parents=True, exist_ok=True)
            if base == bases[-1] and Path(base).stat().st_uid != user:
                continue  # the cache holds code, so another user's folder will not do
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("hvsfst."):
            self.said = True
            later = "later runs start at once" if _CACHE else "set NUMBA_CACHE_DIR to keep the result"
            print(f"hvsfst: first run, so numba is compiling for this machine; {later}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


_CACHE = _cache_folder()
event.register("numba:compile", _Notice())


def _load_quickly(cache: Any, signature: Any, context: Any) -> Any:
    """Before it loads cached code, numba imports all that it needs to compile, which takes half a second.

    Loading needs only its memory allocator. If anything goes wrong, the kernel is compiled as if not cached.
    """
    try:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)
    except Exception:
        return None


def kernel(function: F) -> F:
    """Compile a function. Bounds are not checked: validate whatever comes from a file first."""
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE or theirs  # read once, when the function is wrapped
    try:
        compiled = numba.njit(nogil=True, cache=bool(_CACHE), error_model="numpy", no_cfunc_wrapper=True)(
            function
        )
        if _CACHE and hasattr(getattr(compiled, "_cache", None), "_load_overload"):
            compiled._cache.load_overload = partial(_load_quickly, compiled._cache)
        return cast(F, compiled)
    finally:
        numba.config.CACHE_DIR = theirs


def loop(function: F) -> F:
    """As `inline`, for a helper that makes no arrays and returns none.

    It then need not count references, which in an inner loop costs many times what the arithmetic does.
    """
    options = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, register_jitable(**options)(function))


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. Called from Python, it runs as Python."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))
