"""Deepgram responses, pre-recorded or streamed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.chains import Hypothesis
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Stretch, ranked, tokens


def _stretches(document: Any) -> Iterator[Stretch]:
    if "results" in document:
        yield from enumerate(map(_alternatives, document["results"]["channels"]))
    elif isinstance(document.get("channel"), dict) and document.get("is_final", True):
        yield document.get("channel_index", [0])[0], _alternatives(document["channel"])


def _alternatives(channel: Any) -> list[Hypothesis]:
    found = []
    for one in channel["alternatives"]:
        words = ((word["word"], word.get("start"), word.get("end")) for word in one.get("words") or ())
        found.append((tokens(one.get("transcript", ""), words), one.get("confidence")))
    return ranked(found)


split = services.split
parse = services.parser("deepgram", _stretches, {"results", "channel"})
