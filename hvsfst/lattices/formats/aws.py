"""Amazon Transcribe: jobs, streams and Call Analytics. Alternatives come best first, with no scores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, tokens
from hvsfst.lattices.segments import Hypothesis, probability_cost

_LEAST_CONFIDENCE = 1e-3
_JOBS = {"transcriptionjob", "medicaltranscriptionjob", "callanalyticsjob"}


def recognises(document: Document) -> bool:
    results, transcript = document.get("results"), document.get("transcript")
    return bool(
        document.keys() & {*_JOBS, "jobname", "transcriptevent", "utteranceevent", "ispartial"}
        or (isinstance(results, dict) and "transcripts" in results)
        or (isinstance(results, list) and results and "ispartial" in results[0])
        or (isinstance(transcript, dict) and "results" in transcript)
        or (isinstance(transcript, list) and (not transcript or "content" in transcript[0]))
    )


def _is_job(document: Document) -> bool:
    return isinstance(document.get("results"), dict) or isinstance(document.get("transcript"), list)


def _segments(document: Document) -> Iterator[Segment]:
    if document.keys() & _JOBS:
        raise InputError("found a job's status, not its transcript; fetch the file at its TranscriptFileUri")
    if document.get("status") == "FAILED":
        raise services.failed(document.get("failurereason", "FAILED"))
    if failure := next((name for name in document if name.endswith("exception")), None):
        raise services.failed(document[failure])
    event = document.get("transcriptevent") or document.get("utteranceevent") or document
    transcript = event.get("transcript")
    if isinstance(event.get("results"), dict):
        yield from _job(event["results"])
    elif isinstance(transcript, list):
        yield from map(_turn, transcript)
    elif isinstance(transcript, str):
        yield from [] if event.get("ispartial") else [_turn(event)]
    else:
        for result in [event] if "alternatives" in event else (transcript or event).get("results", ()):
            if not result.get("ispartial"):
                yield (
                    result.get("channelid", "0").removeprefix("ch_"),
                    _ranked(result.get("alternatives", ())),
                )


def _job(results: Document) -> Iterator[Segment]:
    channels = results.get("channellabels", {}).get("channels", ())
    if len(channels) > 1:
        yield from ((number, [_hypothesis("", one.get("items", ()))]) for number, one in enumerate(channels))
    elif results.get("segments"):
        yield from ((0, _ranked(segment["alternatives"])) for segment in results["segments"])
    else:
        text = " ".join(one.get("transcript", "") for one in results["transcripts"])
        yield 0, [_hypothesis(text, results.get("items", ()))]


def _turn(turn: Document) -> Segment:
    """Call Analytics has a participant on each channel."""
    hypothesis = _hypothesis(turn.get("content") or turn.get("transcript", ""), turn.get("items", ()))
    return turn.get("participantrole", 0), [hypothesis]


def _ranked(alternatives: Any) -> list[Hypothesis]:
    found = [_hypothesis(one.get("transcript", ""), one.get("items", ())) for one in alternatives]
    for rank in range(1, len(found)):  # keep the service's order: P falls at least as 1 / rank
        least = found[rank - 1].cost + probability_cost(rank / (rank + 1))
        found[rank] = found[rank]._replace(cost=max(found[rank].cost, least))
    return found


def _hypothesis(text: str, items: Any) -> Hypothesis:
    spoken = [
        i | (i.get("alternatives") or [{}])[0]
        for i in items
        if i.get("type", i.get("itemtype")) != "punctuation"
    ]
    words = ((item["content"], _time(item, "start", "begin"), _time(item, "end", "end")) for item in spoken)
    confidences = (max(float(item.get("confidence") or 1), _LEAST_CONFIDENCE) for item in spoken)
    return Hypothesis(tokens(text, words), sum(map(probability_cost, confidences)))


def _time(item: Document, seconds: str, millis: str) -> Any:
    offset = item.get(f"{millis}offsetmillis")
    return item.get(f"{seconds}time") if offset is None else offset / 1000


split = services.split
parse = services.parser("aws", recognises, services.each(_segments), services.whole_if(_is_job))
