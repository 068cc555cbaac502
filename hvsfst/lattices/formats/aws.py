"""Amazon Transcribe jobs. Alternatives come best first, with confidences for their words only."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Segment, tokens
from hvsfst.lattices.segments import Hypothesis, probability_cost

_LEAST_CONFIDENCE = 1e-3


def _segments(document: Any) -> Iterator[Segment]:
    results = document["results"]
    channels = results.get("channel_labels", {}).get("channels", ())
    if len(channels) > 1:
        yield from ((number, [_hypothesis("", one["items"])]) for number, one in enumerate(channels))
    elif results.get("segments"):
        for segment in results["segments"]:
            found = [
                _hypothesis(one.get("transcript", ""), one.get("items", ()))
                for one in segment["alternatives"]
            ]
            for rank in range(1, len(found)):  # keep the service's order: P falls at least as 1 / rank
                least = found[rank - 1].cost + probability_cost(rank / (rank + 1))
                found[rank] = found[rank]._replace(cost=max(found[rank].cost, least))
            yield 0, found
    else:
        text = " ".join(one["transcript"] for one in results["transcripts"])
        yield 0, [_hypothesis(text, results.get("items", ()))]


def _hypothesis(text: str, items: Any) -> Hypothesis:
    spoken = [item | item.get("alternatives", [{}])[0] for item in items if item.get("type") != "punctuation"]
    words = ((item["content"], item.get("start_time"), item.get("end_time")) for item in spoken)
    confidences = (max(float(item.get("confidence") or 1), _LEAST_CONFIDENCE) for item in spoken)
    return Hypothesis(tokens(text, words), sum(map(probability_cost, confidences)))


split = services.split
parse = services.parser("aws", _segments, {"results"})
