"""Vosk's results. An alternative's `confidence` is a negated path cost, not a probability."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, tokens
from hvsfst.lattices.segments import Hypothesis


def recognises(document: Document) -> bool:
    first = (document.get("alternatives") or [{}])[0]
    return (
        bool(document.keys() & {"partial", "spk"})
        or "text" in first
        or (isinstance(document.get("result"), list) and "text" in document)
    )


def _segments(result: Document) -> Iterator[Segment]:
    if "alternatives" in result:
        yield 0, [_hypothesis(one, -float(one["confidence"])) for one in result["alternatives"]]
    elif "partial" not in result and result.keys() & {"text", "result"}:
        yield 0, [_hypothesis(result, 0.0)]


def _hypothesis(one: Any, cost: float) -> Hypothesis:
    words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("result") or ())
    return Hypothesis(tokens(one.get("text", ""), words), cost)


split = services.split
parse = services.parser("vosk", recognises, services.each(_segments))
