"""How the training examples use words, intent by intent. Guards and rejection hold a sentence against it.

An intent is a top-level concept. An example is kept as tokens: its words' keys, and `<slot>` for a value.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.features.embeddings import Embeddings
from hvsfst.graph.vocabulary import shape
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.text.cues import FILLERS, Cue, WordClasses, word_classes
from hvsfst.text.language import as_language
from hvsfst.text.normalise import key

Tokens = tuple[str, ...]

_STORE = "usage"
_STRUCTURE = re.compile(r'"(?:[^"\\]|\\.)*"|([(),])')
"""A quoted value, or a sign outside one."""
_FIRST_NUMBER_SHAPE = 2
_OPENER_SHARE = 0.3
"""A word opens commands if it is the first word, or the first content word, in this share of its uses."""


def slot_token(name: str) -> str:
    """No word looks like this, since normalisation splits at angle brackets."""
    return f"<{name}>"


def is_slot(token: str) -> bool:
    return token.startswith("<")


@lru_cache(maxsize=1 << 14)
def is_number(word: str) -> bool:
    return shape(word) >= _FIRST_NUMBER_SHAPE


@lru_cache(maxsize=1 << 8)
def keys_of(text: str) -> Tokens:
    return tuple(map(key, text.split()))


def intents_of(parse: Interpretation) -> Tokens:
    return _intents(parse.meaning)


@lru_cache(maxsize=1 << 12)
def _intents(meaning: str) -> Tokens:
    forms = top_level_forms(meaning)
    return tuple(dict.fromkeys([form.partition("(")[0].partition("=")[0] for form in forms]))


def top_level_forms(meaning: str) -> list[str]:
    """A canonical meaning's top-level concepts as they are written, found without building its trees."""
    if ", " not in meaning:
        return [meaning] if meaning else []
    forms, start, depth = [], 0, 0
    for mark in _STRUCTURE.finditer(meaning):
        if sign := mark[1]:
            if sign == "," and not depth:
                forms.append(meaning[start : mark.start()])
                start = mark.end() + 1
            depth += (sign == "(") - (sign == ")")
    return [*forms, meaning[start:]]


class Sentence(NamedTuple):
    """A parse, as the examples are kept."""

    tokens: Tokens
    values: dict[int, Slot]
    """By the place of their token."""


class Examples:
    """Those of one intent, or of all the intents of one meaning."""

    def __init__(self, sentences: Sequence[Tokens], usage: Usage) -> None:
        self.sentences, self._usage, self._classes = sentences, usage, usage.classes

    @cached_property
    def cues(self) -> list[tuple[Tokens, Cue]]:
        return [(tokens, cue) for tokens in self.sentences for cue in self._classes.find(tokens)]

    @cached_property
    def cue_counts(self) -> Counter[str]:
        return Counter(cue.kind for _, cue in self.cues)

    @cached_property
    def stem_shares(self) -> dict[str, float]:
        """The share of the examples that hold each stem, or slot."""
        counts = Counter(chain.from_iterable({*map(self._classes.stem, s)} for s in self.sentences))
        return {stem: count / len(self.sentences) for stem, count in counts.items()}

    @cached_property
    def pairs(self) -> frozenset[tuple[str, str]]:
        """Of neighbouring tokens, with "" for either end."""
        return frozenset(pair for tokens in self.sentences for pair in pairwise(("", *tokens, "")))

    @cached_property
    def slots(self) -> list[str]:
        return sorted(token for token in self.stem_shares if is_slot(token))

    @cached_property
    def keywords(self) -> list[tuple[str, float]]:
        """The content words that most examples hold, with their shares, the commonest first."""
        plain = {self._classes.stem(word) for word in self._classes.function_words}
        found = [(s, share) for s, share in self.stem_shares.items() if not (is_slot(s) or s in plain)]
        return sorted(found, key=lambda pair: (-pair[1], pair[0]))[:4]

    def repeats(self, token: str) -> bool:
        return any(tokens.count(token) > 1 for tokens in self.sentences)

    def likeness(self, terms: Mapping[str, float]) -> float:
        """The cosine between some weighted terms and the nearest example."""
        rows, matrix = self._vectors
        shared = [term for term in terms if term in rows]
        if not shared:
            return 0.0
        products = np.array([terms[term] for term in shared], np.float32) @ matrix[[rows[t] for t in shared]]
        return float(products.max()) / math.hypot(*terms.values())

    @cached_property
    def _vectors(self) -> tuple[dict[str, int], Singles]:
        """A row for each term, and a column of unit length for each example."""
        weighted, rows = [self._usage.terms(tokens) for tokens in self.sentences], dict[str, int]()
        entries = [
            (rows.setdefault(term, len(rows)), column, weight / length)
            for column, terms in enumerate(weighted)
            for length in [math.hypot(*terms.values())]
            for term, weight in terms.items()
        ]
        matrix = np.zeros((len(rows), len(weighted)), np.float32)
        if entries:
            row, column, weight = zip(*entries, strict=True)
            matrix[row, column] = weight
        return rows, matrix


class Usage:
    """Everything is worked out when it is first needed, so that a model opens quickly."""

    def __init__(self, model_data: ModelData, embeddings: Embeddings | None = None) -> None:
        self._model_data = model_data
        self.vectors = embeddings.vectors if embeddings else None
        self._lines = ArrayStore(model_data.extras, _STORE).lines("examples")
        self.examples = lru_cache(1 << 10)(self._examples)
        self.lists_with = lru_cache(1 << 12)(self._lists_with)
        self.has_phrase = lru_cache(1 << 10)(self._has_phrase)

    @staticmethod
    def is_in(model_data: ModelData) -> bool:
        return f"{_STORE}.examples" in model_data.extras

    @staticmethod
    def save(examples: Iterable[tuple[str, Tokens]], model_data: ModelData) -> None:
        lines = (" ".join((intent, *tokens)) for intent, tokens in examples)
        ArrayStore(model_data.extras, _STORE).put_lines("examples", lines)

    @cached_property
    def classes(self) -> WordClasses:
        return word_classes(as_language(self._model_data.metadata.get("language")))

    @cached_property
    def by_intent(self) -> dict[str, list[Tokens]]:
        found: dict[str, list[Tokens]] = {}
        for intent, *tokens in filter(None, map(str.split, self._lines)):
            found.setdefault(intent, []).append(tuple(tokens))
        return found

    def _examples(self, intents: Tokens) -> Examples:
        return Examples([tokens for intent in intents for tokens in self.by_intent.get(intent, ())], self)

    @cached_property
    def stem_counts(self) -> Counter[str]:
        """Over all the examples."""
        counts: Counter[str] = Counter()
        for token, count in Counter(chain.from_iterable(chain(*self.by_intent.values()))).items():
            counts[self.classes.stem(token)] += count
        return counts

    def terms(self, tokens: Tokens) -> dict[str, float]:
        """The stems outside fillers, by their inverse document frequency."""
        size, counts, stem = len(self._lines) + 1, self.stem_counts, self.classes.stem
        return {
            term: max(math.log(size / (counts.get(term, 0) + 1)), 0.0) + 1
            for term in map(stem, self.without_fillers(tokens))
        }

    def without_fillers(self, tokens: Tokens) -> Tokens:
        """A sentence of nothing else, such as "thanks", is left whole."""
        kept = tokens
        for cue in reversed(self.classes.find(tokens)):
            if cue.kind in FILLERS:
                kept = kept[: cue.start] + kept[cue.end :]
        return kept or tokens

    def _has_phrase(self, phrase: Tokens) -> bool:
        return f" {' '.join(phrase)} " in self._text

    def is_example(self, tokens: Tokens) -> bool:
        return f"\n {' '.join(tokens)} \n" in self._text

    @cached_property
    def _text(self) -> str:
        return "\n" + "".join(f" {line.partition(' ')[2]} \n" for line in self._lines)

    def is_content(self, word: str) -> bool:
        return word not in self.classes.function_words and word not in self.classes.particles

    def first_content(self, tokens: Tokens) -> str:
        return next(filter(self.is_content, self.without_fillers(tokens)), "")

    def is_opener(self, word: str) -> bool:
        """Whether examples begin with it, as they do with a command's verb."""
        stem = self.classes.stem(word)
        return self._first_stems[stem] >= _OPENER_SHARE * self.stem_counts.get(stem, math.inf)

    @cached_property
    def _first_stems(self) -> Counter[str]:
        sentences = filter(None, map(self.without_fillers, chain(*self.by_intent.values())))
        firsts = ({tokens[0], next(filter(self.is_content, tokens), "")} for tokens in sentences)
        return Counter(map(self.classes.stem, chain.from_iterable(firsts)))

    def _lists_with(self, word: str) -> frozenset[str]:
        """The slots that have the word in some value."""
        lexicon, number = self._model_data.lexicon, self._model_data.vocabulary.ids.get(word, -1)
        phrases = self._phrase_ends.searchsorted(np.flatnonzero(lexicon.words == number), "right")
        return frozenset(lexicon.names[kind] for kind in set(lexicon.phrases["kind"][phrases].tolist()))

    @cached_property
    def _phrase_ends(self) -> np.ndarray:
        return np.cumsum(self._model_data.lexicon.phrases["length"])

    def mean_length(self, slot: Slot) -> float:
        """How many words the slot's known values have."""
        return self._mean_lengths.get(slot.path[-1], 1.0)

    @cached_property
    def _mean_lengths(self) -> dict[str, float]:
        names, phrases = self._model_data.lexicon.names, self._model_data.lexicon.phrases
        words, count = (np.bincount(phrases["kind"], w, len(names)) for w in (phrases["length"], None))
        return dict(zip(names, (words / np.maximum(count, 1)).tolist(), strict=True))

    def said_values(self, parse: Interpretation) -> list[Slot]:
        """The slots that take their value from their words, from left to right."""
        said = [
            slot
            for slot in parse.slots
            if slot.value is not None
            and slot.span[0] < slot.span[1]
            and (slot.in_lexicon is not None or (slot.path[-1], slot.value) not in self._unsaid_values)
        ]
        return sorted(said, key=lambda slot: slot.span)

    @cached_property
    def _unsaid_values(self) -> set[tuple[str, str | None]]:
        return {(label.name, label.value) for label in self._model_data.root.stacks.labels}

    def is_listed(self, slot: Slot) -> bool:
        """The taggers among the baselines do not say."""
        return slot.value in self._listed_values if slot.in_lexicon is None else slot.in_lexicon

    @cached_property
    def _listed_values(self) -> set[str]:
        return set(self._model_data.lexicon.values)

    def sentence(self, parse: Interpretation, values: Sequence[Slot] | None = None) -> Sentence:
        """With a token for each of `values`, which are by default all the parse's."""
        words, at, places = keys_of(parse.text), 0, {}
        tokens: list[str] = []
        for slot in self.said_values(parse) if values is None else values:
            tokens += words[at : slot.span[0]]
            places[len(tokens)], at = slot, slot.span[1]
            tokens.append(slot_token(slot.path[-1]))
        return Sentence((*tokens, *words[at:]), places)
