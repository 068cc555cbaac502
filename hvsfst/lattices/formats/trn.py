"""sclite's transcripts, `words (utterance)`. Sphinx's hypothesis files add a score after the id."""

from __future__ import annotations

import re
from collections.abc import Iterator

from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats.columns import maybe_key, surely_key
from hvsfst.lattices.formats.fields import unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

KEYED = True
_ID = re.compile(rb"(?<!\S)\(([^\s()]+)(?: -?\d+)?\)\s*$")


def looks_like(lines: list[bytes]) -> bool:
    is_key = maybe_key if len(lines) > 1 else surely_key
    return all((found := _ID.search(line)) and is_key(found[1]) for line in lines)


def split(stream: Stream) -> Iterator[Piece]:
    return (stream.keyed(line, number, _ID.search(line)) for number, line in stream.lines())


def parse(piece: Piece) -> Lattice:
    found = _ID.search(piece.data)
    if not found:
        raise unexpected(piece.data, "words and then an id in brackets")
    return from_nbest([piece.decode(piece.data[: found.start()])], piece.id, format="trn")
