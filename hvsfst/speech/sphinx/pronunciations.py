"""Pronunciations for PocketSphinx: the user's, the CMU dictionary's, or guesses."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.files import PathLike, read_text
from hvsfst.decoding.model import Model, data_of
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.graph.word_graph import word_graph
from hvsfst.speech.graph.words import language_of, listing, rare_words, warn_of_missing
from hvsfst.speech.lexicon import guessing
from hvsfst.speech.lexicon.guessing import Dictionary
from hvsfst.text.language import ENGLISH, Language

_NUMBER_WORDS = ("nought N AO T",)
"""Those that typed slots listen for and the CMU dictionary lacks, so that no user is warned of them."""


def pronounced_graph(
    model: Model, strictness: float, own: PathLike | Mapping[str, str] | None
) -> tuple[WordGraph, Dictionary]:
    """G without the words that have no pronunciation, and the others' pronunciations.

    The acoustic model is English, so the words of another language get the nearest English phones.
    """
    graph = word_graph(model, strictness)
    language = language_of(data_of(model))
    path = extras.require("pocketsphinx", "pocketsphinx").get_model_path("en-us/cmudict-en-us.dict")
    cmu = _entries([*_NUMBER_WORDS, *read_text(path).splitlines()])
    phones = {phone for ways in cmu.values() for phone in ways[0]}
    lexicon = (cmu if language == ENGLISH else {}) | ({} if own is None else _checked(own, phones))
    graph = graph.without(word for word in rare_words(data_of(model)) if word not in lexicon)
    found = guessing.pronounce(graph.words(), lexicon, language, phones)
    _warn(found, language)
    return graph.without(found.missing), dict(sorted((found.known | found.guessed).items()))


def _warn(found: guessing.Pronounced, language: Language) -> None:
    remedy = "give --pronunciations"
    if found.guessed:
        message = f"the dictionary lacks {listing(list(found.guessed))}, so each is guessed"
        if language != ENGLISH:
            message = f"PocketSphinx has English sounds alone, so words in {language.code!r} get the nearest"
        warnings.warn(f"{message}; if one is misheard, {remedy}", HvsfstWarning, stacklevel=2)
    warn_of_missing(found.missing, "found no pronunciation for", f"install espeak-ng, or {remedy}")


def dictionary_text(dictionary: Dictionary) -> str:
    """In Sphinx's format, where a second pronunciation is `word(2)`."""
    return "".join(
        f"{word}{f'({i})' if i > 1 else ''} {' '.join(phones)}\n"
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
