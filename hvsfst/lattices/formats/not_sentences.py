"""Text files that lie beside a recogniser's output, and must not be parsed as sentences."""

from __future__ import annotations

import re

from hvsfst.base.errors import InputError, excerpt
from hvsfst.lattices.formats.columns import maybe_key

_KEY = r"(?=\S*[A-Za-z_-])[\w.:/@-]*[\d_][\w.:/@-]*+"
_NUMBER = r"[-+]?\d++\.?\d*+(?:[eE][-+]?\d++)?"
_DATE = r"\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d"
_ARPABET_VOWEL = r"(?:[AEIOU][AEHOWYR][012]|AH|IY|EH|IH|AA)"

_ANY_LINE = (
    ("a log", r"(?:LOG|WARNING|ERROR|VLOG\[\d\]) \(\S+|# (?:Started at|Running on|Accounting:) "),
    ("a log", r"Traceback \(most|(?:INFO|WARN|ERROR): \"?\w+\.c\b|whisper_(?:init|model_load)\w*:"),
    ("a script", r"#! ?/"),
    ("XML or HTML", r"(?i:<\?xml|<!DOCTYPE|<html|<svg)"),
    ("a grammar", r"#JSGF|(?:public\s+)?<[\w.]+>\s*="),
    ("a language model", r"\\data\\$|\\\d-grams:$"),
    ("a scoring report", r"%[WSC]ER \d|Percent Total Error"),
    ("a TextGrid", r'File type = "ooText'),
    ("a printed protocol buffer", r"(?:results|alternatives) \{$"),
    ("a printed Python object", r"\[?[A-Z]\w+\([a-z_]+="),
    ("a message with its headers", r"HTTP/\d(?:\.\d)? \d{3}\b|(?i:content-type): ?\w+/"),
    ("a stream of server-sent events without JSON", r"data: |event: \S+$"),
    ("training data", r"nlu:$|- intent: "),
    ("a PDF file", r"%PDF-"),
)
_MOST_LINES = (
    ("a log", r"\[?(?:INFO|DEBUG|WARN(?:ING)?|ERROR)[\]:]"),
    ("a log", rf"\[?{_DATE}"),
    (
        "a Kaldi script, which is followed only if it is named *.scp or --format is scp",
        r"\S++\s++(?:\S+\.\w+:\d+|\S*/\S+\.\w+|\S+\.(?:wav|flac|lat|fst|ark|gz)|\S.*\s\|)$",
    ),
    ("a table of segments", rf"SPEAKER \S+ \d |{_KEY}\s+{_KEY}\s+{_NUMBER}\s+{_NUMBER}$"),
    ("a table of speakers", rf"{_KEY}\s+(?:[a-zA-Z]+[_-]?\d{{3,}}\S*|(?:spk|speaker)[_-]?\d+)$"),
    ("STM references", rf"{_KEY}\s+\w\s+\S+\s+\d+\.\d+\s+\d+\.\d+\s"),
    ("a table of numbers", rf"(?:\S+\s+)?(?:\[\s*)?(?=.*\d\.\d)(?:{_NUMBER}(?:[\s,;]+|$)){{3,}}+\]?$"),
    ("a pronunciation lexicon", rf"\S++(?:\s+[\d.]+)?(?=.*\s{_ARPABET_VOWEL}\b)(?:\s+[A-Z]{{1,2}}[012]?)+$"),
    ("training data", r".*\s=>(?:\s|$)|.*\]\([\w.]+\)"),
    ("damaged JSON", r'"\w+"\s*:|[\[\]{}],?$'),
    ("a list of files", r"\S*/\S+\.\w{2,4}$|\S+\.(?:wav|flac|mp3)$"),
    (
        "code or settings",
        r"--?[a-z][\w-]*=|[\w.]+ ?= ?\S+$|(?:import|def) [\w.]+(?:\(|$)|[{}]$|<\w+.*</\w+>$",
    ),
)


def refuse_table(lines: list[bytes]) -> None:
    """Raise for a header of names, with no space after its separators, over rows with as many cells."""
    header = re.fullmatch(rb'"?[A-Za-z_]+(?:"?([,;\t])"?[A-Za-z_]+)+"?', lines[0][:400])
    if header and lines[1:] and all(line.count(header[1]) >= lines[0].count(header[1]) for line in lines):
        raise InputError(f"found a table with the columns {excerpt(lines[0])}; name one text and another id")


def refuse(lines: list[bytes]) -> None:
    """Raise if a file's first lines show it to be something else. A lone doubtful line proves nothing."""
    texts = [line[:400].decode(errors="replace") for line in lines[:50]]
    for patterns, needed in ((_ANY_LINE, 1), (_MOST_LINES, len(texts) // 2 + 1)):
        for kind, pattern in patterns:
            found = list(filter(re.compile(pattern).match, texts))
            if len(found) >= needed and (len(texts) > 1 or patterns is _ANY_LINE or maybe_key(lines[0])):
                raise InputError(
                    f"found {excerpt(found[0])}, so this is {kind}, not a recogniser's output; "
                    "leave it out, or give --format text"
                )
