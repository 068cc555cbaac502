"""Which format a file is in, by its first bytes."""

from __future__ import annotations

import json
import re
import warnings

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.lattices.formats import clp, keyed
from hvsfst.lattices.formats.stream import Stream

_FST = b"\xd6\xfd\xb2\x7e"
_BINARY = (
    (re.compile(_FST), "openfst-binary"),
    (re.compile(rb"\x5c\xf3\xb2\x7e|\x5c\x51\x56\x00"), "far"),
    (re.compile(rb"[^\0- ]{1,4096} (\0B)?" + _FST), "kaldi-binary"),
    (re.compile(rb"[^\0- ]{1,4096} \0B\x04"), "sausage"),
)
_COMMENTS = re.compile(rb"\s*+(?:#.*+\s*+)*+")
_SIGNATURES = (
    (
        rb"(?:VERSION|UTTERANCE|SUBLAT|NODES|LINKS|[VUNLI]|start|end|base|lmname|(?:lm|ac)scale|wdpenalty)=",
        "slf",
    ),
    (rb"Frames \d+\s+(?:#|Nodes)|Nodes \d+ \(", "sphinx"),
    (rb"T -?\d+ A -?\d+ L -?\d+ ", "sphinx-nbest"),
    (rb"NBestList[12]\.0\s", "srilm-nbest"),
    (
        rb"(?:name[ \t].*\s+)?(?:numaligns\s+\d+\s|posterior\s+\S+\s+(?:num)?align|align\s+0\s+\S+\s+[\d.])",
        "mesh",
    ),
    (rb"(?:\(\s*+\)\s*+)*+(?:\( *+\( *+\( *+['\"]|\Z(?<=[)\n]))", "plf"),
    (rb"\S+[ \t]+\[[ \t]+\S+[ \t]+[\d.][\d.e+-]*[ \t]", "sausage"),
)
_SIGNATURE = re.compile(b"|".join(b"(%b)" % pattern for pattern, _ in _SIGNATURES))
_JSON = re.compile(rb'\s*(\[\s*)*(\{\s*("|\}|\Z)|\]\s*\Z)|\s*\{\s*\'?\w+\'?\s*:|\s*\[\s*[\["]')
_SERVICES = (
    (rb'"(RecognitionStatus|recognizedPhrases|NBest)"\s*:', "azure"),
    (rb'"(jobName|transcripts)"\s*:', "aws"),
    (rb'"(channels"\s*:\s*\[|channel"\s*:\s*\{|transaction_key")', "deepgram"),
    (rb'"(result_index|word_alternatives|timestamps|final)"\s*:(?!\s*\{)', "watson"),
    (rb'"(results"\s*:|transcript"\s*:|totalBilledTime|type.googleapis.com)', "google"),
    (rb'"(segments|transcription|chunks)"\s*:\s*\[', "whisper"),
    (rb'"(partial|alternatives|result)"\s*:|\A\{\n  "text" : ', "vosk"),
)
_NUMBER = rb"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_ARC = re.compile(rb"\d+\s+\d+(\s+\S+){1,3}")
_FINAL = re.compile(rb"\d+(\s+(%b|Infinity|\S*,\S*))?" % _NUMBER)
_PAIR = re.compile(rb"(?:%b|Infinity),[-+.\dIn]" % _NUMBER)
_THREE_COLUMNS = re.compile(rb"(?=-|\S*\.|\S+\s+-)%b\s+%b\s+\d+(\s|$)" % (_NUMBER, _NUMBER))
_SCORE = re.compile(rb'^(?:\S++\s++)?(-\d++\.\d++)\s|(?:[\t;]|(?<!\d),)"?(-?\d++\.\d++)"?$')
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_NOT_PROSE = re.compile(r"\.(slf|lat|lats|ark|fst|far|mesh|sau|plf|mlf|json|jsonl)(\.\d+)?(\.gz)?$", re.I)


def detect(stream: Stream, format: str | None, group: bool) -> str:
    """The reader for a file. A format that is given still leaves text or binary to the content."""
    binary = next((name for mark, name in _BINARY if mark.match(stream.raw_head)), None)
    if format is None:
        format = binary or _text_format(stream)
    elif binary and format in ("kaldi", "openfst") and binary != "sausage":
        format = binary
    elif format == "json":
        format = _json_format(stream)
    elif format == "nbest" and (found := _toolkit_nbest(stream)):
        format = found
    elif format in ("text", "keyed", "nbest"):
        _refuse_binary(stream)
    return "nbest" if group and format in ("text", "keyed") else format


def _by_signature(stream: Stream) -> str | None:
    comments = _COMMENTS.match(stream.head)
    found = _SIGNATURE.match(stream.head, comments.end() if comments else 0)
    return _SIGNATURES[found.lastindex - 1][1] if found and found.lastindex and found[0] else None


def _toolkit_nbest(stream: Stream) -> str | None:
    """SRILM's or Sphinx's n-best format, if the file is in one."""
    if (found := _by_signature(stream)) in ("srilm-nbest", "sphinx-nbest"):
        return found
    return "srilm-nbest" if all(map(_THREE_COLUMNS.match, stream.head_lines(3))) else None


def _text_format(stream: Stream) -> str:
    if stream.head.lstrip().startswith(b"#!MLF!#"):
        return "mlf"
    if found := _by_signature(stream):
        return found
    if _JSON.match(stream.head):
        return _json_format(stream)
    lines = stream.head_lines()
    if not lines:
        for _ in stream.lines():  # more may follow a long blank start
            raise InputError("found only white space at the start; remove it, or give --format")
        raise InputError("the file is empty; check that the recogniser wrote it")
    if found := _automaton(lines, stream) or _toolkit_nbest(stream):
        return found
    _refuse_binary(stream)
    if sum(line.startswith(b'{"') for line in lines) * 2 >= len(lines):
        return "jsonl"  # rows, of which the first is broken
    if sum(line.startswith((b"I=", b"J=")) for line in lines) * 2 >= len(lines):
        return "slf"
    if sum(line.startswith((b"align ", b"numaligns ")) for line in lines) * 2 > len(lines) > 2:
        return "mesh"
    if re.fullmatch(rb"<eps>\s+0", lines[0]):
        raise InputError("this is a word table, not a recogniser's output; give it with --words")
    if _NOT_PROSE.search(stream.source):
        raise InputError(
            f"found {excerpt(lines[0])}, which starts no known format; check the file, or give --format "
            "(text, for plain sentences)"
        )
    return _line_format(lines, stream)


def _refuse_binary(stream: Stream) -> None:
    if _CONTROL.search(stream.head, 0, 1024):
        hint = (
            "use `hvsfst recognize` for audio" if stream.raw_head[:4] in (b"RIFF", b"fLaC", b"OggS") else None
        )
        raise InputError(f"found binary data in no known format; {hint or 'check that it is the right file'}")


def _automaton(lines: list[bytes], stream: Stream) -> str | None:
    """Kaldi's and OpenFst's text are mostly lines of arcs and final states."""
    arcs = [line for line in lines[:50] if _ARC.fullmatch(line)]
    finals = [line for line in lines[:50] if _FINAL.fullmatch(line)]
    pairs = any(_PAIR.match(line.split()[-1]) for line in arcs + finals)
    if not arcs:
        if finals and len(lines) > 1 and re.match(rb"\s*\S+ ?\n0(\s+\S+,\S+)?\n\n", stream.head):
            return "kaldi"
        return "openfst" if finals and len(finals) == len(lines) > 8 and b"Infinity" in stream.head else None
    if 2 * (len(arcs) + len(finals)) + pairs <= len(lines[:50]):
        return None
    if clp.looks_like(lines):
        return "clp"
    if not (finals or pairs or len(arcs) > 8 or any(line.startswith(b"0") for line in arcs)):
        return None  # such as "10 30 in the morning"
    return "kaldi" if pairs else "openfst"


def _json_format(stream: Stream) -> str:
    try:
        first = json.loads(stream.head.lstrip().partition(b"\n")[0])
    except (ValueError, RecursionError):
        first = None
    if isinstance(first, dict) and (first.keys() & {"nbest", "meaning"} or first.keys() >= {"id", "text"}):
        return "jsonl"
    return next((name for pattern, name in _SERVICES if re.search(pattern, stream.head)), "jsonl")


def _line_format(lines: list[bytes], stream: Stream) -> str:
    layout = keyed.layout_of(lines)
    if not (layout.scores or layout.trailing) and (
        found := next(filter(None, map(_SCORE.search, lines)), None)
    ):
        warnings.warn(
            f"{stream.source}: {excerpt(found[1] or found[2])} may be a score, but is read as a word; "
            "put a score on every line, before the words or after a tab, or give --format text",
            HvsfstWarning,
            stacklevel=2,
        )
    if layout.keyed:
        if not all(map(keyed.surely_key, lines)):
            _warn(stream, lines[0], "a key", "--format text to keep it as a word")
        return "keyed"
    if layout.scores or layout.trailing or ".nbest" in stream.source[-9:]:
        return "nbest"
    doubtful = [
        line for line in lines if keyed.surely_key(line) or (len(lines) == 1 and keyed.maybe_key(line))
    ]
    if doubtful:
        _warn(stream, doubtful[0], "a word", "--format keyed if every line starts with a key")
    return "text"


def _warn(stream: Stream, line: bytes, reading: str, remedy: str) -> None:
    message = f"{stream.source}: {excerpt(line.split()[0])} may be a key or a word, and is read as {reading}"
    warnings.warn(f"{message}; give {remedy}", HvsfstWarning, stacklevel=2)
