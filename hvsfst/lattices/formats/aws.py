"""Amazon Transcribe: jobs, streams and Call Analytics. Alternatives come best first, with no scores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message
from hvsfst.lattices.formats.services import Recording, Result, Span
from hvsfst.lattices.formats.transcripts import tokens
from hvsfst.lattices.segments import UNKNOWN, Hypothesis, probability_cost

_LEAST_CONFIDENCE = 1e-3
_JOBS = {"transcriptionjob", "medicaltranscriptionjob", "callanalyticsjob"}


def recognises(document: Document) -> bool:
    results = document.get("results")
    transcript = document.get("transcript")
    return bool(
        document.keys() & {*_JOBS, "jobname", "transcriptevent", "utteranceevent", "ispartial"}
        or (isinstance(results, dict) and "transcripts" in results)
        or (isinstance(results, list) and results and "ispartial" in results[0])
        or (isinstance(transcript, dict) and "results" in transcript)
        or (isinstance(transcript, list) and (not transcript or "content" in transcript[0]))
    )


def _is_job(document: Document) -> bool:
    return isinstance(document.get("results"), dict) or isinstance(document.get("transcript"), list)


def _recordings(found: list[Message]) -> list[Recording]:
    return services.cut(found, lambda a, b: _is_job(a) or _is_job(b) or a.keys() & _JOBS)


def _check_succeeded(document: Document) -> None:
    if document.keys() & _JOBS:
        raise InputError("found a job's status, not its transcript; fetch the file at its TranscriptFileUri")
    if document.get("status") == "FAILED":
        raise services.failed(document.get("failurereason", "FAILED"))
    if document.keys() == {"message"}:  # a WebSocket's exception, whose type is in its headers
        raise services.failed(document)
    if failure := next((name for name in document if name.endswith("exception")), None):
        raise services.failed(document[failure])


def _results(document: Document) -> Iterator[Result]:
    _check_succeeded(document)
    event = document.get("transcriptevent") or document.get("utteranceevent") or document
    transcript = event.get("transcript")
    if isinstance(event.get("results"), dict):
        yield from _job(event["results"])
    elif isinstance(transcript, list):
        yield from [_turn(turn) for turn in transcript] or [Result([])]
    elif isinstance(transcript, str):
        yield _turn(event)
    else:
        for one in [event] if "alternatives" in event else (transcript or event).get("results", ()):
            channel = one.get("channelid", "0").removeprefix("ch_")
            yield Result(_ranked(one.get("alternatives", ())), channel, not one.get("ispartial"), _span(one))


def _job(results: Document) -> list[Result]:
    channels = results.get("channellabels", {}).get("channels", ())
    if len(channels) > 1:
        return [Result([_hypothesis("", one.get("items", ()))], n) for n, one in enumerate(channels)]
    if results.get("segments"):
        return [Result(_ranked(segment["alternatives"])) for segment in results["segments"]]
    text = " ".join(one.get("transcript", "") for one in results["transcripts"])
    return [Result([_hypothesis(text, results.get("items", ()))])]


def _turn(turn: Document) -> Result:
    """Call Analytics has a participant on each channel."""
    hypothesis = _hypothesis(turn.get("content") or turn.get("transcript", ""), turn.get("items", ()))
    return Result([hypothesis], turn.get("participantrole", 0), not turn.get("ispartial"), _span(turn))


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
    words = ((item["content"], *(_span(item) or (None, None))) for item in spoken)
    confidences = (max(float(item.get("confidence") or 1), _LEAST_CONFIDENCE) for item in spoken)
    return Hypothesis(tokens(text, words), sum(map(probability_cost, confidences)))


def _span(one: Document) -> Span | None:
    if "beginoffsetmillis" in one:
        return one["beginoffsetmillis"] / 1000, one.get("endoffsetmillis", UNKNOWN) / 1000
    return (float(one["starttime"]), float(one.get("endtime", UNKNOWN))) if "starttime" in one else None


parse = services.Service("aws", recognises, services.each(_results), _recordings).parse
