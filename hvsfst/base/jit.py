"""Kernels: functions that numba compiles, free of the GIL, and whose machine code is kept on disk.

Importing numba takes longer than loading a model and parsing a sentence, so it is imported only to compile.
"""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from hvsfst.base import kernel_cache
from hvsfst.base.machine_code import Signature, signature_of

F = TypeVar("F", bound=Callable[..., Any])

_helpers: list[tuple[Any, dict[str, Any]]] = []
"""The functions that kernels may call, with numba's options for each, until the compiler takes them."""
on_first_compile: Callable[[], None] | None = None
_announced: set[str] = set()
_lock = threading.RLock()


def kernel(function: F) -> F:
    """Compile a function. Bounds are not checked: validate whatever comes from a file first.

    It takes, by position, numbers, arrays and tuples of them.
    """
    compiled: dict[Signature, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        signature = signature_of(arguments)
        entry = compiled.get(signature) or compiled.setdefault(signature, _entry(function, signature))
        return entry(*arguments)

    call.signatures = compiled.keys()  # type: ignore[attr-defined]
    _helpers.append((call, {}))
    return cast(F, call)


def inline(function: F) -> F:
    """Compile a helper into the kernels that call it. Called from Python, it runs as Python."""
    _helpers.append((function, {"forceinline": True}))
    return function


def loop(function: F) -> F:
    """As `inline`, for a helper that makes no arrays and returns none.

    It then need not count references, which in an inner loop costs many times what the arithmetic does.
    """
    _helpers.append((function, {"forceinline": True, "_nrt": False}))
    return function


def _entry(function: Callable[..., Any], signature: Signature) -> Any:
    """The kernel for one signature. If the cache cannot give it, for whatever reason, it is compiled."""
    with _lock:
        with suppress(Exception):
            return kernel_cache.load(function, signature)
        _announce(function.__module__.removeprefix("hvsfst."))
        from hvsfst.base.kernel_compiler import compile_kernel, machine_code

        result = compile_kernel(function, signature, _helpers)
        with suppress(Exception):
            kernel_cache.store(function, signature, machine_code(result))
        return result.entry_point


def _announce(module: str) -> None:
    """Say why a run is slow, with a line for each module whose kernels are compiled."""
    if module in _announced or not sys.__stderr__:
        return
    if not _announced:
        is_kept = kernel_cache.cache_folder()
        advice = "each part is compiled once" if is_kept else "set NUMBA_CACHE_DIR to keep the result"
        print(f"hvsfst: numba is compiling for this machine; {advice}", file=sys.__stderr__)
        if on_first_compile:
            on_first_compile()
    _announced.add(module)
    print(f"hvsfst: compiling {module}", file=sys.__stderr__)
