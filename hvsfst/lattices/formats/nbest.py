"""Plain n-best lists: a hypothesis a line, best first. A file is one list, unless keys part it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats import keyed
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.merge import groups
from hvsfst.lattices.segments import MAX_HYPOTHESES, check_count


def split(stream: Stream) -> Iterator[Piece]:
    return keyed.split_lines(stream, keyed.layout_of(stream.head_lines()))


def lists(pieces: Iterator[Piece], stream: Stream) -> Iterator[tuple[str, list[Piece]]]:
    """Group lines by ranked keys (`u-1`, `u-2`) or by a repeated key. With no keys, the file is one list."""
    keys = [line.split()[0] for line in stream.head_lines()]
    if keyed.layout_of(stream.head_lines()).keyed and len(set(keys)) == len(keys):
        yield from groups(pieces, lambda piece: piece.id)
        return
    for name, run in itertools.groupby(pieces, lambda piece: piece.id):
        lines = list(itertools.islice(run, MAX_HYPOTHESES + 1))
        check_count(len(lines))
        yield name, lines


def parse_list(pieces: list[Piece], id: str, symbols: Symbols | None) -> Lattice:
    return from_nbest([keyed.hypothesis(piece, symbols) for piece in pieces], id)
