"""OpenFst's archives, of either kind: a header, then keys and binary FSTs."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import openfst_binary
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

KEYED = True
_LONGEST_KEY = 4096


def split(stream: Stream) -> Iterator[Piece]:
    records = stream.binary_records(_next_key, len(openfst_binary.MAGIC))
    if len(next(records, b"")) != 8:
        raise InputError("found no FST after an archive's header; check the file, or --format")
    for data in records:
        end = 4 + int.from_bytes(data[:4], "little")
        yield Piece(data[end:], stream.source, None, data[4:end].decode(errors="replace"))


def _next_key(buffer: bytearray, start: int) -> int:
    """A key is its length and its bytes, just before a magic number."""
    while (found := buffer.find(openfst_binary.MAGIC, start)) >= 0:
        for length in range(min(_LONGEST_KEY, found - 4) + 1):
            begin = found - length - 4
            if buffer[begin : begin + 4] == length.to_bytes(4, "little"):
                if begin:
                    return begin
                break
        else:
            raise InputError("found an FST with no key; copy or write the archive again")
        start = found + 1
    return -1


def parse(piece: Piece) -> Lattice:
    return openfst_binary.parse(piece, "far")
