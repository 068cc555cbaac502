"""Compiling a kernel with numba.

Numba optimises every helper and makes machine code of it, and does both again in each caller. Here only the
kernel is optimised, once its helpers are linked in, which saves about a third of the time.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from hvsfst.base.machine_code import ALIGNED, C_CONTIGUOUS, WRITEABLE, MachineCode, Signature

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compile_kernel(
    function: Callable[..., Any], signature: Signature, helpers: list[tuple[Any, dict[str, Any]]]
) -> Any:
    """Numba's `CompileResult`. `helpers` is emptied of the functions that kernels may call from now on."""
    with global_compiler_lock:
        while helpers:
            helper, options = helpers.pop()
            helper._numba_type_ = types.Dispatcher(_dispatcher(helper, **options))
        dispatcher = CPUDispatcher(function, {}, {**_OPTIONS, "nogil": True})
        arguments = tuple(map(_numba_type, signature[1:]))
        context = cpu_target.target_context
        context.refresh()
        usual = context._internal_codegen
        context._internal_codegen = _codegen()
        try:
            dispatcher.compile(arguments)
        finally:
            context._internal_codegen = usual
        return dispatcher.overloads[arguments]


def machine_code(result: Any) -> MachineCode:
    library, description = result.library, result.fndesc
    if library.has_dynamic_globals:
        raise ValueError("the code holds addresses of this process")
    symbols = (*library._final_module.functions, *library._final_module.global_variables)
    imports = [one.name for one in symbols if one.is_declaration and not one.name.startswith("llvm.")]
    return MachineCode(
        library._get_compiled_object(), imports, description.llvm_cpython_wrapper_name, description.env_name,
        list(result.environment.consts),
    )  # fmt: skip


def _numba_type(member: Any) -> Any:
    """Of a member of a signature. It is made from the signature alone, so it fits all that have the same."""
    if not isinstance(member, tuple):
        return numba.from_dtype(np.dtype(np.int64 if member is int else member))
    if isinstance(member[0], np.dtype):
        dtype, dimensions, flags = member
        layout = "C" if flags & C_CONTIGUOUS else "A"
        element = numba.from_dtype(dtype)
        return types.Array(
            element, dimensions, layout, readonly=not flags & WRITEABLE, aligned=bool(flags & ALIGNED)
        )
    return types.BaseTuple.from_types([*map(_numba_type, member[1:])], member[0])


@cache
def _dispatcher(helper: Callable[..., Any], **options: Any) -> _Helper:
    """The cache keeps it alive, since numba's type for it has only a weak reference."""
    return _Helper(inspect.unwrap(helper), {}, {**_OPTIONS, **options, "no_cpython_wrapper": True})


class _Helper(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Widen what is annotated `int`. Else each literal and each width would be compiled for anew."""
        parameters = inspect.signature(self.py_func).parameters.values()
        widened = [*map(types.unliteral, arguments)]
        for i, (given, parameter) in enumerate(zip(arguments, parameters, strict=False)):
            if parameter.annotation == "int" and isinstance(given, types.Integer):
                widened[i] = types.int64
        return super().get_call_template(widened, keywords)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function. Unless Python is to call it, it stays as LLVM's IR, unoptimised."""

    def _is_kernel(self) -> bool:
        return any(function.name.startswith("_ZN7cpython") for function in self._final_module.functions)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self._is_kernel():
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_kernel():
            super()._finalize_final_module()
        self._finalized = True


class _Codegen(JITCPUCodegen):  # type: ignore[misc]
    _library_class = _Library

    def set_env(self, name: str, environment: Any) -> None:
        if self._engine.is_symbol_defined(name):
            super().set_env(name, environment)


@cache
def _codegen() -> _Codegen:
    return _Codegen("hvsfst")
