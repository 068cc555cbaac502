"""IBM Watson results, whole or streamed. Word alternatives are read in preference to transcripts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, by_confidence, tokens
from hvsfst.lattices.segments import Hypothesis, probability_cost


def _segments(message: Any) -> Iterator[Segment]:
    for result in message.get("results", ()):
        if "results" in result:  # an asynchronous job wraps whole messages
            yield from _segments(result)
        elif not result.get("final", True):
            continue
        elif result.get("word_alternatives"):
            yield from ((0, choices) for _, choices in sorted(_bins(result), key=lambda pair: pair[0]))
        else:
            alternatives = result["alternatives"]
            found = [
                (tokens(a["transcript"], a.get("timestamps") or ()), a.get("confidence"))
                for a in alternatives
            ]
            yield 0, by_confidence(found)


def _bins(result: Any) -> Iterator[tuple[float, list[Hypothesis]]]:
    """Each bin with its start. The mass that Watson's threshold pruned goes to epsilon."""
    spans = []
    for one in result["word_alternatives"]:
        start, end = float(one["start_time"]), float(one["end_time"])
        spans.append((start, end))
        entries = [
            (tokens("", [(a["word"], start, end)]), float(a["confidence"])) for a in one["alternatives"]
        ]
        entries.append(([], max(round(1 - sum(posterior for _, posterior in entries), 6), 0)))
        yield start, [Hypothesis(words, probability_cost(posterior)) for words, posterior in entries]
    for best in result.get("alternatives", ())[:1]:  # a word under the threshold has no bin at all
        for word, start, end in best.get("timestamps") or ():
            if not any(begin <= (start + end) / 2 <= finish for begin, finish in spans):
                yield start, [Hypothesis(tokens("", [(word, start, end)]))]


split = services.split
parse = services.parser("watson", _segments, {"results"})
