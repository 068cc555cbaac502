"""The check that every command's outputs pass before it starts work: none may be one of its inputs."""

from __future__ import annotations

import copy
import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from hvsfst.base import overwrite
from hvsfst.base.errors import HvsfstError

_OUTPUTS = ("output", "report", "lattices")
"""The parameters that name what a command writes. Its other paths and its arguments name what it reads."""
_UNTYPED_INPUTS = ("heard", "values")
_UPDATED_MODEL: dict[str | None, str] = {"tune": "model", "train": "start"}
"""These commands give a later version of a model, which may take its place."""


def guarded(command: click.Command) -> click.Command:
    """A copy of a command that cannot overwrite the files that it is given, or any that those lead it to."""
    callback = command.callback
    wrapped = copy.copy(command)
    assert callback is not None

    @functools.wraps(callback)
    def run(**given: Any) -> Any:
        with overwrite.guarding():
            _check(command, given)
            return callback(**given)

    wrapped.callback = run
    return wrapped


def _check(command: click.Command, given: dict[str, Any]) -> None:
    outputs: list[overwrite.File] = [given[name] for name in _OUTPUTS if given.get(name)]
    with suppress(OSError, ValueError):  # a replaced stream has no descriptor
        outputs += filter(overwrite.identity, [sys.stdout.fileno()])
    if not outputs:
        return
    if earlier := given.get(_UPDATED_MODEL.get(command.name, "")):
        overwrite.allow(earlier)
    for name, path in _inputs(command, given):
        is_folder = path != "-" and os.path.isdir(path)
        for file in _folder_files(path, only_lists=name == "values") if is_folder else [path]:
            overwrite.protect(file)
        folder = given.get("lattices") or ""
        if is_folder and name != "values" and os.path.isdir(folder) and os.path.samefile(folder, path):
            raise HvsfstError(f"{folder}: this output is a folder of inputs; choose another folder")
    for output in outputs:
        overwrite.check(output)


def _inputs(command: click.Command, given: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for parameter in command.params:
        name = parameter.name or ""
        is_path = isinstance(parameter.type, click.Path) or isinstance(parameter, click.Argument)
        if (is_path or name in _UNTYPED_INPUTS) and name not in (*_OUTPUTS, "sentence"):
            value = given.get(name) or ()
            yield from ((name, os.fspath(one)) for one in (value if isinstance(value, tuple) else [value]))


def _folder_files(folder: str, only_lists: bool) -> Iterator[str]:
    """What the readers would take from a folder: all that is not hidden, or just its value lists."""
    from hvsfst.corpus.values import is_list

    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        seen.add(os.path.realpath(parent))
        visible = (name for name in folders if name[0] != "." and not only_lists)
        folders[:] = [name for name in visible if os.path.realpath(os.path.join(parent, name)) not in seen]
        for name in names:
            if name[0] != "." and (not only_lists or is_list(Path(name))):
                yield os.path.join(parent, name)
