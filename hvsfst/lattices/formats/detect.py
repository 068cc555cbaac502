"""Which format a file is in, by its first bytes."""

from __future__ import annotations

import re
import warnings

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.lattices.formats import clp, columns, csv, ctm, kaldi_paths, not_sentences, subtitles, trn
from hvsfst.lattices.formats.detect_json import json_format
from hvsfst.lattices.formats.fields import BINARY_KEY, NUMBER
from hvsfst.lattices.formats.messages import EVENT_STREAM
from hvsfst.lattices.formats.stream import COMMENTS, Stream

_FST = b"\xd6\xfd\xb2\x7e"
_BINARY = (
    (re.compile(_FST), "openfst-binary"),
    (re.compile(rb"\x5c\xf3\xb2\x7e|\x5c\x51\x56\x00"), "far"),
    (re.compile(BINARY_KEY + rb"(\0B)?" + _FST), "kaldi-binary"),
    (re.compile(BINARY_KEY + rb"\0B\x04"), "sausage"),
)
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
_ARC = re.compile(rb"\d+\s+\d+(\s+\S+){1,3}")
_FINAL = re.compile(rb"\d+(\s+(%b|Infinity|\S*,\S*))?" % NUMBER)
_PAIR = re.compile(rb"(?:%b|Infinity),[-+.\dIn]" % NUMBER)
_THREE_COLUMNS = re.compile(rb"(?![1-9]\d?\.?\s)(?=-|\S*\.|\S+\s+-)%b\s+%b\s+\d+(\s|$)" % (NUMBER, NUMBER))
_SCORE = re.compile(rb'^(?:\S++\s++)?(-\d++\.\d++)\s|(?:[\t;]|(?<!\d),)"?(-?\d++\.\d++)"?$')
_LAST_NUMBER = re.compile(rb"(?:\s(?:-\d+|[01])\.\d+|\t\d+)$")
_SCRIPT = re.compile(r"\.scp(\.gz)?$")
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_NOT_PROSE = re.compile(r"\.(slf|lat|lats|ark|fst|far|mesh|sau|plf|mlf|json|jsonl)(\.\d+)?(\.gz)?$", re.I)


def detect(stream: Stream, format: str | None, group: bool) -> str:
    """The name of a file's reader. Even with `format`, the content decides between text and binary."""
    binary = _binary_format(stream, format)
    if format is None:
        format = binary or ("scp" if _SCRIPT.search(stream.source) else _text_format(stream))
    elif binary and format in ("kaldi", "openfst", "keyed") and binary != "sausage":
        format = binary
    elif format == "json":
        format = json_format(stream)
    elif format == "nbest" and (found := _toolkit_nbest(stream)):
        format = found
    elif format in ("text", "keyed", "nbest"):
        _refuse_binary(stream)
    return "nbest" if group and format in ("text", "keyed") else format


def _binary_format(stream: Stream, format: str | None) -> str | None:
    found = next((name for mark, name in _BINARY if mark.match(stream.raw_head)), None)
    is_paths = found == "sausage" and format != "sausage" and kaldi_paths.looks_like(stream.raw_head)
    return "kaldi-paths" if is_paths else found


def _by_signature(stream: Stream) -> str | None:
    comments = COMMENTS.match(stream.head)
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
    if _JSON.match(stream.head) or EVENT_STREAM.match(stream.head):
        return json_format(stream)
    lines = stream.head_lines()
    if not lines:
        for _ in stream.lines():  # more may follow a long blank start
            raise InputError("found only white space at the start; remove it, or give --format")
        raise InputError("the file is empty; check that the recogniser wrote it")
    for name, module in (("csv", csv), ("ctm", ctm)):  # first, since their rows can pass for arcs
        if module.looks_like(lines):
            return name
    if found := _automaton(lines, stream) or _toolkit_nbest(stream):
        return found
    _refuse_binary(stream)
    return _by_most_lines(lines) or _prose_format(lines, stream)


def _by_most_lines(lines: list[bytes]) -> str | None:
    """The format of a file whose start is broken or missing."""

    def share(*starts: bytes) -> float:
        return sum(line.startswith(starts) for line in lines) / len(lines)

    if share(b'{"') >= 0.5:
        return "jsonl"
    if share(b"I=", b"J=") >= 0.5:
        return "slf"
    return "mesh" if share(b"align ", b"numaligns ") > 0.5 and len(lines) > 2 else None


def _prose_format(lines: list[bytes], stream: Stream) -> str:
    if re.fullmatch(rb"<eps>\s+0", lines[0]):
        raise InputError("this is a word table, not a recogniser's output; give it with --words")
    if _NOT_PROSE.search(stream.source):
        raise InputError(
            f"found {excerpt(lines[0])}, which starts no known format; check the file, or give --format "
            "(text, for plain sentences)"
        )
    for name, module in (("subtitles", subtitles), ("trn", trn)):
        if module.looks_like(lines):
            return name
    not_sentences.refuse(lines)
    return _line_format(lines, stream)


def _refuse_binary(stream: Stream) -> None:
    if _CONTROL.search(stream.head, 0, 1024):
        hint = "check that it is the right file"
        if stream.raw_head[:4] in (b"RIFF", b"fLaC", b"OggS"):
            hint = "use `hvsfst recognize` for audio"
        elif re.match(rb"\S+ \0B[FDC][MV]", stream.raw_head):
            hint = "these are Kaldi's features or scores, so decode them first"
        raise InputError(f"found binary data in no known format; {hint}")


def _automaton(lines: list[bytes], stream: Stream) -> str | None:
    """Kaldi's and OpenFst's text are mostly lines of arcs and final states."""
    arcs = [line for line in lines[:50] if _ARC.fullmatch(line)]
    finals = [line for line in lines[:50] if _FINAL.fullmatch(line)]
    pairs = any(_PAIR.match(line.split()[-1]) for line in arcs + finals)
    if not arcs:
        return _without_arcs(lines, finals, stream) if finals else None
    if 2 * (len(arcs) + len(finals)) + pairs <= len(lines[:50]):
        return None
    if clp.looks_like(lines):
        return "clp"
    if not (finals or pairs or len(arcs) > 8 or any(line.startswith(b"0") for line in arcs)):
        return None  # such as "10 30 in the morning"
    return "kaldi" if pairs else "openfst"


def _without_arcs(lines: list[bytes], finals: list[bytes], stream: Stream) -> str | None:
    """A Kaldi archive may open with an empty lattice, and OpenFst's text with its states."""
    if len(lines) > 1 and re.match(rb"\s*\S+ ?\n0(\s+\S+,\S+)?\n\n", stream.head):
        return "kaldi"
    return "openfst" if len(finals) == len(lines) > 8 and b"Infinity" in stream.head else None


def _line_format(lines: list[bytes], stream: Stream) -> str:
    is_named = ".nbest" in stream.source[-9:]
    layout = columns.layout_of(lines, is_nbest=is_named)
    is_listed = layout.leading or layout.trailing or layout.ranked
    if not is_listed and (doubt := _doubtful_score(lines)):
        warnings.warn(
            f"{stream.source}: {excerpt(doubt)} may be a score, but is read as a word; "
            "put a score on every line, before the words or after a tab, or give --format text",
            HvsfstWarning,
            stacklevel=2,
        )
    if layout.key:
        keys = [columns.split_line(line.decode(errors="replace"), layout).key.encode() for line in lines]
        if is_listed and len(set(keys)) < len(keys):
            return "nbest"
        if not all(map(columns.surely_key, keys)):
            _warn(stream, keys[0], "a key", "--format text to keep it as a word")
        return "keyed"
    if is_listed or is_named:
        return "nbest"
    not_sentences.refuse_table(lines)
    doubtful = [
        line for line in lines if columns.surely_key(line) or (len(lines) == 1 and columns.maybe_key(line))
    ]
    if doubtful:
        _warn(stream, doubtful[0], "a word", "--format keyed if every line starts with a key")
    return "text"


def _doubtful_score(lines: list[bytes]) -> bytes | None:
    if found := next(filter(None, map(_SCORE.search, lines)), None):
        return found[1] or found[2]
    is_column = len(lines) > 1 and all(_LAST_NUMBER.search(line[-40:]) for line in lines)
    return lines[0].split()[-1] if is_column else None


def _warn(stream: Stream, line: bytes, reading: str, remedy: str) -> None:
    message = f"{stream.source}: {excerpt(line.split()[0])} may be a key or a word, and is read as {reading}"
    warnings.warn(f"{message}; give {remedy}", HvsfstWarning, stacklevel=2)
