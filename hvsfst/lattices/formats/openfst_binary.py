"""OpenFst's binary form, read without OpenFst, which knows no Kaldi weights and trusts its files."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Floats, Ints, Singles
from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.jit import kernel
from hvsfst.lattices.formats import arcs
from hvsfst.lattices.formats.arcs import ACOUSTIC, FINAL, FRAMES, GRAPH, LABEL, SOURCE, TARGET
from hvsfst.lattices.formats.stream import Piece, Stream, no_boundary
from hvsfst.lattices.formats.symbols import Symbols, look_up
from hvsfst.lattices.lattice import Lattice

MAGIC = struct.pack("<i", 2125659606)
_SYMBOLS_MAGIC = 2125658996
_ARC_TYPES = {
    b"standard": (1, ""),
    b"log": (1, ""),
    b"lattice4": (2, "frames"),
    b"compactlattice44": (2, "compact"),
}
"""For each arc type: the floats in a weight, and the `timing` that `arcs.lattice_of` takes."""
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_IS_ACCEPTOR = 0x10000
_SAMPLED_ARCS = 500


def _damaged(what: str) -> InputError:
    return InputError(f"the binary FST is cut short or damaged in {what}; copy or write it again")


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.at:
            raise _damaged("a header or table")
        self.at += size
        return self.data[self.at - size : self.at]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def string(self) -> bytes:
        return self.take(*self.numbers("<i"))

    def symbols(self) -> Symbols:
        if self.numbers("<i") != (_SYMBOLS_MAGIC,):
            raise _damaged("a symbol table")
        self.string()
        table = {}
        for _ in range(self.numbers("<qq")[1]):
            word = self.string().decode(errors="replace")
            table[self.numbers("<q")[0]] = word
        return table


def split(stream: Stream) -> Iterator[Piece]:
    return (Piece(data, stream.source, None, stream.name) for data in stream.binary_records(no_boundary, 0))


def parse(piece: Piece, format: str = "openfst", alignments: list[list[int]] | None = None) -> Lattice:
    """The transition ids of a compact lattice's first arcs are added to `alignments`, if that is given."""
    cursor = _Cursor(piece.data)
    kind, costs, timing = _read_types(cursor)
    version, flags, properties, start, states, arc_count = cursor.numbers("<iiQqqq")
    if max(states, arc_count) > limits.MAX_ARCS:
        count = max(states, arc_count)
        raise InputError(f"{count} states or arcs are over the limit of {limits.MAX_ARCS}; prune it")
    outputs = _output_symbols(cursor, flags, properties)
    if kind == b"const" and costs == 1:
        table = _const_table(cursor, states, arc_count, aligned=bool(flags & _IS_ALIGNED) or version == 1)
    else:
        table, left = _vector_table(piece.data[cursor.at :], states, costs, timing == "compact")
        if left and format != "far":  # an archive's index follows its last FST
            raise _damaged("its count of states")
        if alignments is not None and timing == "compact":
            alignments += itertools.islice(_alignments(piece.data[cursor.at :]), _SAMPLED_ARCS)
    if start < 0 and states > 0:
        raise InputError("the FST has no start state; set one")
    ids, table[:, LABEL] = np.unique(table[:, LABEL], return_inverse=True)
    labels = look_up(ids.astype(np.int64).tolist(), outputs or piece.symbols)
    if not len(table) and states > 0:
        raise InputError("found no final state; check that the file is whole")
    return arcs.lattice_of(table, labels, piece, format, timing, start)


def _read_types(cursor: _Cursor) -> tuple[bytes, int, str]:
    """The FST's type, and what `_ARC_TYPES` has for its arcs'."""
    if cursor.take(4) != MAGIC:
        found = excerpt(cursor.data[:20])
        raise InputError(f"found {found}, expected a binary FST; check the file or --format")
    kind = cursor.string()
    arc_type = cursor.string()
    if kind not in (b"vector", b"const"):
        remedy = "convert it with fstconvert --fst_type=vector"
        raise InputError(f"found an FST of type {excerpt(kind)}; {remedy}")
    if arc_type not in _ARC_TYPES:
        known = b", ".join(_ARC_TYPES).decode()
        raise InputError(f"found arcs of type {excerpt(arc_type)}, expected one of {known}; write it as text")
    return kind, *_ARC_TYPES[arc_type]


def _output_symbols(cursor: _Cursor, flags: int, properties: int) -> Symbols | None:
    inputs = cursor.symbols() if flags & _HAS_INPUT_SYMBOLS else None
    if flags & _HAS_OUTPUT_SYMBOLS:
        return cursor.symbols()
    return inputs if properties & _IS_ACCEPTOR else None


def _const_table(cursor: _Cursor, states: int, arc_count: int, aligned: bool) -> Floats:
    """A state is its final weight, first arc and three counts. An arc is two labels, a cost and a target."""

    def block(count: int, width: int) -> Ints:
        cursor.take(-cursor.at % 16 if aligned else 0)
        return np.frombuffer(cursor.take(4 * width * count), "<i4").reshape(count, width)

    state = block(states, 5)
    arc = block(arc_count, 4)
    counts = state[:, 2].astype(np.int64)
    if (counts < 0).any() or counts.sum() != arc_count or (np.cumsum(counts) - counts != state[:, 1]).any():
        raise _damaged("its states")
    if ((arc[:, 3] < 0) | (arc[:, 3] >= states)).any():
        raise _damaged("its arcs")
    table = np.zeros((arc_count + states, 6))
    table[:, SOURCE] = np.concatenate((np.repeat(np.arange(states), counts), np.arange(states)))
    table[:, TARGET] = np.concatenate((arc[:, 3], np.full(states, FINAL)))
    with np.errstate(invalid="ignore"):
        table[:, GRAPH] = np.concatenate((arc[:, 2], state[:, 0])).view("<f4")
    table[:arc_count, LABEL] = arc[:, 1]
    return table


def _alignments(body: bytes) -> Iterator[list[int]]:
    """Each arc's transition ids, from the states of a compact lattice that `_read_states` has accepted."""
    words = np.frombuffer(body, "<i4", len(body) // 4)
    at = 0
    while at < len(words):
        at += 3 + words.item(at + 2)  # the final weight
        arc_count = words.item(at)
        at += 2
        for _ in range(arc_count):
            end = at + 5 + words.item(at + 4)
            yield words[at + 5 : end].tolist()
            at = end + 1


def _vector_table(body: bytes, states: int, costs: int, compact: bool) -> tuple[Floats, int]:
    """The table, and how many bytes follow the FST."""
    words = np.frombuffer(body, "<i4", len(body) // 4)
    table = np.empty((min(len(words) // (2 + costs + compact), 2 * limits.MAX_ARCS) + 1, 6))
    rows, end = _read_states(words, words.view("<f4"), states, costs, compact, table)
    if rows < 0:
        raise _damaged("its states and arcs")
    return table[:rows], len(body) - 4 * end


@kernel
def _read_states(
    words: Ints, reals: Singles, states: int, costs: int, compact: bool, table: Floats
) -> tuple[int, int]:
    """Fill the table from a vector FST's states. Gives its length, or -1 if they are unsound, and their end.

    A state is a final weight, a 64-bit count and its arcs. An arc is two labels, a weight and a target.
    A stream that could not be rewound declares -1 states.
    """
    at = row = state = 0
    while state < states or (states < 0 and at < len(words)):
        arc = -1
        count = 0
        while arc < count:
            is_arc = arc >= 0
            weight = at + 2 * is_arc
            end = weight + costs + compact
            if end > len(words) or row == len(table):
                return -1, 0
            frames = words[end - 1] if compact else 0
            end += frames
            if frames < 0 or end + 2 - is_arc > len(words) or words[end] < 0:
                return -1, 0
            table[row, SOURCE], table[row, GRAPH] = state, reals[weight]
            table[row, ACOUSTIC] = reals[weight + 1] if costs == 2 else 0.0
            if is_arc:
                table[row, TARGET], table[row, LABEL] = words[end], words[at + 1]
                table[row, FRAMES] = frames if compact else words[at] != 0
                if 0 <= states <= words[end]:
                    return -1, 0
            else:
                table[row, TARGET], table[row, LABEL], table[row, FRAMES] = FINAL, 0, frames
                count = words[end]
                if words[end + 1]:
                    return -1, 0
            row += is_arc or reals[weight] != np.inf
            at = end + 2 - is_arc
            arc += 1
        state += 1
    return row, at
