"""What the JSON of recognisers and speech services has in common.

A file holds whole responses, each an utterance, or the messages of one stream, which are consecutive segments
of one utterance. Each audio channel is an utterance of its own. A service's module has `recognises(document)`
for detection, and makes its `parse` with `parser`. Both see documents after `normalised`.
"""

from __future__ import annotations

import bisect
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import json_values
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.labels import hypothesis_words, without_captions
from hvsfst.lattices.lattice import Failure, Lattice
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

Document = dict[str, Any]
Segment = tuple[object, list[Hypothesis]]
"""A channel, and the alternatives for one segment of it."""
Segmenter = Callable[[Iterator[Document], Symbols | None], Iterable[Segment]]
Recordings = Callable[[Document], list[tuple[str, Document]]]
"""The whole responses in a document, each with its audio's name or "". None are in a stream's message."""

WRONG_SHAPE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)


def split(stream: Stream) -> Iterator[Piece]:
    return stream.whole(limit=MAX_BYTES)


def normalised(fields: Document) -> Document:
    """An `object_hook` for which REST and the SDKs agree: no nulls, and `startTime` or `start_time` as
    `starttime`."""
    return {_field_name(name): value for name, value in fields.items() if value is not None}


@lru_cache(maxsize=1024)
def _field_name(name: str) -> str:
    return name.replace("_", "").lower() if name.isidentifier() else name


def each(segments: Callable[[Document], Iterable[Segment]]) -> Segmenter:
    """A segmenter for a service whose messages can be read one by one."""
    return lambda documents, _: itertools.chain.from_iterable(map(segments, documents))


def whole_if(is_whole: Callable[[Document], object]) -> Recordings:
    return lambda document: [("", document)] if is_whole(document) else []


def failed(reason: object) -> InputError:
    if isinstance(reason, dict):
        reason = reason.get("message") or reason
    return InputError(f"the service reported {excerpt(reason, 100)}; recognise the audio again")


def parser(
    format: str,
    recognises: Callable[[Document], object],
    segments: Segmenter,
    recordings: Recordings = lambda _: [],
) -> Callable[[Piece, Symbols | None], list[Lattice | Failure]]:
    """A format's `parse`."""

    def wrong_shape(error: Exception) -> InputError:
        found = f"no {error}" if isinstance(error, KeyError) else f"a wrong value ({excerpt(error, 80)})"
        return InputError(f"found {found} in what should be {format} JSON; check the file, or give --format")

    def read(run: list[tuple[int, Document]], id: str, symbols: Symbols | None) -> list[Lattice]:
        line, known = run[0][0], False

        def documents() -> Iterator[Document]:
            nonlocal line, known
            for line, document in run:  # noqa: B007
                if reason := document.get("error") or document.get("errmsg"):
                    raise failed(reason)
                known = known or not document or bool(recognises(document))
                yield document

        builders: dict[object, LatticeBuilder] = defaultdict(LatticeBuilder)
        try:
            for channel, hypotheses in segments(documents(), symbols):
                if hypotheses:
                    builders[channel].add_segment(hypotheses)
        except InputError as error:
            raise error.at(None, line) from None
        except WRONG_SHAPE as error:
            raise wrong_shape(error).at(None, line) from None
        if not known and not builders:  # other JSON must not pass for silence
            found = excerpt(", ".join(run[0][1]))
            raise InputError(f"found the fields {found}, expected {format} JSON; check the file or --format")
        if len(builders) > 1:
            return [builder.build(f"{id}-channel{name}", format) for name, builder in builders.items()]
        return [next(iter(builders.values()), LatticeBuilder()).build(id, format)]

    def parse(piece: Piece, symbols: Symbols | None) -> list[Lattice | Failure]:
        try:
            runs = _runs(piece, recordings)
        except InputError:
            raise
        except WRONG_SHAPE as error:
            raise wrong_shape(error) from None
        results: list[Lattice | Failure] = []
        for number, (name, run) in enumerate(runs, 1):
            id = piece.id if len(runs) == 1 else name or f"{piece.id}-{number}"
            try:
                results += read(run, id, symbols)
            except InputError as error:
                results.append(Failure(id, str(error.at(piece.source, piece.line))))
        return results

    return parse


def _runs(piece: Piece, recordings: Recordings) -> list[tuple[str, list[tuple[int, Document]]]]:
    """The documents of each recording with their lines, under its name or ""."""
    runs: list[tuple[str, list[tuple[int, Document]]]] = []
    in_stream = False
    for line, document in json_values(piece.decode(piece.data), None, piece.line or 1, normalised):
        if document is None:  # Google's Node client gives [response, null, null]
            continue
        whole = recordings(document)
        runs += [(name, [(line, response)]) for name, response in whole] or [("", [])] * (not in_stream)
        if in_stream := not whole:
            runs[-1][1].append((line, document))
    return runs or [("", [(piece.line or 1, {})])]


def from_subwords(pieces: Sequence[tuple[str, Any, Any]]) -> list[Token]:
    """Words from timed pieces of text, where a piece with no leading space continues the word before it.

    A word has times unless it shares a piece with another.
    """
    text = without_captions("".join(piece[0] for piece in pieces))
    ends = list(itertools.accumulate(len(piece[0]) for piece in pieces))
    found = []
    for word in re.finditer(r"\S+", text):
        spoken = word.start() + len(word[0].rstrip(".,;:!?") or word[0])  # punctuation takes no time
        first, last = (pieces[bisect.bisect_right(ends, at)] for at in (word.start(), spoken - 1))
        shared = max(len(first[0].split()), len(last[0].split())) > 1
        found += tokens("", [(word[0], None, None) if shared else (word[0], first[1], last[2])])
    return found


def same_words(a: Sequence[Token], b: Sequence[Token]) -> bool:
    return [token[0] for token in a] == [token[0] for token in b]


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
