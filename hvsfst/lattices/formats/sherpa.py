"""sherpa-onnx's results: one for each recording when offline, or those of a stream's numbered segments."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator

from hvsfst.base.errors import HvsfstWarning
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result
from hvsfst.lattices.formats.symbols import Symbols, look_up
from hvsfst.lattices.formats.transcripts import from_subwords, same_words, tokens
from hvsfst.lattices.segments import Hypothesis, Token


def recognises(document: Document) -> bool:
    """The Python streaming server sends a text and its segment's number alone."""
    is_bare = document.keys() == {"text", "segment"} and float(document["segment"]) >= 0
    return is_bare or document.keys() >= {"text", "tokens", "timestamps"}


def _recordings(found: list[Message]) -> list[Recording]:
    """A streaming model's result for a whole file also has segment 0, and is not marked final."""
    is_stream = services.are_growing([str(one.get("text", "")) for one in found]) or any(
        one.get("isfinal") or one.get("segment") or one.keys() == {"text", "segment"} for one in found
    )
    return services.cut(found, lambda a, b: not is_stream or _is_another_stream(a, b))


def _is_another_stream(before: Document, after: Document) -> bool:
    if "segment" not in before or "segment" not in after:
        return any("text" in one and "segment" not in one for one in (before, after))  # an offline result
    step = float(after["segment"]) - float(before["segment"])
    if step or before.get("iseof"):
        return bool(step < 0 or before.get("iseof"))
    earlier, later = before.get("text", ""), after.get("text", "")
    if before.get("isfinal"):  # the last result may be sent again
        return bool(later != earlier)
    return 2 * len(later) < len(earlier) and not after.get("isfinal")  # revising never halves a text


def _results(found: Iterator[Message], symbols: Symbols | None) -> Iterator[Result]:
    """Each of a segment's results replaces the one before. An empty one may only mark the stream's end."""
    latest: dict[object, list[Token]] = {}
    for one in found:
        if one.get("text") or one.get("words"):
            latest[one.get("segment")] = _tokens(one, symbols)
        elif "text" in one and "segment" not in one:
            yield Result([])
    yield from (Result([Hypothesis(words)]) for words in latest.values())


def _tokens(result: Document, symbols: Symbols | None) -> list[Token]:
    """Decoding through a graph gives word ids, and then `text` is only the tokens run together."""
    plain = tokens(result.get("text", ""))
    offset = result.get("starttime", 0)
    if result.get("words") and symbols is not None:
        plain = tokens(" ".join(look_up(result["words"], symbols)))
    elif result.get("words"):
        message = "sherpa-onnx's word ids are not used, only its text; give their table with --words"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    starts = result.get("timestamps", ())
    durations = result.get("durations")
    starts = json.loads(starts) if isinstance(starts, str) else starts  # as early versions wrote them
    ends = (
        [a + b for a, b in zip(starts, durations, strict=False)] if durations else [*starts[1:], *starts[-1:]]
    )
    pieces = zip(result.get("tokens", ()), starts, ends, strict=False)
    timed = from_subwords(
        [(t.replace("▁", " ").replace("|", " "), offset + a, offset + b) for t, a, b in pieces]
    )
    return timed if same_words(timed, plain) else plain


parse = services.Service("sherpa", recognises, _results, _recordings).parse
