"""Deepgram: pre-recorded responses, streams, and Flux's turns."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result
from hvsfst.lattices.formats.transcripts import by_confidence, tokens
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


def _recordings(found: list[Message]) -> Iterator[Recording]:
    for request in services.by_request(found, lambda one: one.get("metadata", one).get("requestid")):
        yield from services.cut(request, lambda a, b: _is_last(a) or "results" in b)


def _is_last(document: Document) -> bool:
    """Whether a message ends a response, a stream or one of Flux's turns."""
    return "results" in document or document.get("type") == "Metadata" or document.get("event") == "EndOfTurn"


def _results(document: Document) -> Iterator[Result]:
    if document.get("type") == "Error":
        raise services.failed(document.get("description", "an error"))
    if "results" in document:
        yield from (Result(_alternatives(one), n) for n, one in enumerate(document["results"]["channels"]))
    elif isinstance(document.get("channel"), dict):
        channel = (document.get("channelindex") or [0])[0]
        start = document.get("start")
        span = None if start is None else (start, start + document.get("duration", 0))
        yield Result(_alternatives(document["channel"]), channel, document.get("isfinal", True), span)
    elif "event" in document:
        yield Result(_alternatives({"alternatives": [document]}), final=document["event"] == "EndOfTurn")


def _alternatives(channel: Document) -> list[Hypothesis]:
    found = []
    for one in channel.get("alternatives", ()):
        words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("words", ()))
        found.append((tokens(one.get("transcript", ""), words), one.get("confidence")))
    return by_confidence(found)


parse = services.Service("deepgram", recognises, services.each(_results), _recordings).parse
