"""Kaldi's text archives of lattices, compact or not."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Floats, Ints
from hvsfst.base.errors import InputError
from hvsfst.base.jit import kernel, loop
from hvsfst.lattices.formats import arcs, kaldi_models
from hvsfst.lattices.formats.arcs import ACOUSTIC, FINAL, FRAMES, GRAPH, LABEL, TARGET
from hvsfst.lattices.formats.scanning import (
    COMMA,
    NEWLINE,
    NINE,
    SPACE,
    ZERO,
    Bytes,
    Labels,
    as_array,
    byte,
    intern,
    is_state,
    next_token,
    number,
    token_end,
)
from hvsfst.lattices.formats.stream import HEAD, Piece, Stream
from hvsfst.lattices.lattice import Lattice

KEYED = True
_UNDERSCORE = ord("_")
_ALIGNMENT = re.compile(rb",(\d{1,9}(?:_\d{1,9})+)\s")
_HAS_ALIGNMENT = re.compile(rb",\d+_\d|\n\d+\s+\d+\s+[1-9]\d*\s+\S+\s+\S+,")


def split(stream: Stream) -> Iterator[Piece]:
    pieces = arcs.split(stream)
    return kaldi_models.with_model(pieces, _sample) if _HAS_ALIGNMENT.search(stream.head) else pieces


def _sample(piece: Piece) -> kaldi_models.Sample:
    alignments = [list(map(int, found.split(b"_"))) for found in _ALIGNMENT.findall(piece.data, 0, HEAD)]
    return parse(piece), alignments


def parse(piece: Piece) -> Lattice:
    text = as_array(piece.data)
    lines = int(np.count_nonzero(text == NEWLINE))
    if lines > limits.MAX_ARCS:
        raise InputError(f"{lines} lines are over the limit of {limits.MAX_ARCS} arcs; prune the lattice")
    table = np.zeros((lines, 6))
    found = Labels.for_lines(lines)
    rows, two_labels = _scan(text, table, np.empty(6, np.int32), *found)
    if rows >= 0:
        table = table[:rows]
        labels = piece.decode(found.found(piece.data)).split("\n")[:-1]
    else:
        table, labels = arcs.read_table(piece, acceptor=False)
        two_labels = any(len(line.split()) == 5 for _, line in piece.lines())
    return arcs.lattice_of(table, piece.words(labels), piece, "kaldi", "frames" if two_labels else "compact")


@kernel
def _scan(text: Bytes, table: Floats, starts: Ints, slots: Ints, spans: Ints) -> tuple[int, bool]:
    """Fill the table. Gives its length, or -1 for anything unusual, and whether arcs have two labels."""
    at = row = 0
    two_labels = False
    while at < len(text):
        at, count, has_weight = _split_line(text, at, starts)
        if count == 0:
            continue
        plain = count - has_weight  # a final state has 1, a compact lattice's arc 3, and another's 4
        if (plain != 1 and plain != 3 and plain != 4) or not _read_states(text, starts, plain, table, row):
            return -1, False
        if plain > 1:
            start = starts[plain - 1] + 0
            table[row, LABEL] = label = intern(text, start, token_end(text, start), slots, spans)
            if label < 0:
                return -1, False
        if plain == 4:
            two_labels = True
            table[row, FRAMES] = ZERO < byte(text, starts[2] + 0) <= NINE
        if has_weight and not _read_weight(text, starts[plain] + 0, table, row):
            return -1, False
        row += 1
    return row, two_labels


@loop
def _split_line(text: Bytes, at: int, starts: Ints) -> tuple[int, int, bool]:
    """Note where each column starts. Gives the next line, their count, and whether the last has a comma."""
    at = next_token(text, at)
    count = 0
    has_comma = False
    while byte(text, at) != NEWLINE and count < len(starts):
        starts[count] = at
        count += 1
        has_comma = False
        while byte(text, at) > SPACE:
            has_comma |= byte(text, at) == COMMA
            at += 1
        at = next_token(text, at)
    return at + 1, count, has_comma


@loop
def _read_states(text: Bytes, starts: Ints, columns: int, table: Floats, row: int) -> bool:
    table[row, TARGET] = FINAL
    for column in range(min(columns, 2)):
        state, end = number(text, starts[column] + 0)
        if not is_state(state) or byte(text, end) > SPACE:
            return False
        table[row, column] = state
    return True


@loop
def _read_weight(text: Bytes, at: int, table: Floats, row: int) -> bool:
    """Read `graph,acoustic`, and count the frames of any `,4_7_7` after it."""
    graph, at = number(text, at)
    if graph != graph or byte(text, at) != COMMA:
        return False
    acoustic, at = number(text, at + 1)
    table[row, GRAPH], table[row, ACOUSTIC] = graph, acoustic
    if byte(text, at) == COMMA:
        at += 1
        frames = int(byte(text, at) > SPACE)
        while ZERO <= byte(text, at) <= NINE or byte(text, at) == _UNDERSCORE:
            frames += byte(text, at) == _UNDERSCORE
            at += 1
        if frames:
            table[row, FRAMES] = frames
    return acoustic == acoustic and byte(text, at) <= SPACE
