"""How the training examples use words, intent by intent. The scorer's features hold a sentence against it.

An intent is a top-level concept. An example is kept as tokens: its words' keys, and `<slot>` for a value.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Singles
from hvsfst.graph.vocabulary import shape
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.text.cues import FILLERS, JOINERS, QUESTIONS, STATEMENTS, Cue, word_classes
from hvsfst.text.language import as_language
from hvsfst.text.normalise import key

Tokens = tuple[str, ...]

USUAL = 0.2
"""What this share of an intent's examples have is usual for it: two examples of ten."""
_STORE = "usage"
_FIRST_NUMBER_SHAPE = 2
_OPENER_SHARE = 0.3
"""A word opens commands if it is the first word, or the first content word, in this share of its uses."""
_KEYWORDS = 4
_NOT_PARAPHRASED = STATEMENTS | {"reversal", "ending"}


def slot_token(name: str) -> str:
    """No word looks like this, since normalisation splits at angle brackets."""
    return f"<{name}>"


def is_slot(token: str) -> bool:
    return token.startswith("<")


@lru_cache(maxsize=1 << 8)
def keys_of(text: str) -> Tokens:
    return tuple(map(key, text.split()))


class Sentence(NamedTuple):
    """A parse, as the examples are kept."""

    tokens: Tokens
    starts: list[int]
    """The word at which each token starts, and then the number of words."""
    values: list[Slot]


class Examples:
    """Those of one intent, or of several. `paraphrases` are the same examples in everyday wording."""

    def __init__(self, sentences: Sequence[Tokens], paraphrases: Sequence[Tokens], usage: Usage) -> None:
        self.sentences = sentences
        self._wordings = [*sentences, *paraphrases]
        self._usage = usage
        self._classes = usage.classes

    @cached_property
    def cues(self) -> list[tuple[Tokens, Cue]]:
        return [(tokens, cue) for tokens in self._wordings for cue in self._classes.find(tokens)]

    @cached_property
    def cue_counts(self) -> Counter[str]:
        """A paraphrase such as "I'll have" or "pay off" does not show that the intent states or ends."""
        own = set(self.sentences)
        return Counter(
            cue.kind for tokens, cue in self.cues if tokens in own or cue.kind not in _NOT_PARAPHRASED
        )

    @cached_property
    def is_enquiry(self) -> bool:
        """Whether the intent gives information, so that it may be asked for by any question."""
        asking = sum(self.cue_counts[kind] for kind in (*QUESTIONS, "enquiry"))
        return asking > 0 and asking >= USUAL * len(self.sentences)

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(chain.from_iterable(self._wordings))

    @cached_property
    def stem_shares(self) -> dict[str, float]:
        """The share of the examples that hold each stem, or slot. It is 0 if only paraphrases do."""
        stem = self._classes.stem
        counts = Counter(chain.from_iterable({*map(stem, tokens)} for tokens in self.sentences))
        return {found: counts[found] / max(len(self.sentences), 1) for found in map(stem, self.words)}

    @cached_property
    def pairs(self) -> frozenset[tuple[str, str]]:
        """Of neighbouring tokens, with "" for either end."""
        return frozenset(pair for tokens in self._wordings for pair in pairwise(("", *tokens, "")))

    @cached_property
    def slots(self) -> list[str]:
        return sorted(filter(is_slot, self.words))

    @cached_property
    def slot_shares(self) -> list[tuple[str, float]]:
        """The slots with their shares of the examples, the commonest first."""
        return sorted(((slot, self.stem_shares[slot]) for slot in self.slots), key=lambda pair: -pair[1])

    @cached_property
    def repeated_slots(self) -> set[str]:
        return {slot for slot in self.slots if any(tokens.count(slot) > 1 for tokens in self.sentences)}

    @cached_property
    def verbs(self) -> set[str]:
        """The stems of the content words that examples start with."""
        firsts = {self._usage.without_fillers(tokens)[0] for tokens in self._wordings if tokens}
        return {self._classes.stem(w) for w in firsts if self._usage.is_content(w) and not is_slot(w)}

    @cached_property
    def keywords(self) -> list[tuple[str, float]]:
        """The content words that most examples hold, with their shares, the commonest first."""
        plain = {self._classes.stem(word) for word in self._classes.function_words}
        found = [(s, share) for s, share in self.stem_shares.items() if not (is_slot(s) or s in plain)]
        return sorted(found, key=lambda pair: (-pair[1], pair[0]))[:_KEYWORDS]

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
        weighted = [self._usage.terms(tokens) for tokens in dict.fromkeys(self._wordings)]
        rows = {term: row for row, term in enumerate(dict.fromkeys(chain.from_iterable(weighted)))}
        matrix = np.zeros((len(rows), len(weighted)), np.float32)
        for column, terms in enumerate(weighted):
            matrix[[rows[term] for term in terms], column] = list(terms.values())
        return rows, matrix / np.linalg.norm(matrix, axis=0).clip(1e-9)


class Usage:
    """Everything is worked out when it is first needed, so that a model opens quickly."""

    def __init__(self, model_data: ModelData) -> None:
        self._model_data = model_data
        self.classes = word_classes(as_language(model_data.metadata.get("language")))
        self.has_requests = bool(model_data.root.boundary.column)
        """Whether several intents are requests said in turn, and not dialogue acts that share their words."""
        store = ArrayStore(model_data.extras, _STORE)
        self._lines = store.lines("examples")
        self._paraphrases = store.lines("paraphrases") if f"{_STORE}.paraphrases" in store.extras else []
        self.is_number = lru_cache(1 << 14)(self._is_number)
        self.examples = lru_cache(1 << 10)(self._examples)
        self.lists_with = lru_cache(1 << 12)(self._lists_with)
        self.has_phrase = lru_cache(1 << 10)(self._has_phrase)

    @staticmethod
    def is_in(model_data: ModelData) -> bool:
        return f"{_STORE}.examples" in model_data.extras

    @staticmethod
    def save(
        model_data: ModelData,
        examples: Iterable[tuple[str, Tokens]],
        paraphrases: Iterable[tuple[str, Tokens]] = (),
    ) -> None:
        store = ArrayStore(model_data.extras, _STORE)
        for name, rows in (("examples", examples), ("paraphrases", paraphrases)):
            store.put_lines(name, (" ".join((intent, *tokens)) for intent, tokens in rows))

    @cached_property
    def _own(self) -> dict[str, list[Tokens]]:
        return _by_intent(self._lines)

    @cached_property
    def _reworded(self) -> dict[str, list[Tokens]]:
        return _by_intent(self._paraphrases)

    def _examples(self, intents: Tokens) -> Examples:
        own = [tokens for intent in intents for tokens in self._own.get(intent, ())]
        return Examples(own, [t for intent in intents for t in self._reworded.get(intent, ())], self)

    @cached_property
    def stem_counts(self) -> Counter[str]:
        """Over all the examples and their paraphrases."""
        sentences = chain(*self._own.values(), *self._reworded.values())
        return Counter(map(self.classes.stem, chain.from_iterable(sentences)))

    @cached_property
    def novelty(self) -> float:
        """The Good-Turing estimate of how many content words of a new example no other example has."""
        counts = Counter(map(self.classes.stem, chain.from_iterable(chain(*self._own.values()))))
        once = sum(count == 1 and self.is_content(stem) for stem, count in counts.items())
        return (once + 1) / (len(self._lines) + 2)

    @cached_property
    def cue_novelty(self) -> Counter[str]:
        """For each kind of cue, how many examples are their intent's only one with it."""
        counts = (self.examples((intent,)).cue_counts for intent in self._own)
        return Counter(kind for found in counts for kind, count in found.items() if count == 1)

    @cached_property
    def mean_tokens(self) -> float:
        return max(sum(line.count(" ") for line in self._lines), 1) / max(len(self._lines), 1)

    @cached_property
    def enquiry_share(self) -> float:
        return sum(self.examples((intent,)).is_enquiry for intent in self._own) / max(len(self._own), 1)

    def terms(self, tokens: Tokens) -> dict[str, float]:
        """The stems outside fillers, by their inverse document frequency."""
        size = len(self._lines) + len(self._paraphrases) + 1
        return {
            term: max(math.log(size / (self.stem_counts.get(term, 0) + 1)), 0.0) + 1
            for term in map(self.classes.stem, self.without_fillers(tokens))
        }

    def without_fillers(self, tokens: Tokens) -> Tokens:
        """Or a joiner at either end. A sentence of nothing else, such as "thanks", is left whole."""
        kept = tokens
        for cue in reversed(self.classes.find(tokens)):
            if cue.kind in FILLERS or (cue.kind in JOINERS and (cue.start == 0 or cue.end == len(tokens))):
                kept = kept[: cue.start] + kept[cue.end :]
        return kept or tokens

    def _has_phrase(self, phrase: Tokens) -> bool:
        return f" {' '.join(phrase)} " in self._text

    @cached_property
    def _text(self) -> str:
        return "".join(f" {line.partition(' ')[2]} \n" for line in self._lines)

    def _is_number(self, word: str) -> bool:
        return shape(word, self._model_data.vocabulary.language) >= _FIRST_NUMBER_SHAPE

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
        sentences = map(self.without_fillers, chain(*self._own.values(), *self._reworded.values()))
        firsts = ({tokens[0], next(filter(self.is_content, tokens), "")} for tokens in sentences if tokens)
        return Counter(map(self.classes.stem, chain.from_iterable(firsts)))

    def _lists_with(self, word: str) -> frozenset[str]:
        """The slots that have the word in some value."""
        lexicon = self._model_data.lexicon
        number = self._model_data.vocabulary.ids.get(word, -1)
        phrases = self._phrase_ends.searchsorted(np.flatnonzero(lexicon.words == number), "right")
        return frozenset(lexicon.names[kind] for kind in set(lexicon.phrases["kind"][phrases].tolist()))

    def is_value(self, words: Tokens) -> bool:
        ids = [self._model_data.vocabulary.ids.get(word, -1) for word in words]
        names = frozenset.intersection(*map(self.lists_with, words))
        return any(self._model_data.lexicon.value_of(name, ids) is not None for name in names)

    @cached_property
    def _phrase_ends(self) -> np.ndarray:
        return np.cumsum(self._model_data.lexicon.phrases["length"])

    def openness(self, slot: Slot) -> float:
        """The chance that a value of this slot is new, as training estimated it."""
        return self._openness.get(slot.path[-1], 0.0)

    @cached_property
    def _openness(self) -> dict[str, float]:
        return dict(zip(self._model_data.lexicon.names, self._model_data.unlisted.tolist(), strict=True))

    def mean_length(self, slot: Slot) -> float:
        """How many words the slot's known values have."""
        return self._mean_lengths.get(slot.path[-1], 1.0)

    @cached_property
    def _mean_lengths(self) -> dict[str, float]:
        names = self._model_data.lexicon.names
        phrases = self._model_data.lexicon.phrases
        words = np.bincount(phrases["kind"], phrases["length"], len(names))
        counts = np.bincount(phrases["kind"], minlength=len(names))
        return dict(zip(names, (words / counts.clip(1)).tolist(), strict=True))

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
        """The taggers among the baselines do not set `in_lexicon`."""
        return slot.value in self._listed_values if slot.in_lexicon is None else slot.in_lexicon

    @cached_property
    def _listed_values(self) -> set[str]:
        return set(self._model_data.lexicon.values)

    def sentence(self, parse: Interpretation) -> Sentence:
        words = keys_of(parse.text)
        values = self.said_values(parse)
        tokens: list[str] = []
        starts: list[int] = []
        at = 0
        for slot in values:
            start = max(slot.span[0], at)
            tokens += (*words[at:start], slot_token(slot.path[-1]))
            starts += range(at, start + 1)
            at = slot.span[1]
        return Sentence((*tokens, *words[at:]), [*starts, *range(at, len(words) + 1)], values)


def _by_intent(lines: Iterable[str]) -> dict[str, list[Tokens]]:
    found: dict[str, list[Tokens]] = {}
    for intent, *tokens in filter(None, map(str.split, lines)):
        found.setdefault(intent, []).append(tuple(tokens))
    return found
