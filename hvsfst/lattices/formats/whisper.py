"""Whisper's one hypothesis, as OpenAI's package and API, whisper.cpp and Transformers write it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, tokens
from hvsfst.lattices.segments import Hypothesis


def _segments(document: Any) -> Iterator[Segment]:
    segments = document.get("segments") or document.get("transcription")
    for segment in segments if segments and not document.get("words") else [document]:
        plain = tokens(segment.get("text", ""))
        words = [(word["word"], word.get("start"), word.get("end")) for word in segment.get("words") or ()]
        words += [(chunk["text"], *chunk["timestamp"]) for chunk in segment.get("chunks") or ()]
        timed = tokens("", words)
        # The timed pieces may split a word, such as "o" and "'clock". Then the text is the better guide.
        agree = not plain or [token[0] for token in timed] == [token[0] for token in plain]
        yield 0, [Hypothesis(timed if agree else plain)]


split = services.split
parse = services.parser("whisper", _segments, {"text", "segments", "transcription"})
