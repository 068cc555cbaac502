"""Sphinx-3's n-best lists: `T total A acoustic L lm`, then a frame, two scores and a word for each word."""

from __future__ import annotations

import math

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.fields import parse_float, parse_log_base, unexpected
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import UNKNOWN, Hypothesis, check_count, from_hypotheses, timed

_FRAME = 0.01


def parse(piece: Piece) -> Lattice:
    id = piece.id
    unit = math.log(1.0003)
    weight = None
    hypotheses: list[Hypothesis] = []
    for line, text in piece.lines():
        check_count(len(hypotheses))
        fields = text.split()
        if fields[0] == "#" and len(fields) == 2 and line == piece.line:
            id = fields[1]
        elif fields[:2] == ["#", "logbase"]:
            unit = parse_log_base(fields[-1], line)
        elif fields[:2] == ["#", "langwt"]:
            weight = parse_float(fields[-1], "the language weight", line) or None
        elif fields[0:5:2] == ["T", "A", "L"] and len(fields) >= 6 and len(fields) % 4 in (2, 3):
            hypotheses.append(_hypothesis(fields, unit, weight or 1, line))
        elif not text.startswith(("#", "End")):
            raise unexpected(text, "a hypothesis that starts 'T total A acoustic L lm'", line)
    if not hypotheses:
        raise InputError("found no hypothesis; check that the file is whole")
    return from_hypotheses(hypotheses, id, "sphinx-nbest", acoustic_scale=1 / weight if weight else None)


def _hypothesis(fields: list[str], unit: float, weight: float, line: int) -> Hypothesis:
    """The total has the weighted LM score and the insertion penalty on top of the acoustic score."""
    total, acoustic = (-unit * parse_float(field, "a score", line) for field in fields[1:4:2])
    starts = [parse_float(frame, "a frame", line) * _FRAME for frame in fields[6::4]] + [UNKNOWN]
    spans = zip(fields[9::4], starts, starts[1:], strict=False)
    tokens = [token for word, start, end in spans for token in timed(label_words(word), start, end)]
    return Hypothesis(tokens, (total - acoustic) / weight, acoustic)
