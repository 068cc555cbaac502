"""Kaldi's binary archives of word ids, as `lattice-best-path` and `nbest-to-linear` write them.

Each entry is a key, a space, `\\0B`, a count and the ids. Every number is a size byte, 4, and an int32.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats.fields import BINARY_KEY
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import transcript_words
from hvsfst.lattices.lattice import Lattice

KEYED = True
_HEADER = re.compile(BINARY_KEY + rb"\0B\x04(.{4})", re.S)
_NUMBER = struct.Struct("<bi")


def looks_like(head: bytes) -> bool:
    """A sausage starts in the same way, but has more numbers after it than its count of bins."""
    at = 0
    while header := _HEADER.match(head, at):
        at = _end(header)
        if at > header.end():
            return at >= len(head) or head[at] != 4
    return at > 0


def _end(header: re.Match[bytes]) -> int:
    return header.end() + _NUMBER.size * int.from_bytes(header[2], "little")


def split(stream: Stream) -> Iterator[Piece]:
    return (stream.keyed(data, None, _HEADER.match(data)) for data in stream.binary_records(_end_of_first, 0))


def _end_of_first(buffer: bytearray, start: int) -> int:
    header = _HEADER.match(buffer)
    return _end(header) if header and _end(header) <= len(buffer) else -1


def parse(piece: Piece) -> Lattice:
    header = _HEADER.match(piece.data)
    numbers = piece.data[header.end() :] if header else b""
    if not header or _end(header) != len(piece.data) or numbers[:: _NUMBER.size].strip(b"\x04"):
        raise InputError("the binary word ids are cut short or damaged; copy or write them again")
    ids = [id for _, id in _NUMBER.iter_unpack(numbers)]
    return from_nbest([" ".join(transcript_words(ids, piece.symbols))], piece.id, format="kaldi")
