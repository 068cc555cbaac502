"""Kaldi's confusion networks, as `lattice-mbr-decode` writes them in text or binary."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.fields import BINARY_KEY, parse_float, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import look_up
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import LatticeBuilder

KEYED = True
_BINARY_KEY = re.compile(BINARY_KEY + rb"\0B")
_BIN = re.compile(r"\s*+\[\s((?:\S*+\s)*?)\](?!\S)")
_WORD = re.compile(rb"\[\s+\d*[^\d\s\]]")
_COUNT = struct.Struct("<bi")
_ENTRY = struct.Struct("<bibf")
"""A word id and its posterior. Kaldi writes each number after a byte that gives its size."""


def split(stream: Stream) -> Iterator[Piece]:
    if _BINARY_KEY.match(stream.raw_head):
        for data in stream.binary_records(_end_of_first, 0):
            yield stream.keyed(data, None, _BINARY_KEY.match(data))
        return
    layout = ("words " if _WORD.search(stream.head) else "") + ("<eps>" if b"<eps>" in stream.head else "")
    for number, line in stream.lines():
        name, *rest = line.split(maxsplit=1)
        yield Piece(b"".join(rest), stream.source, number, name.decode(errors="replace"), layout)


def _count(data: bytes | bytearray, at: int) -> int:
    size, count = _COUNT.unpack_from(data, at)
    if size != 4 or not 0 <= count <= 100_000:
        raise InputError("the binary sausages are damaged; copy or write them again")
    return int(count)


def _extents(data: bytes | bytearray) -> list[tuple[int, int]]:
    """Where each bin's entries lie, after an empty extent for the header. Raises if they are cut short."""
    key = _BINARY_KEY.match(data)
    if not key:
        raise struct.error
    extents = [(key.end() + _COUNT.size,) * 2]
    for _ in range(_count(data, key.end())):
        at = extents[-1][1]
        extents.append((at + _COUNT.size, at + _COUNT.size + _ENTRY.size * _count(data, at)))
    if extents[-1][1] > len(data):
        raise struct.error
    return extents


def _end_of_first(buffer: bytearray, start: int) -> int:
    try:
        return _extents(buffer)[-1][1]
    except struct.error:
        return -1


def parse(piece: Piece) -> Lattice:
    builder = LatticeBuilder()
    for entries in (_binary_bins if piece.line is None else _text_bins)(piece):
        builder.add_bin(entries)
    return builder.build(piece.id, "sausage")


def _binary_bins(piece: Piece) -> Iterator[list[tuple[str, float]]]:
    try:
        extents = _extents(piece.data)
    except struct.error:
        raise InputError("the binary sausages are cut short or damaged; copy or write them again") from None
    for start, end in extents[1:]:
        entries = list(_ENTRY.iter_unpack(piece.data[start:end]))
        if any(entry[0] != 4 or entry[2] != 4 for entry in entries):
            raise InputError("found numbers that are not of 4 bytes; write the sausages as text")
        words = look_up([entry[1] for entry in entries], piece.symbols)
        yield [(word, entry[3]) for word, entry in zip(words, entries, strict=True)]


def _text_bins(piece: Piece) -> Iterator[list[tuple[str, float]]]:
    text = piece.decode(piece.data).rstrip()
    at = 0
    while at < len(text):
        found = _BIN.match(text, at)
        if not found or len(fields := found[1].split()) % 2:
            raise unexpected(text[at:].strip(), "a bin such as '[ 12 0.9 0 0.1 ]'")
        words = piece.words(fields[::2])
        yield [(word, parse_float(p, "a probability")) for word, p in zip(words, fields[1::2], strict=True)]
        at = found.end()
