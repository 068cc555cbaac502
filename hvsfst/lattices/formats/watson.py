"""IBM Watson results, whole or streamed. Word alternatives are read in preference to transcripts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result
from hvsfst.lattices.formats.transcripts import by_confidence, tokens
from hvsfst.lattices.segments import Hypothesis, probability_cost


def recognises(message: Document) -> bool:
    """Google's older shapes have a `result_index` too."""
    results = message.get("results")
    first = results[0] if isinstance(results, list) and results else {}
    if message.keys() & {"speakerlabels", "processingmetrics", "audiometrics"}:
        return True
    if "alternatives" in first:
        best = (first["alternatives"] or [{}])[0]
        return bool(first.keys() & {"final", "wordalternatives"}) or "timestamps" in best
    if message.keys() & {"endpointertype", "result", "alternative"}:
        return False
    own = {"resultindex", "final", "wordalternatives"}
    return bool(own & {*message, *first}) or message.get("state") == "listening"


def _recordings(found: list[Message]) -> list[Recording]:
    """A WebSocket listens again after each request. A job's answer has an id, and HTTP's error a code."""
    return services.cut(found, lambda a, b: a.get("state") == "listening" or {*a, *b} & {"id", "code"})


def _results(message: Document) -> Iterator[Result]:
    """The clock is the results' index, which starts at 0 in each request."""
    first = message.get("resultindex")
    results = message.get("results", [message] if "alternatives" in message else None)
    if results == []:
        yield Result([], span=None if first is None else (first, first))
    for index, result in enumerate(results or (), first or 0):
        span = None if first is None else (index, index + 1)
        if "results" in result:  # an asynchronous job wraps whole messages
            yield from _results(result)
        elif result.get("wordalternatives") and result.get("final", True):
            bins = sorted(_bins(result), key=lambda pair: pair[0])
            yield from (Result(choices, span=span) for _, choices in bins)
        else:
            alternatives = [
                (tokens(one.get("transcript", ""), one.get("timestamps") or ()), one.get("confidence"))
                for one in result.get("alternatives", ())
            ]
            yield Result(by_confidence(alternatives), final=result.get("final", True), span=span)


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


parse = services.Service("watson", recognises, services.each(_results), _recordings).parse
