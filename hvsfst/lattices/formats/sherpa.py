"""sherpa-onnx's results: one for each recording when offline, or those of a stream's numbered segments."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, from_subwords, same_words, tokens
from hvsfst.lattices.formats.symbols import Symbols, look_up
from hvsfst.lattices.segments import Hypothesis, Token


def recognises(document: Document) -> bool:
    return document.keys() >= {"text", "tokens", "timestamps"}


def _segments(documents: Iterator[Document], symbols: Symbols | None) -> Iterator[Segment]:
    """Each of a segment's results replaces the one before. An empty one may only mark the stream's end."""
    latest = {one.get("segment"): one for one in documents if one.get("text") or one.get("words")}
    return ((0, [Hypothesis(_tokens(result, symbols))]) for result in latest.values())


def _tokens(result: Document, symbols: Symbols | None) -> list[Token]:
    """Decoding through a graph gives word ids, and then `text` is only the tokens run together."""
    plain, offset = tokens(result.get("text", "")), result.get("starttime", 0)
    if result.get("words") and symbols is not None:
        plain = tokens(" ".join(look_up(result["words"], symbols)))
    elif result.get("words"):
        message = "sherpa-onnx's word ids are not used, only its text; give their table with --words"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    starts, durations = result.get("timestamps", ()), result.get("durations")
    starts = json.loads(starts) if isinstance(starts, str) else starts  # as early versions wrote them
    ends = (
        [a + b for a, b in zip(starts, durations, strict=False)] if durations else [*starts[1:], *starts[-1:]]
    )
    pieces = zip(result.get("tokens", ()), starts, ends, strict=False)
    timed = from_subwords(
        [(t.replace("▁", " ").replace("|", " "), offset + a, offset + b) for t, a, b in pieces]
    )
    return timed if same_words(timed, plain) else plain


split = services.split
parse = services.parser("sherpa", recognises, _segments, services.whole_if(lambda one: "segment" not in one))
