"""The one way that kernels are compiled: by numba, free of the GIL, and cached on disk."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from hvsfst.base.kernel_cache import KernelCache, cache_folder

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("hvsfst."):
            self.said = True
            later = "later runs start at once" if cache_folder() else "set NUMBA_CACHE_DIR to keep the result"
            print(f"hvsfst: first run, so numba is compiling for this machine; {later}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: F) -> F:
    """Compile a function. Bounds are not checked: validate whatever comes from a file first."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if cache_folder() and not numba.config.DISABLE_JIT:
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def loop(function: F) -> F:
    """As `inline`, for a helper that makes no arrays and returns none.

    It then need not count references, which in an inner loop costs many times what the arithmetic does.
    """
    options = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(F, register_jitable(**options)(function))


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. Called from Python, it runs as Python."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function))
