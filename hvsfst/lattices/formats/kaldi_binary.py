"""Kaldi's binary archives of lattices, such as `lat.1.gz`: a key, a space and a binary FST, over and over."""

from __future__ import annotations

import re
from collections.abc import Iterator

from hvsfst.lattices.formats import kaldi_models, openfst_binary
from hvsfst.lattices.formats.fields import BINARY_KEY
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

KEYED = True
_START = openfst_binary.MAGIC + b"\x06\0\0\0vector"
_KEY = re.compile(BINARY_KEY + rb"(\0B)?")


def split(stream: Stream) -> Iterator[Piece]:
    return kaldi_models.with_model(_pieces(stream), _sample)


def _sample(piece: Piece) -> kaldi_models.Sample:
    alignments: list[list[int]] = []
    return openfst_binary.parse(piece, "kaldi", alignments), alignments


def _pieces(stream: Stream) -> Iterator[Piece]:
    for data in stream.binary_records(_next_key, len(_START)):
        key = _KEY.match(data)
        yield stream.keyed(data[key.end() if key else 0 :], None, key)


def _next_key(buffer: bytearray, start: int) -> int:
    """Found from the next magic number, so that one damaged lattice costs no other.

    Its key runs back to a zero byte: every FST ends in the high byte of a count or a state.
    """
    first = buffer.find(_START, 0, 4200)
    found = buffer.find(_START, max(start, first + 1))
    if found < 0:
        return -1
    end = found - 2 if buffer.endswith(b"\0B", 0, found) else found
    return max(buffer.rfind(b"\0", 0, end) + 1, first + len(_START) if first >= 0 else 0, 1)


def parse(piece: Piece) -> Lattice:
    return openfst_binary.parse(piece, "kaldi")
