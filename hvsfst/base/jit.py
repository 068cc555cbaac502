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
    """Says why a run is slow, with a line for each module whose kernels are compiled."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        self.on_first: Callable[[], None] | None = None

    def on_start(self, started: Any) -> None:
        package, _, module = started.data["dispatcher"].py_func.__module__.partition(".")
        if package != "hvsfst" or module in self.modules or not sys.__stderr__:
            return
        if not self.modules:
            kept = (
                "each part is compiled once" if cache_folder() else "set NUMBA_CACHE_DIR to keep the result"
            )
            print(f"hvsfst: numba is compiling for this machine; {kept}", file=sys.__stderr__)
            if self.on_first:
                self.on_first()
        self.modules.add(module)
        print(f"hvsfst: compiling {module}", file=sys.__stderr__)

    def on_end(self, ended: Any) -> None:
        pass


NOTICE = _Notice()
event.register("numba:compile", NOTICE)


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
