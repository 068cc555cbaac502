"""Google Speech-to-Text v1 and v2, from REST or a client: responses, operations, batches and streams."""

from __future__ import annotations

from collections.abc import Iterator

from hvsfst.base.errors import InputError
from hvsfst.lattices.formats import services
from hvsfst.lattices.formats.services import Document, Segment, by_confidence, same_words, tokens
from hvsfst.lattices.formats.stream import stem
from hvsfst.lattices.formats.symbols import Symbols
from hvsfst.lattices.segments import Token

_OWN_FIELDS = {
    "totalbilledtime",
    "totalbilledduration",
    "speecheventtype",
    "resultendtime",
    "resultendoffset",
}


def recognises(document: Document) -> bool:
    """With no speech, a response has only its billing."""
    response, metadata = document.get("response", document), document.get("metadata", {})
    if _OWN_FIELDS & {*response, *metadata} or "google" in response.get("@type", metadata.get("@type", "")):
        return True
    results = [response] if "alternatives" in response else response.get("results")
    if isinstance(results, dict):
        return any("://" in uri for uri in results)
    return results == [] or any(map(_is_result, results or ()))


def _is_result(result: Document) -> bool:
    first = (result.get("alternatives") or [{}])[0]
    return bool(result.keys() & {*_OWN_FIELDS, "languagecode"} or first.keys() & {"transcript", "words"})


def _recordings(document: Document) -> list[tuple[str, Document]]:
    """A batch has a result for each audio file, by its URI."""
    results = document.get("response", document).get("results")
    return [(stem(uri), one) for uri, one in results.items()] if isinstance(results, dict) else []


def _results(document: Document) -> list[Document]:
    if document.get("done") is False or (
        "metadata" in document and "name" in document and "response" not in document
    ):
        raise InputError("the operation is not done; fetch its result again")
    response = document.get("inlineresult") or document.get("response", document)
    response = response["transcript"] if isinstance(response.get("transcript"), dict) else response
    uri = document.get("cloudstorageresult", document).get("uri")
    if uri and not response.get("results"):
        raise InputError(f"the results were written to {uri}; fetch that file")
    results = [response] if "alternatives" in response else response.get("results", ())
    return [result for result in results if result.get("isfinal", not result.get("stability"))]


def _segments(documents: Iterator[Document], symbols: Symbols | None) -> Iterator[Segment]:
    """With diarization, a result's `words` start again from the beginning of the audio, to name speakers."""
    earlier: list[Token] = []
    for result in (result for document in documents for result in _results(document)):
        alternatives = []
        for one in result.get("alternatives", ()):
            text, words = tokens(one.get("transcript", "")), tokens("", map(_word, one.get("words", ())))
            diarized = any(
                word.get("speakertag") or word.get("speakerlabel") for word in one.get("words", ())
            )
            if diarized and earlier and (not text or _is_repeat(words, earlier)):
                break
            if diarized and text and len(words) > len(text):
                words = words[-len(text) :] if same_words(words[-len(text) :], text) else text
            alternatives.append((words or text, one.get("confidence")))
        if alternatives:
            earlier += alternatives[0][0]
            yield result.get("channeltag", 0), by_confidence(alternatives)


def _is_repeat(words: list[Token], earlier: list[Token]) -> bool:
    """Whether these are all the words so far, and not the same words said again later."""
    return same_words(words, earlier) and not words[0][1] >= earlier[-1][2]


def _word(word: Document) -> tuple[str, float | None, float | None]:
    start, end = _time(word, "start"), _time(word, "end")
    return (
        word.get("word", ""),
        0.0 if start is None and end is not None else start,
        end,
    )  # zeros are left out


def _time(word: Document, edge: str) -> float | None:
    time = word.get(f"{edge}time", word.get(f"{edge}offset"))
    if isinstance(time, dict):
        return float(time.get("seconds", 0)) + float(time.get("nanos", 0)) / 1e9
    return None if time is None else float(str(time).removesuffix("s"))


split = services.split
parse = services.parser("google", recognises, _segments, _recordings)
