"""The utterances in a command's arguments: audio files, or files of CTC frames."""

from __future__ import annotations

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.base.files import read_bytes
from hvsfst.speech.audio.loading import SUFFIXES, audio_id

Utterance = tuple[str, str, Callable[[], Any]]
"""An id, the place to name in a message, and a function that gives it or raises why it cannot."""

_UNREADABLE = (ValueError, OSError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error)
_NO_MATRIX = "cannot read it as a matrix; give a file from numpy.save or numpy.savez"


def utterances(arguments: Iterable[str], frames: bool) -> Iterator[Utterance]:
    """A folder gives its files of the right kind, at any depth, in order of name."""
    suffixes = (".npy", ".npz") if frames else SUFFIXES
    for argument in arguments:
        paths = [argument]
        if os.path.isdir(argument):
            paths = sorted(
                os.path.join(folder, name)
                for folder, _, names in os.walk(argument)
                for name in names
                if name[0] != "." and name.lower().removesuffix(".gz").endswith(suffixes)
            )
        if not paths:
            problem = f"found no {' or '.join(suffixes[:2])} file in this folder; check the path"
            yield audio_id(argument.rstrip("/")), argument, partial(_fail, InputError(problem))
        for path in paths:
            yield from _matrices(path) if frames else [(audio_id(path), path, partial(str, path))]


def _matrices(path: str) -> Iterator[Utterance]:
    try:
        loaded = np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
    except _UNREADABLE as error:
        problem = error if isinstance(error, InputError) else InputError(_NO_MATRIX)
        yield audio_id(path), path, partial(_fail, problem)
        return
    if isinstance(loaded, np.ndarray):
        yield audio_id(path), path, lambda: loaded
    else:
        yield from ((id, f"{path}: {id}", partial(_member, loaded, id)) for id in loaded.files)


def _member(archive: Any, id: str) -> Any:
    try:
        if archive.zip.getinfo(f"{id}.npy").file_size <= limits.MAX_UNPACKED:
            return archive[id]
    except (KeyError, *_UNREADABLE):
        raise InputError(_NO_MATRIX) from None
    raise InputError(f"over the limit of {limits.MAX_UNPACKED >> 20} MB unpacked; split it")


def _fail(error: InputError) -> NoReturn:
    raise error
