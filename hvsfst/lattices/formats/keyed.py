"""Lines of a key, perhaps scores, and words, as in Kaldi's `text` and `nbest-to-linear` output."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats.fields import parse_float
from hvsfst.lattices.formats.stream import Piece, Stream, plain_spaces
from hvsfst.lattices.formats.symbols import Symbols, is_integer, look_up
from hvsfst.lattices.lattice import Lattice

KEYED = True

_KEY = re.compile(
    rb"(?!\d+(?:[a-z]{1,2}|-[a-z-]+)(?:\s|$))(?=\S*\d)(?=\S*[A-Za-z_]|\d+-\d+-\d)[\w.:/@-]*\w(\s|$)"
)
_SURE_KEY = re.compile(rb"\S*_|(?=\S*?\d[^\s\d]*[-_]|[^\s-]{3})\S+-\d+(\s|$)|\S*\d{3}")
_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?")


class Layout(NamedTuple):
    """The columns that every line at the start of a file has."""

    keyed: bool
    scores: int
    """How many come before the words."""
    trailing: bool
    """Whether a tab and a score come after them."""


def maybe_key(line: bytes) -> bool:
    return bool(_KEY.match(line[:300]))


def surely_key(line: bytes) -> bool:
    return maybe_key(line) and bool(_SURE_KEY.match(line[:300]))


def layout_of(lines: list[bytes], keyed: bool | None = None) -> Layout:
    if keyed is None:
        keyed = all(map(maybe_key, lines)) and (len(lines) > 1 or all(map(surely_key, lines)))
    texts = [line.decode(errors="replace") for line in lines]
    rows = [text.split(maxsplit=20)[keyed:] for text in texts]
    scores = 0
    while rows and all(len(row) > scores for row in rows) and _are_scores([row[scores] for row in rows]):
        scores += 1
    last = [text.rpartition("\t")[2] if text.count("\t") else "" for text in texts]
    return Layout(keyed, scores, not scores and _are_scores(last))


def _are_scores(column: list[str]) -> bool:
    """Whether a column holds scores and not spoken numbers: some must be negative or have decimals."""
    if not all(len(field) < 40 and _NUMBER.fullmatch(field) for field in column):
        return False
    negative = any(field[0] in "-−" for field in column)
    decimal = any("." in field or field.startswith("0,") for field in column)
    return negative or decimal if len(column) > 1 else negative and decimal


def split_lines(stream: Stream, layout: Layout) -> Iterator[Piece]:
    columns = " ".join(str(int(value)) for value in layout)
    tokens = [word for line in stream.head_lines() for word in line.split()[1 + layout.scores :]]
    if layout.keyed and all(map(is_integer, tokens)) and sum(len(word) > 1 for word in tokens) > 2:
        columns += " ids"  # digits that were dictated come one at a time
    for number, line in stream.lines():
        key = (
            b"".join(plain_spaces(line).split(maxsplit=1)[:1]).decode(errors="replace")
            if layout.keyed
            else stream.name
        )
        yield Piece(line, stream.source, number, key, columns)


def split(stream: Stream) -> Iterator[Piece]:
    return split_lines(stream, layout_of(stream.head_lines(), keyed=True))


def hypothesis(piece: Piece, symbols: Symbols | None) -> tuple[str, float | None]:
    """A line's words and score. Nothing says how to weigh several scores, so those give none."""
    keyed, count, trailing = map(int, piece.layout.split()[:3])
    text, last = piece.decode(piece.data), None
    if trailing:
        text, _, last = text.rstrip().rpartition("\t")
    fields = text.split(maxsplit=limits.MAX_WORDS + count + 2)[keyed:]
    if len(fields) < count:
        raise InputError(
            f"found {len(fields)} scores where other lines have {count}; correct it", line=piece.line
        )
    scores = [
        parse_float(f.replace(",", "."), "the score", piece.line)
        for f in ([last] if last else fields[:count])
    ]
    words = fields[count:]
    if symbols is not None and all(map(is_integer, words)):
        words = look_up([int(word) for word in words], symbols)
    elif "ids" in piece.layout and words:
        look_up([int(word) for word in words if is_integer(word)], None)
    return " ".join(words), scores[0] if len(scores) == 1 else None


def parse(piece: Piece, symbols: Symbols | None) -> Lattice:
    return from_nbest([hypothesis(piece, symbols)[0]], piece.id, format="keyed")
