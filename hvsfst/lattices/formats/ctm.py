"""NIST's CTM, as Kaldi writes it: `utterance channel start duration word [confidence]` on each line."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

from hvsfst.base import limits
from hvsfst.base.errors import InputError
from hvsfst.lattices.formats.fields import parse_float, unexpected
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.labels import label_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import Hypothesis, from_hypotheses, timed

KEYED = True
_ROW = re.compile(
    rb"\S+\s+\w{1,2}\s+(\d+[.,]?\d*)\s+(\d+[.,]?\d*)\s+\S+(\s+([-\d.,e]+|NA|nan)(\s+\S+){0,2})?"
)


def looks_like(lines: list[bytes]) -> bool:
    rows = [_ROW.fullmatch(line[:500]) for line in lines if not line.startswith(b";;")]
    return any(row and not row[2].isdigit() for row in rows) and 4 * rows.count(None) <= len(rows)


def split(stream: Stream) -> Iterator[Piece]:
    """An utterance's rows are consecutive. Comments among them become blank, to keep the line numbers."""
    labels = [
        fields[4] for line in stream.head_lines() if len(fields := line.split()) > 4 and line[0] != ord(";")
    ]
    layout = "" if all(label.isdigit() for label in labels) else "words <eps>"
    rows = ((number, line) for number, line in stream.lines() if not line.lstrip().startswith(b";;"))
    for key, run in itertools.groupby(rows, lambda row: row[1].split(maxsplit=1)[0]):
        lines = dict(itertools.islice(run, 10 * limits.MAX_WORDS))
        data = b"\n".join(lines.get(number, b"") for number in range(min(lines), max(lines) + 1))
        yield Piece(data, stream.source, min(lines), key.decode(errors="replace"), layout)


def parse(piece: Piece) -> list[Lattice]:
    channels = defaultdict(list)
    for line, text in piece.lines():
        fields = text.split()
        if len(fields) < 5:
            raise unexpected(text, "an utterance, a channel, a start, a duration and a word", line)
        if fields[4] == "<ALT_BEGIN>":
            raise InputError(
                "found alternatives, which only references have; give a recogniser's CTM", line=line
            )
        start, length = (parse_float(field.replace(",", "."), "a time", line) for field in fields[2:4])
        channels[fields[1]].append((start, start + length, fields[4]))
    lattices = []
    for channel, rows in channels.items():
        rows.sort(key=lambda row: row[0])
        words = piece.words([row[2] for row in rows])
        tokens = [
            t for word, row in zip(words, rows, strict=True) for t in timed(label_words(word), *row[:2])
        ]
        id = f"{piece.id}-channel{channel}" if len(channels) > 1 else piece.id
        lattices.append(from_hypotheses([Hypothesis(tokens)], id, "ctm"))
    return lattices
