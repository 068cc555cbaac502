"""Pronunciations for PocketSphinx: the user's, the dictionary's, or made of the dictionary's."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice, product

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_text
from hvsfst.speech.graph.english import spoken, unaccented
from hvsfst.speech.graph.missing import listing, warn_of_missing
from hvsfst.text.normalise import key

Dictionary = dict[str, list[str]]
"""Each word's pronunciations, as phones with spaces between."""

_MOST_WAYS, _SHORTEST_PART, _LONGEST_CODE = 4, 3, 3
_ENDINGS = {"ing": "IH NG", "er": "ER", "ly": "L IY", "y": "IY"}


def pronounce(words: Iterable[str], own: PathLike | Mapping[str, str] | None = None) -> Dictionary:
    """Words whose pronunciation is a guess, and words that are left out, are named in warnings."""
    path = extras.require("pocketsphinx", "pocketsphinx").get_model_path("en-us/cmudict-en-us.dict")
    known = _entries(read_text(path).splitlines())
    if own is not None:
        known |= _checked(own, {phone for ways in known.values() for phone in ways[0].split()})
    for word in [word for word in known if "'" in word]:  # corpora write "im" and "oclock"
        known.setdefault(key(word), known[word])
    found, guessed, missing = {}, [], []
    for word in words:
        ways = known.get(word) or _phrase(word, known, guess=False)
        if not ways and (ways := _phrase(word, known, guess=True)):
            guessed.append(word)
        if ways:
            found[word] = ways
        else:
            missing.append(word)
    remedy = "give --pronunciations"
    if guessed:
        message = f"the dictionary lacks {listing(guessed)}, so each is guessed; if one is misheard, {remedy}"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    warn_of_missing(missing, "found no pronunciation for", remedy)
    return found


def dictionary_text(dictionary: Dictionary) -> str:
    """In Sphinx's format, where a second pronunciation is `word(2)`."""
    return "".join(
        f"{word}{f'({i})' if i > 1 else ''} {phones}\n"
        for word, ways in dictionary.items()
        for i, phones in enumerate(ways, 1)
    )


def _entries(lines: Iterable[str]) -> Dictionary:
    found = defaultdict(list)
    for line in lines:
        if fields := line.split():
            found[fields[0].partition("(")[0].lower()].append(" ".join(fields[1:]))
    return dict(found)


def _checked(own: PathLike | Mapping[str, str], phones: set[str]) -> Dictionary:
    """Stress marks, which the CMU dictionary has and PocketSphinx has not, are dropped."""
    source = None if isinstance(own, Mapping) else own
    lines = [f"{w} {p}" for w, p in own.items()] if isinstance(own, Mapping) else read_text(own).splitlines()
    found = _entries(line for line in lines if not line.startswith((";;", "##")))
    for word, ways in found.items():
        ways[:] = [re.sub(r"(?<=[A-Z])[012]\b", "", way.upper()) for way in ways]
        for way in ways:
            if not way or not phones.issuperset(way.split()):
                problem = f"found {excerpt(way)} for {excerpt(word)}, expected phones from"
                raise InputError(f"{problem} {' '.join(sorted(phones))}", source)
    return found


def _phrase(word: str, known: Dictionary, *, guess: bool) -> list[str]:
    """A word as it is read out: digits spelt, and its parts one after another."""
    readings, found = spoken(unaccented(word)), list[str]()
    for reading in readings:
        parts = [known.get(part) or (_guess(part, known) if guess else []) for part in reading]
        found += map(" ".join, islice(product(*parts), max(1, _MOST_WAYS // len(readings))))
    return list(dict.fromkeys(found))


def _guess(word: str, known: Dictionary) -> list[str]:
    """A code letter by letter, a known word with an ending, or two known words joined."""
    if len(word) <= _LONGEST_CODE or not re.search("[aeiouy]", word):
        letters = [known.get(f"{letter}.") or known.get(letter) for letter in word.replace("'", "")]
        return [" ".join(ways[-1] for ways in letters if ways)] if all(letters) else []
    stem = word.removesuffix("s").removesuffix("'")
    if stem != word and (ways := known.get(stem) or _guess(stem, known)):
        return [f"{way} {_plural(way.split()[-1])}" for way in ways]
    for ending, phones in _ENDINGS.items():
        if (
            word.endswith(ending)
            and len(stem := word.removesuffix(ending)) > _SHORTEST_PART
            and stem in known
        ):
            return [f"{known[stem][0]} {phones}"]
    cuts = range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1)
    for cut in sorted(cuts, key=lambda cut: abs(2 * cut - len(word))):
        if word[:cut] in known and word[cut:] in known:
            return [f"{known[word[:cut]][0]} {known[word[cut:]][0]}"]
    return []


def _plural(last: str) -> str:
    return (
        "IH Z"
        if last in ("S", "Z", "SH", "ZH", "CH", "JH")
        else "S"
        if last in ("P", "T", "K", "F", "TH")
        else "Z"
    )
