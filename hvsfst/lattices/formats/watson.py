"""IBM Watson results, whole or streamed. Word alternatives are read in preference to transcripts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, by_confidence, tokens
from hvsfst.lattices.segments import Hypothesis, probability_cost


def recognises(message: Document) -> bool:
    results = message.get("results")
    first = results[0] if isinstance(results, list) and results else {}
    own = {"resultindex", "speakerlabels", "processingmetrics", "audiometrics", "final", "wordalternatives"}
    timed = "timestamps" in (first.get("alternatives") or [{}])[0]
    return bool(own & {*message, *first}) or timed or message.get("state") == "listening"


def _segments(message: Document) -> Iterator[Segment]:
    for result in message.get("results", ()):
        if "results" in result:  # an asynchronous job wraps whole messages
            yield from _segments(result)
        elif not result.get("final", True):
            continue
        elif result.get("wordalternatives"):
            yield from ((0, choices) for _, choices in sorted(_bins(result), key=lambda pair: pair[0]))
        else:
            alternatives = result.get("alternatives", ())
            found = [
                (tokens(a.get("transcript", ""), a.get("timestamps") or ()), a.get("confidence"))
                for a in alternatives
            ]
            yield 0, by_confidence(found)


def _bins(result: Any) -> Iterator[tuple[float, list[Hypothesis]]]:
    """Each bin with its start. The mass that Watson's threshold pruned goes to epsilon."""
    spans = []
    for one in result["wordalternatives"]:
        start, end = float(one["starttime"]), float(one["endtime"])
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
parse = services.parser("watson", recognises, services.each(_segments))
