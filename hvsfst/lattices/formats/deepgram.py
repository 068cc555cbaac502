"""Deepgram: pre-recorded responses, streams, and Flux's turns."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, by_confidence, tokens
from hvsfst.lattices.segments import Hypothesis

_MESSAGES = ("Results", "Metadata", "SpeechStarted", "UtteranceEnd", "Connected", "TurnInfo")


def recognises(document: Document) -> bool:
    results = document.get("results")
    return (
        (isinstance(results, dict) and "channels" in results)
        or isinstance(document.get("channel"), dict)
        or document.get("type") in _MESSAGES
        or "errmsg" in document
    )


def _segments(document: Document) -> Iterator[Segment]:
    if document.get("type") == "Error":
        raise services.failed(document.get("description", "an error"))
    if "results" in document:
        yield from enumerate(map(_alternatives, document["results"]["channels"]))
    elif isinstance(document.get("channel"), dict) and document.get("isfinal", True):
        yield (document.get("channelindex") or [0])[0], _alternatives(document["channel"])
    elif document.get("event") == "EndOfTurn":
        yield 0, _alternatives({"alternatives": [document]})


def _alternatives(channel: Document) -> list[Hypothesis]:
    found = []
    for one in channel.get("alternatives", ()):
        words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("words", ()))
        found.append((tokens(one.get("transcript", ""), words), one.get("confidence")))
    return by_confidence(found)


split = services.split
parse = services.parser(
    "deepgram", recognises, services.each(_segments), services.whole_if(lambda one: "results" in one)
)
