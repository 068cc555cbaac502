"""SRILM's three forms of n-best list: `NBestList1.0`, `NBestList2.0`, and three columns with no header."""

from __future__ import annotations

import math
import re

from hvsfst.lattices.formats.fields import parse_float, parse_int, unexpected
from hvsfst.lattices.formats.stream import Piece
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import Hypothesis, Token, check_count, from_hypotheses, timed, untimed

_BYTELOG = 1024 * math.log(1.0001)
_SCORED = re.compile(r"\(\s*+([^\s)]++)\s*+\)(.*)")


def parse(piece: Piece) -> Lattice:
    version = ""
    hypotheses: list[Hypothesis] = []
    for line, text in piece.lines():
        check_count(len(hypotheses))
        if text in ("NBestList1.0", "NBestList2.0") and not hypotheses:
            version = text[-3]
        elif version:
            found = _SCORED.match(text)
            if not found:
                raise unexpected(text, "'(score) words'", line)
            tokens = untimed(found[2]) if version == "1" else _backtrace(found[2].split(), line)
            hypotheses.append(Hypothesis(tokens, -_BYTELOG * parse_float(found[1], "a score", line)))
        else:
            fields = text.split(maxsplit=3)
            if len(fields) < 3:
                raise unexpected(text, "an acoustic score, an LM score, a count and words", line)
            parse_int(fields[2], "the count of words", line)
            acoustic, language = (-math.log(10) * parse_float(field, "a score", line) for field in fields[:2])
            hypotheses.append(Hypothesis(untimed("".join(fields[3:])), language, acoustic))
    has_lm = bool(version) or any(hypothesis.cost for hypothesis in hypotheses)
    return from_hypotheses(hypotheses, piece.id, "srilm-nbest", has_lm=has_lm)


def _backtrace(fields: list[str], line: int) -> list[Token]:
    """The words of `word ( st: 0.1 et: 0.4 g: -3 a: -90 )` groups. Phones lie within their word."""
    tokens: list[Token] = []
    last = -math.inf, -math.inf
    for at in range(0, len(fields), 11):
        group = fields[at : at + 11]
        if len(group) < 11 or (group[1], group[2], group[4], group[10]) != ("(", "st:", "et:", ")"):
            raise unexpected(" ".join(group), "'word ( st: time et: time g: score a: score )'", line)
        start, end = parse_float(group[3], "a time", line), parse_float(group[5], "a time", line)
        if not last[0] <= start <= end <= last[1]:
            tokens += timed(label_words(group[0]), start, end)
            last = start, end
    return tokens
