"""The Python Lattice Format of Moses and cdec, one lattice a line. It is scanned, never evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterator

from hvsfst.base.errors import InputError
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.formats.fields import parse_float, parse_int, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import probability_cost

_ARC = re.compile(
    r"""\s*+\(\s*+('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")\s*+,\s*+(?:\{([^{}]*+)\}\s*+,)?([^()'"{}]*+)\)\s*+,?"""
)
_OPEN = re.compile(r"\s*+\(")
_CLOSE = re.compile(r"\s*+\)\s*+,?")
_FEATURE = re.compile(r":\s*+([^\s,]++)")
_ESCAPE = re.compile(r"\\(.)")
_SCORE = re.compile(rb"""['"]\s*+,\s*+(-?[\d.]++(?:[eE][-+]?\d++)?)\s*+,""")


def split(stream: Stream) -> Iterator[Piece]:
    """A score of 0 means impossible as a probability and certain as a log, so decide which for the file."""
    try:
        scores = [float(score) for score in _SCORE.findall(stream.head)]
    except ValueError:
        scores = []
    linear = bool(scores) and min(scores) >= 0 and 0 < max(scores) <= 1
    return stream.numbered(stream.lines(), "linear" if linear else "log" if any(scores) else "")


def parse(piece: Piece) -> Lattice:
    text = piece.decode(piece.data).strip()
    arcs: list[tuple[int, int, str, float | None]] = []
    nodes = 0
    at = _expect(_OPEN, text, 0)
    while opened := _OPEN.match(text, at):
        at = opened.end()
        while arc := _ARC.match(text, at):
            score, distance = _numbers(arc[2], arc[3])
            arcs.append((nodes, nodes + distance, _ESCAPE.sub(r"\1", arc[1][1:-1]), score))
            at = arc.end()
        nodes += 1
        at = _expect(_CLOSE, text, at)
    if (at := _expect(_CLOSE, text, at)) < len(text):
        raise unexpected(text[at:], "the end of the line")
    if any(not source < target <= nodes for source, target, _, _ in arcs):
        raise InputError(
            f"found an arc that stays put or passes the last of {nodes} nodes; correct its distance"
        )
    given = [arc[3] for arc in arcs if arc[3] is not None]
    linear = piece.layout != "log" and min(given, default=0) >= 0
    linear &= piece.layout == "linear" or 0 < max(given, default=0) <= 1
    return make_lattice(
        [arc[0] for arc in arcs],
        [arc[1] for arc in arcs],
        range(len(arcs)),
        [arc[2] for arc in arcs],
        start=0,
        finals=[(nodes, 0, 0)],
        language=[0.0 if s is None else probability_cost(s) if linear else -s for *_, s in arcs],
        id=piece.id,
        format="plf",
    )


def _expect(pattern: re.Pattern[str], text: str, at: int) -> int:
    found = pattern.match(text, at)
    if not found:
        raise unexpected(text[at:] or "the end", "a bracket or an arc such as ('word', 0.5, 1)")
    return found.end()


def _numbers(features: str | None, rest: str) -> tuple[float | None, int]:
    """An arc's score and distance. Of several scores or features, the first is the recogniser's."""
    fields = [field.strip() for field in rest.split(",") if field.strip()]
    distance = parse_int(fields.pop(), "a distance") if len(fields) > (features is None) else 1
    scores = fields if features is None else _FEATURE.findall(features)
    return parse_float(scores[0], "a score") if scores else None, distance
