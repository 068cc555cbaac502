"""Importing optional dependencies."""

from __future__ import annotations

import importlib
import re
from typing import Any

from hvsfst.base.errors import HvsfstError


def require(module: str, extra: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise HvsfstError(
            f"this needs {module}, which did not import ({error}); install it with: {install_command(extra)}"
        ) from error


def install_command(extra: str) -> str:
    """It names the extra's own packages, since hvsfst is on no index from which pip could get the extra."""
    from importlib import metadata

    try:
        declared = [line.partition(";") for line in metadata.requires("hvsfst") or ()]
    except metadata.PackageNotFoundError:
        declared = []
    extras, packages = [extra], []
    for name in extras:
        for requirement in (
            r.strip() for r, _, marker in declared if re.search(f"extra == .{name}.$", marker)
        ):
            if nested := re.fullmatch(r"hvsfst\[(.*)\]", requirement):
                extras += nested[1].split(",")
            else:
                packages.append(f'"{requirement}"')
    in_a_clone = f"pip install '.[{extra}]' in a clone"
    return f"pip install {' '.join(dict.fromkeys(packages))}, or {in_a_clone}" if packages else in_a_clone


def pynini() -> Any:
    """Import pynini, which only compiling, exporting and the OpenFst engine need."""
    try:
        return importlib.import_module("pynini")
    except ImportError as error:
        raise HvsfstError(
            "this needs pynini; install it with: pip install pynini (Linux x86-64), "
            "or: conda install -c conda-forge pynini"
        ) from error
