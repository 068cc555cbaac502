"""Vosk's results. An alternative's `confidence` is a negated path cost, not a probability."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document
from hvsfst.lattices.formats.services import Result
from hvsfst.lattices.formats.transcripts import tokens
from hvsfst.lattices.segments import Hypothesis


def recognises(document: Document) -> bool:
    first = (document.get("alternatives") or [{}])[0]
    return (
        bool(document.keys() & {"partial", "spk"})
        or "text" in first
        or (isinstance(document.get("result"), list) and "text" in document)
    )


def _results(message: Document) -> Iterator[Result]:
    if "alternatives" in message:
        yield Result([_hypothesis(one, -float(one["confidence"])) for one in message["alternatives"]])
    elif message.keys() & {"text", "result"} and not message.get("partial"):
        yield Result([_hypothesis(message, 0.0)])
    elif "partial" in message:
        yield Result([Hypothesis(tokens(message.get("text") or message["partial"]))], final=False)


def _hypothesis(one: Document, cost: float) -> Hypothesis:
    words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("result") or ())
    return Hypothesis(tokens(one.get("text", ""), words), cost)


parse = services.Service("vosk", recognises, services.each(_results)).parse
