"""Pronunciations for PocketSphinx: the user's, the CMU dictionary's, or guesses."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_text
from hvsfst.speech.graph.missing import listing, warn_of_missing
from hvsfst.speech.lexicon import guessing
from hvsfst.speech.lexicon.guessing import Dictionary
from hvsfst.text.language import ENGLISH, Language

_NUMBER_WORDS = ("nought N AO T",)
"""Those that typed slots listen for and the CMU dictionary lacks, so that no user is warned of them."""


def pronounce(
    words: Iterable[str], own: PathLike | Mapping[str, str] | None = None, language: Language = ENGLISH
) -> dict[str, list[str]]:
    """Each word's pronunciations, as phones with spaces between. Warnings name the guessed and the missing.

    The acoustic model is English, so the words of another language get the nearest English phones.
    """
    path = extras.require("pocketsphinx", "pocketsphinx").get_model_path("en-us/cmudict-en-us.dict")
    lexicon = _entries([*_NUMBER_WORDS, *read_text(path).splitlines()])
    phones = {phone for ways in lexicon.values() for phone in ways[0]}
    lexicon = (lexicon if language == ENGLISH else {}) | ({} if own is None else _checked(own, phones))
    words = list(words)
    found = guessing.pronounce(words, lexicon, language, phones)
    remedy = "give --pronunciations"
    if found.guessed:
        message = f"the dictionary lacks {listing(list(found.guessed))}, so each is guessed"
        if language != ENGLISH:
            message = f"PocketSphinx has English sounds alone, so words in {language.code!r} get the nearest"
        warnings.warn(f"{message}; if one is misheard, {remedy}", HvsfstWarning, stacklevel=2)
    warn_of_missing(found.missing, "found no pronunciation for", f"install espeak-ng, or {remedy}")
    ways = found.known | found.guessed
    return {word: [" ".join(way) for way in ways[word]] for word in words if word in ways}


def dictionary_text(dictionary: Mapping[str, list[str]]) -> str:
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
            found[fields[0].partition("(")[0].lower()].append(tuple(fields[1:]))
    return dict(found)


def _checked(own: PathLike | Mapping[str, str], phones: set[str]) -> Dictionary:
    """Stress marks, which the CMU dictionary has and PocketSphinx has not, are dropped."""
    source = None if isinstance(own, Mapping) else own
    lines = [f"{w} {p}" for w, p in own.items()] if isinstance(own, Mapping) else read_text(own).splitlines()
    found = _entries(line for line in lines if not line.startswith((";;", "##")))
    for word, ways in found.items():
        ways[:] = [tuple(re.sub(r"(?<=[A-Z])[012]$", "", phone.upper()) for phone in way) for way in ways]
        for way in ways:
            if not way or not phones.issuperset(way):
                problem = f"found {excerpt(' '.join(way))} for {excerpt(word)}, expected phones from"
                raise InputError(f"{problem} {' '.join(sorted(phones))}", source)
    return found
