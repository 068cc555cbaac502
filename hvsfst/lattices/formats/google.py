"""Google Speech-to-Text v1 and v2, from REST or a client: responses, operations, batches and streams.

The older Web Speech API, which Python's SpeechRecognition calls, has `result`, `alternative` and `final`.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.messages import Document, Message, transcript_in
from hvsfst.lattices.formats.services import Recording, Result, Span
from hvsfst.lattices.formats.stream import stem
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.formats.transcripts import by_confidence, same_words, tokens
from hvsfst.lattices.segments import Token

_BILLING = {"totalbilledtime", "totalbilledduration"}
_OWN_FIELDS = {*_BILLING, "speecheventtype", "endpointertype", "resultendtime", "resultendoffset"}
_STREAM_FIELDS = {"isfinal", "stability", "final"}
_STREAMED = "is streamed"
"""A field that `_recordings` adds, since only a message's neighbours show that it is part of a stream."""


def recognises(document: Document) -> bool:
    """With no speech, a response has only its billing."""
    response = _response(document)
    metadata = document.get("metadata", {})
    if _OWN_FIELDS & {*response, *metadata} or "google" in response.get("@type", metadata.get("@type", "")):
        return True
    if isinstance(response.get("results"), dict):
        return any("://" in uri for uri in response["results"])
    is_empty = [] in (response.get("results"), response.get("result")) and "text" not in response
    return is_empty or any(map(_is_result, _listed(response)))


def _is_result(result: Document) -> bool:
    first = (_alternatives(result) or [{}])[0]
    return bool(result.keys() & {*_OWN_FIELDS, "languagecode"} or first.keys() & {"transcript", "words"})


def _response(document: Document) -> Document:
    response: Document = document.get("inlineresult") or document.get("response", document)
    return response["transcript"] if isinstance(response.get("transcript"), dict) else response


def _listed(response: Document) -> list[Document]:
    """A response's results. A result may also stand alone."""
    if response.keys() & {"alternatives", "alternative"}:
        return [response]
    return list(response.get("results") or response.get("result", ()))


def _alternatives(result: Document) -> list[Document]:
    return list(result.get("alternatives") or result.get("alternative", ()))


def _recordings(found: list[Message]) -> Iterator[Recording]:
    for request in services.by_request(found, _request_id):
        is_stream = _is_stream(request)
        if is_stream or all("alternatives" in message for message in request):  # or one response's results
            yield [Message(one | {_STREAMED: is_stream}, one.line) for one in request]
            continue
        for message in request:
            files = _response(message).get("results")
            if isinstance(files, dict) and files:  # a batch has a result for each audio file, by its URI
                yield from ([Message(one, message.line, stem(uri))] for uri, one in files.items())
            else:
                yield [message]


def _request_id(document: Document) -> object:
    name = document.get("requestid") or document.get("metadata", {}).get("requestid")
    return None if name == "0" else name  # a client's default


def _is_stream(found: list[Message]) -> bool:
    """JSON leaves out `isFinal` when it is false, so an interim result alone looks like a whole response."""
    results = []
    for message in found:
        with suppress(*services.WRONG_SHAPE):  # reading it will say what is wrong
            results += [result for result in _listed(_response(message)) if isinstance(result, dict)]
    if any(result.keys() & _STREAM_FIELDS for result in results):
        return True
    is_billed = any(_BILLING & {*message, *message.get("metadata", ())} for message in found)
    if is_billed or len(found) < 2 or not results:
        return False
    is_scored = any("confidence" in one for result in results for one in _alternatives(result))
    texts = [text for text, _ in itertools.groupby(map(transcript_in, found))]  # a command may be said twice
    return not is_scored and services.are_growing(texts)


def _check_done(document: Document) -> None:
    is_operation = "metadata" in document and "name" in document
    if document.get("done") is False or (is_operation and "response" not in document):
        raise InputError("the operation is not done; fetch its result again")
    response = _response(document)
    uri = document.get("cloudstorageresult", document).get("uri")
    uri = uri or response.get("outputconfig", {}).get("gcsuri")
    if uri and not response.get("results"):
        raise InputError(f"the results were written to {uri}; fetch that file")


def _results(found: Iterator[Message], symbols: Symbols | None) -> Iterator[Result]:
    earlier: list[Token] = []
    for message in found:
        _check_done(message)
        if not message.get(_STREAMED) and (message.name or not message or recognises(message)):
            yield Result([])
        for result in _listed(_response(message)):
            final = bool(result.get("isfinal") or result.get("final") or not message.get(_STREAMED))
            alternatives = _new_alternatives(result, earlier)
            if alternatives or not _alternatives(result):
                earlier += alternatives[0][0] if alternatives and final else []
                span = _span(message, result, alternatives[0][0] if alternatives else [])
                yield Result(by_confidence(alternatives), result.get("channeltag", 0), final, span)


def _new_alternatives(result: Document, earlier: list[Token]) -> list[tuple[list[Token], object]]:
    """With diarization, a result's `words` start again from the beginning of the audio, to name speakers."""
    alternatives = []
    for one in _alternatives(result):
        listed = one.get("words", ())
        text = tokens(one.get("transcript", ""))
        words = tokens("", map(_word, listed))
        diarized = any(word.get("speakertag") or word.get("speakerlabel") for word in listed)
        if diarized and earlier and (not text or _is_repeat(words, earlier)):
            break
        if diarized and text and len(words) > len(text):
            words = words[-len(text) :] if same_words(words[-len(text) :], text) else text
        alternatives.append((words or text, one.get("confidence")))
    return alternatives


def _span(message: Document, result: Document, words: list[Token]) -> Span | None:
    """Without its words' times, a result has only an end. The Web Speech API numbers its results instead."""
    if "alternative" in result:
        index = message.get("resultindex", 0)
        return index, index + 1
    end = _time(result, "resultend")
    return None if not end or (words and words[0][1] >= 0) else (end, end)


def _is_repeat(words: list[Token], earlier: list[Token]) -> bool:
    """Whether these are all the words so far, and not the same words said again later."""
    return same_words(words, earlier) and not words[0][1] >= earlier[-1][2]


def _word(word: Document) -> tuple[str, float | None, float | None]:
    start, end = _time(word, "start"), _time(word, "end")
    if start is None and end is not None:  # JSON leaves out zeros
        start = 0.0
    return word.get("word", ""), start, end


def _time(word: Document, edge: str) -> float | None:
    time = word.get(f"{edge}time", word.get(f"{edge}offset"))
    if isinstance(time, dict):
        return float(time.get("seconds", 0)) + float(time.get("nanos", 0)) / 1e9
    return None if time is None else float(str(time).removesuffix("s"))


parse = services.Service("google", recognises, _results, _recordings).parse
