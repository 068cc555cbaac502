"""Importing optional dependencies."""

from __future__ import annotations

import importlib
from typing import Any

from hvsfst.base.errors import HvsfstError


def require(module: str, extra: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HvsfstError(
            f"this needs {module}, which did not import ({error}); "
            f"install it with: pip install 'hvsfst[{extra}]'"
        ) from error


def pynini() -> Any:
    """Import pynini, which only compiling, exporting and the OpenFst engine need."""
    try:
        return importlib.import_module("pynini")
    except ImportError as error:
        raise HvsfstError(
            "this needs pynini; install it with: pip install pynini (Linux x86-64), "
            "or: conda install -c conda-forge pynini"
        ) from error
