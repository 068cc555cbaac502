"""SRT, WebVTT, and the `[start --> end] text` lines that Whisper prints. A file is one utterance."""

from __future__ import annotations

import html
import re

from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_nbest
from hvsfst.lattices.formats.stream import Piece, Stream
from hvsfst.lattices.lattice import Lattice

_TIME = r"\d++[\d:.,]*+s?"
_TIMING = re.compile(rf"(\[?){_TIME} --?> {_TIME}\]?(.*)")
_TAG = re.compile(r"<[^<>]*>")


def looks_like(lines: list[bytes]) -> bool:
    timings = (_TIMING.match(line[:100].decode(errors="replace")) for line in lines[:4])
    return lines[0].startswith(b"WEBVTT") or any(found and (found[1] or ":" in found[0]) for found in timings)


split = Stream.whole


def parse(piece: Piece) -> Lattice:
    """A cue's text runs from its timing to a blank line. Headers, notes and cues' numbers lie outside."""
    cues: list[list[str]] = []
    last = None
    for line, text in piece.lines():
        if timing := _TIMING.match(text):
            cues.append([timing[2]] if timing[1] else [])
            last = None if timing[1] else line
        elif last == line - 1:
            cues[-1].append(text)
            last = line
    if not cues and b"WEBVTT" not in piece.data[:100]:
        raise InputError("found no line such as 00:01.000 --> 00:02.000; check the file, or --format")
    texts: list[str] = []
    for marked in map(" ".join, cues):
        text = html.unescape(_TAG.sub("", marked))
        is_repeat = b"<u>" in piece.data and texts[-1:] == [text]  # as when Whisper underlines each word
        if not is_repeat:
            texts.append(text)
    return from_nbest([" ".join(texts)], piece.id, format="subtitles")
