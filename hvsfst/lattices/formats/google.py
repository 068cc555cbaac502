"""Google Speech-to-Text responses, from REST or a client library."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, by_confidence, tokens


def _segments(document: Any) -> Iterator[Segment]:
    if document.get("error") or document.get("done") is False:
        raise InputError("the operation failed or is not done; fetch its result again")
    response = document.get("response", document)
    for result in [response] if "alternatives" in response else response.get("results", ()):
        if result.get("isFinal", result.get("is_final", not result.get("stability"))):
            alternatives = [
                (tokens(one.get("transcript", ""), map(_word, one.get("words") or ())), one.get("confidence"))
                for one in result.get("alternatives", ())
            ]
            yield result.get("channelTag", result.get("channel_tag", 0)), by_confidence(alternatives)


def _word(word: Any) -> tuple[str, float | None, float | None]:
    start, end = _time(word, "start"), _time(word, "end")
    return word["word"], 0.0 if start is None and end is not None else start, end  # zeros are left out


def _time(word: Any, edge: str) -> float | None:
    time = next((word[edge + s] for s in ("Time", "_time", "Offset", "_offset") if edge + s in word), None)
    if isinstance(time, dict):
        return float(time.get("seconds") or 0) + float(time.get("nanos") or 0) / 1e9
    return None if time is None else float(str(time).removesuffix("s"))


split = services.split
parse = services.parser("google", _segments, {"results", "response", "alternatives", "totalBilledTime"})
