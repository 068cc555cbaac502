"""Lines of a key, perhaps scores, and words, as in Kaldi's `text` and `nbest-to-linear` output."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.base import limits
from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats.columns import Layout, Line, layout_of, split_line
from hvsfst.lattices.formats.stream import Piece, Stream, plain_spaces
from hvsfst.lattices.formats.symbols import is_integer, transcript_words
from hvsfst.lattices.lattice import Lattice

KEYED = True


def split_lines(stream: Stream, layout: Layout) -> Iterator[Piece]:
    """A piece for each line, under its key or else the file's name."""
    flags = " ".join(str(int(value)) for value in layout)
    head = (split_line(line.decode(errors="replace"), layout) for line in stream.head_lines())
    tokens = [token for line in head for token in line.text.split()]
    if layout.key and all(map(is_integer, tokens)) and sum(len(token) > 1 for token in tokens) > 2:
        flags += " ids"  # digits that were dictated come one at a time
    for number, line in stream.lines():
        key = split_line(plain_spaces(line).decode(errors="replace"), Layout(layout.key)).key
        yield Piece(line, stream.source, number, key or stream.name, flags)


def split(stream: Stream) -> Iterator[Piece]:
    layout = layout_of(stream.head_lines())
    return split_lines(stream, layout if layout.key else layout_of(stream.head_lines(), keyed=True))


def read_line(piece: Piece) -> Line:
    """The line's columns, with any word ids looked up."""
    layout = Layout(*map(int, piece.layout.split()[: len(Layout._fields)]))
    line = split_line(piece.decode(plain_spaces(piece.data)).strip(), layout)
    tokens = line.text.split(maxsplit=limits.MAX_WORDS + 1)
    if piece.symbols is not None and all(map(is_integer, tokens)):
        return line._replace(text=" ".join(transcript_words(list(map(int, tokens)), piece.symbols)))
    if "ids" in piece.layout:
        transcript_words([int(token) for token in tokens if is_integer(token)], None)  # asks for the table
    return line


def parse(piece: Piece) -> Lattice:
    return from_nbest([read_line(piece).text], piece.id, format="keyed")
