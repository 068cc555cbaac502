"""OpenFst's text form, alone or under keys. The words are on the output side."""

from __future__ import annotations

import re

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import arcs
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.formats.symbols import Symbols, labels_to_words
from hvsfst.lattices.lattice import Lattice

KEYED = True
_COST = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?|Infinity")


split = arcs.split


def parse(piece: Piece, symbols: Symbols | None) -> Lattice:
    return parse_as(piece, symbols, _is_acceptor(piece))


def parse_as(piece: Piece, symbols: Symbols | None, acceptor: bool) -> Lattice:
    table, labels = arcs.read_table(piece, acceptor)
    start = int(table[0, arcs.SOURCE]) if len(table) else 0
    return arcs.lattice_of(table, labels_to_words(labels, symbols, piece.layout), start, piece, "openfst", "")


def _is_acceptor(piece: Piece) -> bool:
    """Whether a fourth column is a cost, and not a second label."""
    costs = words = False
    doubt = None
    for line, text in piece.lines():
        fields = text.split(maxsplit=5)
        if len(fields) in (3, 5):
            return len(fields) == 3
        if len(fields) == 4 and "," not in fields[3]:
            if not _COST.fullmatch(fields[3]):
                return False
            if fields[2] != fields[3]:
                costs |= not fields[3].isdigit()
                words |= not fields[2].isdigit()
                doubt = doubt or line
    if doubt and not costs and not words:
        raise InputError(
            "the fourth column may be a cost or an output label; "
            "give --format openfst-acceptor or --format openfst-transducer",
            line=doubt,
        )
    return costs or words
