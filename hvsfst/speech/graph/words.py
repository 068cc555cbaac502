"""Which words a graph may hold beside the user's own, and telling the user of those that cannot be heard."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.model.data import ModelData
from hvsfst.model.frames import delexicalised_by_source
from hvsfst.speech.graph.automaton import Arc
from hvsfst.speech.graph.english import SPARE_WORDS, TWINS
from hvsfst.text.frames import frames_of
from hvsfst.text.language import ENGLISH, Language, as_language
from hvsfst.text.normalise import key
from hvsfst.text.numerals import numerals

_BACKOFF_PENALTY, _SPARE_PENALTY = 1.0, 2.0
"""What each unit of strictness adds to a step of backoff, and to a word that training lacked."""
_MOST_NAMED = 30


class Leeway:
    """What a strictness allows that training lacked, and at what price. Infinity allows nothing."""

    def __init__(self, model_data: ModelData, strictness: float) -> None:
        check_strictness(strictness)
        self.backs_off = strictness < math.inf
        self.backoff_penalty = strictness * _BACKOFF_PENALTY
        self.spare_penalty = strictness * _SPARE_PENALTY
        language = language_of(model_data)
        self._twins = TWINS if language == ENGLISH and self.backs_off else {}
        self.spare_words: list[str] = []
        """Common words that may come anywhere, although no example has them."""
        if self.backs_off and model_data.method != "grammar":
            listed = language.table("words.toml").get("common", "").split()
            common = SPARE_WORDS if language == ENGLISH else listed
            own = set(map(key, own_words(model_data)))
            self.spare_words = [word for word in common if key(word) not in own]

    def with_twins(self, arcs: list[Arc]) -> list[Arc]:
        """A state's arcs, with "an" beside an "a" that lacks it, and the reverse."""
        had = {word for word, _, _ in arcs}
        lacking = {word: twin for word, twin in self._twins.items() if twin not in had}
        return arcs + [(lacking[word], cost, target) for word, cost, target in arcs if word in lacking]


def check_strictness(strictness: float) -> None:
    if not (isinstance(strictness, int | float) and strictness >= 0):
        raise InputError(f"strictness is {excerpt(strictness)}; give a number from 0 up")


def language_of(model_data: ModelData) -> Language:
    return as_language(model_data.metadata.get("language"))


def own_words(model_data: ModelData) -> set[str]:
    """Those of the user's sentences, outside their values."""
    tokens = set(model_data.delexicalised.tokens.tolist())
    return {model_data.vocabulary.words[token] for token in tokens if token >= len(SHAPES)}


def written_words(model_data: ModelData) -> set[str]:
    """Those of the user's sentences and value lists."""
    tokens = {token for _, _, phrase, _ in model_data.lexicon for token in phrase}
    return {model_data.vocabulary.words[token] for token in tokens} | own_words(model_data)


def rare_words(model_data: ModelData) -> set[str]:
    """The words that types and frames add, and that a lexicon may lack. In English, CMUdict has the rest."""
    words = model_data.vocabulary.words
    language = language_of(model_data)
    _, keeping, voiding = delexicalised_by_source(model_data)
    framed = {words[token] for sentence in keeping + voiding for token in sentence if token >= 0}
    added = (framed - frames_of(language).common_words()).union(numerals(language).word_class("rare"))
    return added - written_words(model_data)


def unspoken_words(model_data: ModelData) -> set[str]:
    """What the built-in types take only in writing, such as "$" or "oct"."""
    language = model_data.vocabulary.language
    written = set()
    for spec in model_data.lexicon.slots.values():
        if spec.type and language:
            found = value_type(spec.type, language)
            written |= {word for arcs in found.acceptor.arcs for word in arcs if not found.is_spoken(word)}
    return written - own_words(model_data)


def listing(words: Sequence[str]) -> str:
    more = f" and {len(words) - _MOST_NAMED} more" if len(words) > _MOST_NAMED else ""
    return ", ".join(map(excerpt, words[:_MOST_NAMED])) + more


def warn_of_missing(words: Sequence[str], reason: str, remedy: str = "add synonyms that it can") -> None:
    if words:
        message = f"{reason} {listing(words)}, which will never be heard; {remedy}"
        warnings.warn(message, HvsfstWarning, stacklevel=3)
