"""From text to words, and from a word to the key that the vocabulary knows it by."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

from hvsfst.base import limits
from hvsfst.base.errors import InputError

UNHEARD = "[unk]"
"""The word for speech that a recogniser could not make out."""

_UNHEARD_MARK = re.compile(
    r"(?:[<\[{(*](?:unk|oov|inaudible|unintelligible)[>\]})*]|@@unknown@@)(?:\(\d+\))?[.,:;!?]*",
    re.IGNORECASE,
)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("’‘ʼ`´", "'")
    | dict.fromkeys("‐‑−", "-")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
)
_PRONUNCIATION = re.compile(r"(?<=\S)\(\d\d?\)$")
_SEPARATORS = re.compile(r'[\s\x00-\x1f;!?"“”«»()\[\]{}<>|—–、。]+|\.{2,}|--+|,(?!\d)|(?<!\d),')
_JOINT = re.compile(r"\w[:.]\s|\s[-–/]\s")
_LOOSE_JOINT = re.compile(r"(?<=[^\W\d_])[-_]+|[-_]+(?=[^\W\d_])")
_DIGIT_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LATIN_ACCENT = re.compile(r"(?<=[a-z])[\u0300-\u036f]+")
_SPOKEN_SIGNS = "&%#@"


def is_unheard(label: str) -> bool:
    return _UNHEARD_MARK.fullmatch(label) is not None


def _is_silent(character: str) -> bool:
    return unicodedata.category(character)[0] in "PC" and character not in _SPOKEN_SIGNS


@lru_cache(maxsize=1 << 16)
def _split(chunk: str) -> tuple[str, ...]:
    if is_unheard(chunk):
        return (UNHEARD,)
    chunk = unicodedata.normalize("NFKC", chunk.translate(_LOOK_ALIKES)).translate(_LOOK_ALIKES).lower()
    found = []
    for piece in _SEPARATORS.split(_PRONUNCIATION.sub("", chunk)):
        start = 0
        end = len(piece)
        while start < end and _is_silent(piece[start]):
            start += 1
        while start < end and _is_silent(piece[end - 1]):
            end -= 1
        if 0 < start < end and piece[start].isdigit() and piece[start - 1] in "-.":
            start -= 2 if piece.endswith("-.", 0, start) else 1  # -5, .5 and -.5
        if start < end:
            found.append(piece[start:end])
    return tuple(found)


def words(text: str) -> list[str]:
    """The words of a text: NFKC, lower case, with no punctuation around them and no `(2)` after them.

    >>> words("Flights to St. Paul, please — I’m late")
    ['flights', 'to', 'st', 'paul', 'please', "i'm", 'late']
    """
    chunks = text.split(maxsplit=limits.MAX_WORDS)
    found = [word for chunk in chunks[: limits.MAX_WORDS] for word in _split(chunk)]
    if max(len(chunks), len(found)) > limits.MAX_WORDS:
        raise InputError(f"over the limit of {limits.MAX_WORDS} words in a sentence; split it")
    return found


def key(word: str) -> str:
    """What spellings of one word have in common: "i'm" and "im", "p.m" and "pm", "1,000" and "1000"."""
    if word.isalnum():
        return word.casefold()
    return re.sub(r"[',]|\.(?!\d)", "", word).casefold() or word


@lru_cache(maxsize=1 << 16)
def fold(word: str) -> str:
    """A key that also ignores the accents of Latin letters, and hyphens and underscores beside a letter.

    It keeps a comma between digits, which may be a decimal point: "7,5" is not "75".
    """
    plain = _LOOSE_JOINT.sub("", ",".join(map(key, _DIGIT_COMMA.split(word))))
    if plain.isascii():
        return plain
    return unicodedata.normalize("NFC", _LATIN_ACCENT.sub("", unicodedata.normalize("NFD", plain)))


def keys(text: str) -> tuple[str, ...]:
    return tuple(map(key, words(text)))


def joints(text: str) -> list[str] | None:
    """What follows each of `words(text)` if it stands inside a name: ": " in "Alice: a story", ". " in
    "St. Paul", " - " in "desk - left", and otherwise " ". None when there are only spaces."""
    if not _JOINT.search(text):
        return None
    found: list[str] = []
    for chunk in text.split():
        count = len(_split(chunk))
        if count:
            found += [" "] * (count - 1) + [f"{chunk[-1]} " if _JOINT.search(f"{chunk} ") else " "]
        elif found and chunk in "-–/":
            found[-1] = f" {chunk} "
    return found
