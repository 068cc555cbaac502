"""Deepgram responses, pre-recorded or streamed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, by_confidence, tokens
from hvsfst.lattices.segments import Hypothesis


def _segments(document: Any) -> Iterator[Segment]:
    if "results" in document:
        yield from enumerate(map(_alternatives, document["results"]["channels"]))
    elif isinstance(document.get("channel"), dict) and document.get("is_final", True):
        yield document.get("channel_index", [0])[0], _alternatives(document["channel"])


def _alternatives(channel: Any) -> list[Hypothesis]:
    found = []
    for one in channel["alternatives"]:
        words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("words") or ())
        found.append((tokens(one.get("transcript", ""), words), one.get("confidence")))
    return by_confidence(found)


split = services.split
parse = services.parser("deepgram", _segments, {"results", "channel"})
