"""OpenFst's text form, alone or under keys. The words are on the output side."""

from __future__ import annotations

import re

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import arcs
from hvsfst.lattices.formats.fields import NUMBER
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.lattice import Lattice

KEYED = True
_COST = re.compile(f"{NUMBER.decode()}|Infinity")


split = arcs.split


def parse(piece: Piece) -> Lattice:
    table, labels = arcs.read_table(piece, _is_acceptor(piece))
    return arcs.lattice_of(table, piece.words(labels), piece, "openfst")


def _is_acceptor(piece: Piece) -> bool:
    """Whether a fourth column is a cost, and not a second label."""
    if piece.format in ("openfst-acceptor", "openfst-transducer"):
        return piece.format == "openfst-acceptor"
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
