"""HTK's master label files, with `///` between an utterance's alternatives."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.escapes import VALUE, unescape
from hvsfst.lattices.formats.fields import NUMBER, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream, stem
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import UNKNOWN, Hypothesis, Token, from_hypotheses, rank_costs, timed

_TICK = 1e-7
_LONGEST_LINE = 4096
_END = re.compile(rb'\n[ \t]*+\.[ \t]*+\n|\n(?="[^"\n]*+(?<=\.lab|\.rec)"[ \t]*+\n)')
_NAME = re.compile(rb"\s*+(?:#!MLF!#\s*+)*+(.*)\n")
_FIELD = re.compile(rb"(?=\S)(?:%b)" % VALUE)
_SCORE = re.compile(NUMBER)


class _Label(NamedTuple):
    start: float
    end: float
    names: list[bytes]
    """From the lowest level to the highest: a state, a phone, a word."""
    score: float | None


def split(stream: Stream) -> Iterator[Piece]:
    for line, data in stream.records(_next_name):
        if _NAME.match(data):
            yield Piece(data, stream.source, line, stream.name)


def _next_name(buffer: bytearray, start: int) -> int:
    name = _NAME.match(buffer)
    found = _END.search(buffer, max(start, name.end() - 1)) if name else None
    return found.end() if found else -1


def key(piece: Piece) -> str:
    name = _NAME.match(piece.data)
    return stem(unescape(name[1].strip()).decode(errors="replace").replace("\\", "/")) if name else ""


def parse(piece: Piece) -> Lattice:
    name = _NAME.match(piece.data)
    body = piece.data[name.end() :].rstrip().split(b"\n") if name else [b""]
    if body.pop().strip() != b".":
        raise InputError("found labels that do not end in a line with '.'; check that the file is whole")
    alternatives: list[list[_Label]] = [[]]
    for number, line in enumerate(body, (piece.line or 1) + (name[0].count(b"\n") if name else 0)):
        if line.strip() == b"///":
            alternatives.append([])
        elif line.strip():
            alternatives[-1].append(_label(line, number))
    scored = all(any(label.score is not None for label in labels) for labels in alternatives)
    hypotheses = [
        Hypothesis(_tokens(labels, piece), 0.0, -sum(label.score or 0 for label in labels))
        if scored
        else Hypothesis(_tokens(labels, piece), cost)
        for labels, cost in zip(alternatives, rank_costs(len(alternatives)), strict=True)
    ]
    return from_hypotheses(hypotheses, key(piece) or piece.id, "mlf", has_lm=not scored)


def _label(line: bytes, number: int) -> _Label:
    """`[start [end]] name [score] {name [score]}`. Numbers are times only if they leave a name."""
    if len(line) > _LONGEST_LINE:
        raise unexpected(line, f"a label line of at most {_LONGEST_LINE} bytes", number)
    fields = _FIELD.findall(line)
    times: list[float] = []
    while len(times) < 2 and len(fields) > 1 and fields[0].isdigit():
        if len(fields) == 2 and _SCORE.fullmatch(fields[1]) and not fields[1].isdigit():
            break  # a number that was said, and its score
        times.append(float(fields.pop(0)) * _TICK)
    if len(fields) > 1 and fields[1].lower() in (b"nan", b"-nan"):
        raise unexpected(fields[1], "a number as a score", number)
    score = float(fields[1]) if len(fields) > 1 and _SCORE.fullmatch(fields[1]) else None
    names = []
    after_name = False
    for field in fields:
        after_name = not (after_name and _SCORE.fullmatch(field))
        if after_name:
            names.append(field)
    start, end = [*times, UNKNOWN, UNKNOWN][:2]
    return _Label(start, end, names, score)


def _tokens(labels: list[_Label], piece: Piece) -> list[Token]:
    """The highest level's labels, each lasting until the next one's line."""
    top = max((len(label.names) for label in labels), default=0)
    words: list[_Label] = []
    for label in labels:
        if len(label.names) == top:
            words.append(label)
        elif words:
            words[-1] = words[-1]._replace(end=label.end)
    spelt = ((label_words(piece.decode(unescape(word.names[-1]))), word.start, word.end) for word in words)
    return [token for word in spelt for token in timed(*word)]
