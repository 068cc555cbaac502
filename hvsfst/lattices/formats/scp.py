"""Kaldi's script files: a key, and the file or `archive:offset` that holds its lattice or best path.

Kaldi also allows a command, ending in `|`. None is ever run.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hvsfst.base import overwrite
from hvsfst.base.errors import InputError, excerpt
from hvsfst.lattices import formats
from hvsfst.lattices.formats.detect import detect
from hvsfst.lattices.formats.fields import unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

KEYED = True
_PLACE = re.compile(r"(.+?)(?::(\d{1,15}))?")
_TARGETS = ("kaldi", "kaldi-binary", "kaldi-paths", "openfst", "openfst-binary", "sausage", "slf", "keyed")


def split(stream: Stream) -> Iterator[Piece]:
    for number, line in stream.lines():
        key, *place = line.split(maxsplit=1)
        piece = Piece(b"".join(place).strip(), stream.source, number, key.decode(errors="replace"))
        if path := _locate(piece)[0]:
            overwrite.protect(path)  # here, since `parse` may run in another process
        yield piece


def _locate(piece: Piece) -> tuple[str | None, int | None]:
    """Kaldi's paths are from the folder where it ran: this one, or else one that holds the script."""
    place = _PLACE.fullmatch(piece.data.decode(errors="surrogateescape"))
    if not place:
        return None, None
    paths = (os.path.join(folder, place[1]) for folder in (Path(), *Path(piece.source).absolute().parents))
    return next(filter(os.path.isfile, paths), None), int(place[2]) if place[2] else None


def parse(piece: Piece) -> Lattice:
    if piece.data.endswith(b"|") or piece.data.startswith(b"|"):
        raise InputError(
            f"found the command {excerpt(piece.data)}, which is never run; run it, and give its output"
        )
    if not piece.data:
        raise unexpected(piece.id, "a key and then a file")
    path, offset = _locate(piece)
    if path is None:
        raise InputError(f"found no file {excerpt(piece.data, 80)}; run this from the folder where Kaldi ran")
    try:
        stream = Stream(path) if offset is None else Stream(path, offset, b"utt_0 ")
        format = detect(stream, None, False)
        first = next(formats.split(format, stream), None) if format in _TARGETS else None
        if first is None:
            raise InputError("found no lattice there; check that the script is of this archive")
        lattice: Lattice = formats.reader(format).parse(first._replace(symbols=piece.symbols))
    except InputError as error:
        raise InputError(f"{excerpt(piece.data, 80)}: {error.problem}") from None
    return replace(lattice, id=piece.id)
