"""Plain n-best lists: a hypothesis a line, best first. A file is one list, unless keys or ranks part it."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats import columns, keyed
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.merge import groups
from hvsfst.lattices.segments import MAX_HYPOTHESES, check_count


def split(stream: Stream) -> Iterator[Piece]:
    layout = columns.layout_of(stream.head_lines(), is_nbest=True)
    if layout.doubtful:
        what = (
            "last number on each line is read as its score"
            if layout.trailing
            else "numbers are read as ranks"
        )
        _warn(stream.source, f"the {what}; set them off with a tab, or give --format text if they are words")
    return keyed.split_lines(stream, layout)


def _warn(source: str, message: str) -> None:
    warnings.warn(f"{source}: {message}", HvsfstWarning, stacklevel=2)


def lists(pieces: Iterator[Piece], stream: Stream) -> Iterator[tuple[str, list[Piece]]]:
    """Group lines by ranked keys (`u-1`, `u-2`), by a repeated key, or where their ranks start again."""
    layout = columns.layout_of(stream.head_lines(), is_nbest=True)
    head = [columns.split_line(line.decode(errors="replace"), layout) for line in stream.head_lines()]
    if layout.key and len({line.key for line in head}) == len(head) and not layout.ranked:
        yield from groups(pieces, lambda piece: piece.id)
    elif layout.ranked and not layout.key:
        texts = ((piece, piece.data.decode(errors="replace")) for piece in pieces)
        runs = columns.ranked_lists(
            (columns.split_line(text, layout).rank, piece)
            for piece, text in texts
            if not columns.is_heading(text)
        )
        first = list(itertools.islice(runs, 2))
        for number, lines in enumerate(itertools.chain(first, runs), 1):
            yield stream.name if len(first) == 1 else f"{stream.name}-{number}", lines
    else:
        for name, run in itertools.groupby(pieces, lambda piece: piece.id):
            lines = list(itertools.islice(run, MAX_HYPOTHESES + 1))
            check_count(len(lines))
            yield name, lines


def parse_list(pieces: list[Piece], id: str) -> Lattice:
    """Nothing says how to weigh several scores on a line, so then only the order counts."""
    lines = [(keyed.read_line(piece), piece.line) for piece in pieces]
    is_ranked = all(line.rank is not None for line, _ in lines)
    if is_ranked:
        lines.sort(key=lambda pair: pair[0].rank or 0)
    scores = [
        columns.parse_score(line.scores[0], at) if len(line.scores) == 1 else None for line, at in lines
    ]
    name = "score"
    given = [score for score in scores if score is not None]
    if given == sorted(given) and len(set(given)) > 1 and (is_ranked or (given[0] >= 0 and given[-1] > 1)):
        name = "cost"
        message = "the scores rise down the list, so they are read as costs, lower for better"
        _warn(f"{pieces[0].source}:{pieces[0].line}", f"{message}; put the best first if they are not")
    return from_nbest(
        [{"text": line.text, name: score} for (line, _), score in zip(lines, scores, strict=True)], id
    )
