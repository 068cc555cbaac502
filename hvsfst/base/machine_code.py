"""Running a kernel's object file without importing numba.

The file holds the kernel and numba's own wrapper, which unpacks Python's arguments but does not check their
types: `signature_of` tells which file fits them. Beside Python's C interface, it calls only numba's three
small C extensions, which are loaded by themselves.
"""

from __future__ import annotations

import builtins
import ctypes
import pickle
import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

Signature = tuple[Any, ...]
"""A tuple's class, and for each member its class, its own signature, or an array's (dtype, ndim, flags)."""
C_CONTIGUOUS, ALIGNED, WRITEABLE = 0x1, 0x100, 0x400
_FLAGS = C_CONTIGUOUS | ALIGNED | WRITEABLE


class MachineCode(NamedTuple):
    object_file: bytes
    imports: list[str]
    """The symbols that it leaves undefined."""
    wrapper: str
    environment: str
    """The symbol of the pointer through which the wrapper finds `constants`."""
    constants: list[Any]
    """The dtypes of the arrays that it returns."""


def signature_of(values: tuple[Any, ...]) -> Signature:
    signature: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            signature.append((value.dtype, value.ndim, value.flags.num & _FLAGS))
        elif isinstance(value, tuple):
            signature.append(signature_of(value))
        else:
            signature.append(type(value))
    return tuple(signature)


def target() -> tuple[object, ...]:
    """What tells one compiler and processor from another."""
    compiler = (_numba_folder() / "_version.py").read_text(), llvmlite.__version__, np.__version__
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return compiler, processor


def link(code: MachineCode) -> Any:
    """The function. It has an engine to itself, since two processes may have given two helpers one name."""
    functions = _runtime()
    module = llvm.parse_assembly("declare i8* @numba_unpickle(i8*, i32, i8*)")
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(module, machine)
    unpickle = ctypes.cast(_UNPICKLE, ctypes.c_void_p).value
    engine.add_global_mapping(module.get_function("numba_unpickle"), unpickle)
    if missing := [name for name in code.imports if not llvm.address_of_symbol(name)]:
        raise ImportError(f"cannot link {missing}")  # LLVM would end the process
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    wrapper = engine.get_function_address(code.wrapper)
    pointer = engine.get_global_value_address(code.environment)
    if not (wrapper and pointer):
        raise ImportError(f"found no {code.wrapper}")
    environment = functions.Environment({})
    environment.consts.extend(code.constants)
    ctypes.c_void_p.from_address(pointer).value = id(environment)
    return functions.make_function(sys.modules[__name__], "kernel", "", wrapper, environment, engine)


@cache
def _unpickle(address: int, size: int, _digest: int) -> Any:
    """A class that a wrapper returns or raises. Numba's function for this would import numba."""
    return pickle.loads(ctypes.string_at(address, size))


_UNPICKLE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(_unpickle)


@cache
def _runtime() -> Any:
    """Give LLVM the extensions' functions, under the names that numba does. Returns `numba._dynfunc`."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    helpers, functions, memory = map(_extension, ("_helperlib", "_dynfunc", "core.runtime._nrt_python"))
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": at for name, at in (helpers.c_helpers | functions.c_helpers).items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": at for name, at in memory.c_helpers.items()}
    symbols |= {f"PyExc_{name}": id(kind) for name, kind in vars(builtins).items() if isinstance(kind, type)}
    symbols["_Py_NoneStruct"] = id(None)
    for name, address in symbols.items():
        llvm.add_symbol(name, address)
    return functions


def _extension(name: str) -> Any:
    if loaded := sys.modules.get(f"numba.{name}"):
        return loaded
    spec = PathFinder.find_spec(f"numba.{name}", [str(_numba_folder().joinpath(*name.split(".")[:-1]))])
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(spec.name, None)  # so that a later `import numba` goes as it always does
    return module


def _numba_folder() -> Path:
    spec = find_spec("numba")
    assert spec and spec.origin
    return Path(spec.origin).parent
