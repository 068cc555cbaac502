"""What the JSON of recognisers and speech services has in common.

Successive results are consecutive segments of one recording. Each channel is an utterance of its own.
"""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import parse_json
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.labels import hypothesis_words
from hvsfst.lattices.lattice import Lattice
from hvsfst.lattices.segments import (
    UNKNOWN,
    Hypothesis,
    LatticeBuilder,
    Token,
    probability_cost,
    timed,
    untimed,
)

MAX_BYTES = 64 << 20
"""JSON takes many times its size in memory once it is parsed."""

Segment = tuple[object, list[Hypothesis]]
"""A channel, and the alternatives for one segment of it."""

_BETWEEN = re.compile(r"[\s,]*")


def split(stream: Stream) -> Iterator[Piece]:
    return stream.whole(limit=MAX_BYTES)


def documents(piece: Piece) -> Iterator[tuple[int, Any]]:
    """Each value in a run of JSON values, or in arrays of them, with the line where its document starts."""
    text, decoder = piece.decode(piece.data), json.JSONDecoder()
    at, counted, line = 0, 0, piece.line or 1
    while (gap := _BETWEEN.match(text, at)) and gap.end() < len(text):
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        try:
            value, at = decoder.raw_decode(text, counted)
        except (ValueError, RecursionError):
            parse_json(text[counted:], line=line)  # says what is wrong
            raise InputError("not valid JSON; correct it", line=line) from None
        yield from ((line, item) for item in (value if isinstance(value, list) else [value]))


def parser(
    format: str, segments: Callable[[Any], Iterable[Segment]], names: set[str]
) -> Callable[[Piece, Symbols | None], list[Lattice]]:
    """A format's `parse`. Some document must have one of `names`, lest other JSON pass for silence."""

    def parse(piece: Piece, symbols: Symbols | None) -> list[Lattice]:
        builders: dict[object, LatticeBuilder] = defaultdict(LatticeBuilder)
        known = False
        for line, document in documents(piece):
            try:
                known |= bool(names & document.keys())
                for channel, hypotheses in segments(document):
                    if hypotheses:
                        builders[channel].add_segment(hypotheses)
            except InputError as error:
                raise error.at(piece.source, line) from None
            except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
                found = (
                    f"no {error}" if isinstance(error, KeyError) else f"a wrong value ({excerpt(error, 80)})"
                )
                problem = f"found {found} in what should be {format} JSON; check the file, or give --format"
                raise InputError(problem, line=line) from None
        if not known:
            expected = " or ".join(f'"{name}"' for name in sorted(names))
            raise InputError(
                f"found no {expected} in what should be {format} JSON; check the file or --format"
            )
        if len(builders) > 1:
            return [builder.build(f"{piece.id}-channel{name}", format) for name, builder in builders.items()]
        return [next(iter(builders.values()), LatticeBuilder()).build(piece.id, format)]

    return parse


def tokens(text: str, words: Iterable[tuple[str, Any, Any]] = ()) -> list[Token]:
    """The listed words with their starts and ends if there are any, else the words of the text."""
    found = [token for word, *span in words for token in timed(hypothesis_words(word), *map(_seconds, span))]
    return found or untimed(text)


def _seconds(value: Any) -> float:
    return UNKNOWN if value is None else float(value)


def by_confidence(alternatives: Sequence[tuple[list[Token], Any]]) -> list[Hypothesis]:
    """Alternatives with confidences, where none or 0 means unset.

    The unset ones divide the remaining probability in proportion to 1 / rank, and keep their order.
    """
    given = [float(confidence or 0) for _, confidence in alternatives]
    unset = sum(1 / rank for rank, confidence in enumerate(given, 1) if not confidence)
    left, before = max(1 - sum(given), 0.01), math.inf
    hypotheses = []
    for rank, ((words, _), confidence) in enumerate(zip(alternatives, given, strict=True), 1):
        before = confidence or min(left / rank / unset, before * (rank - 1) / rank if rank > 1 else 1)
        hypotheses.append(Hypothesis(words, probability_cost(before)))
    return hypotheses
