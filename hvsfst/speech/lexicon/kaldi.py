"""A Kaldi lexicon: reading the user's, and completing it."""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_text
from hvsfst.speech.graph.words import listing
from hvsfst.speech.lexicon.espeak import Phones
from hvsfst.speech.lexicon.guessing import Dictionary, pronounce
from hvsfst.text.language import Language

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"[01]?\.\d+|1\.?|\d(\.\d+)?e-\d+")
_NON_WORD = ("<", "[", "!", "{", "+")


class Entry(NamedTuple):
    word: str
    probability: str
    """As written in a `lexiconp.txt`, or empty."""
    phones: Phones


def lexicon_files(entries: list[Entry]) -> dict[str, str]:
    plain = dict.fromkeys(f"{word} {' '.join(phones)}\n" for word, _, phones in entries)
    files = {"lexicon.txt": "".join(plain)}
    if entries[0].probability:
        files["lexiconp.txt"] = "".join(f"{w} {p or '1.0'} {' '.join(phones)}\n" for w, p, phones in entries)
    return files


def read_lexicon(path: PathLike) -> list[Entry]:
    """Lines of `WORD PHONES` or `WORD PROBABILITY PHONES`, or the CMU dictionary with its `WORD(2)`."""
    rows = [
        (number, fields)
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if not line.lstrip().startswith((";;", "#")) and (fields := re.split(r"\s#(?:\s|$)", line)[0].split())
    ]
    for number, fields in rows:
        if len(fields) < 2:
            raise InputError(f"found {excerpt(fields[0])} alone; add its phones", path, number)
    weighted = all(len(fields) > 2 and _PROBABILITY.fullmatch(fields[1]) for _, fields in rows)
    if not rows or (len(rows) > 1 and all(len(fields) == 2 and fields[1].isdigit() for _, fields in rows)):
        found = "words and their ids" if rows else "no words"
        raise InputError(f"found {found}, expected lines of a word and its phones; give a lexicon.txt", path)
    return [
        Entry(_VARIANT.sub("", word), rest[0] if weighted else "", tuple(rest[weighted:]))
        for _, (word, *rest) in rows
    ]


def completed(path: PathLike, words: Iterable[str], language: Language) -> list[Entry]:
    """The user's entries, then those of the other words. Warnings name the first guessed and missing ones."""
    entries = read_lexicon(path)
    own: Dictionary = {}
    for word, _, phones in entries:
        ways = own.setdefault(unicodedata.normalize("NFKC", word).lower(), [])
        if phones not in ways:
            ways.append(phones)
    spelt = {entry.word for entry in entries}
    lacking = [word for word in words if word not in spelt]
    found = pronounce(lacking, own, language, _speech_phones(entries, path))
    if found.guessed:
        message = f"{path} lacks {listing(list(found.guessed))}, so each is guessed"
        warnings.warn(f"{message}; check them at the end of the new lexicon.txt", HvsfstWarning, stacklevel=2)
    if found.missing:
        message = f"{path} lacks {listing(found.missing)}, which cannot be guessed in its phones"
        warnings.warn(f"{message} and are left out of the graph; add them to it", HvsfstWarning, stacklevel=2)
    added = found.known | found.guessed
    return entries + [Entry(word, "", phones) for word, ways in added.items() for phones in ways]


def _speech_phones(entries: list[Entry], path: PathLike) -> set[str]:
    """Those of the lexicon's words, and in a Kaldi `dict` folder all that it lists."""
    phones = {phone for entry in entries if not entry.word.startswith(_NON_WORD) for phone in entry.phones}
    listed = os.path.join(os.path.dirname(path), "nonsilence_phones.txt")
    if os.path.isfile(listed) and phones & (more := set(read_text(listed).split())):
        return more
    return phones - {"SIL", "SPN", "NSN", "sil", "spn", "nsn"}
