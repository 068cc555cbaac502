"""Plain text, one sentence a line."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.build import from_text
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice


def split(stream: Stream) -> Iterator[Piece]:
    return stream.numbered(stream.lines())


def parse(piece: Piece) -> Lattice:
    return from_text(piece.decode(piece.data), piece.id)
