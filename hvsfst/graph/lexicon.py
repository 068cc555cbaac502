"""Value lists: the phrases that say each value, and the trie that the graph and the LM make of them."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Keys, ints, offsets
from hvsfst.base.hashing import index_keys, mix
from hvsfst.base.jit import kernel
from hvsfst.corpus.example import Values
from hvsfst.grammar.builtin.spoken_form import spoken_form
from hvsfst.grammar.builtin.variants import variants
from hvsfst.graph.slots import ENDS as ENDS
from hvsfst.graph.slots import TYPED_SHARE, SlotSpec, automata
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.text import normalise
from hvsfst.text.language import Language

PHRASE = np.dtype([("kind", "i4"), ("value", "i4"), ("length", "i4"), ("weight", "f4")])
BRANCH = np.dtype([("source", "i4"), ("target", "i4"), ("word", "i4"), ("kind", "i4"), ("cost", "f4")])


class Entry(NamedTuple):
    name: str
    value: str
    words: Sequence[str]
    weight: float


class Trie(NamedTuple):
    """All lists as one tree, whose root starts the typed slots' automata too.

    Costs along a phrase sum to -ln P(phrase | its list). Only the automata share nodes or have cycles.
    """

    start: Ints
    """Where each node's branches start. Node 0 is the root."""
    branches: Array
    """Sorted by source and word."""


class PhraseToValue(NamedTuple):
    """A hash table from the key of a list and a phrase to the index of the phrase's value."""

    keys: Keys
    slots: Ints
    values: Ints


@dataclass(frozen=True, eq=False)
class Lexicon:
    names: tuple[str, ...]
    """The leaves that take values. A phrase's `kind` is the index of its leaf here."""
    values: list[str]
    """As written."""
    phrases: Array
    words: Ints
    """The words of all phrases, end to end."""
    slots: Mapping[str, SlotSpec] = field(default_factory=dict)
    automata: Array = field(default_factory=lambda: np.zeros(0, BRANCH))
    """The typed slots' branches, sorted as a trie's are."""

    @classmethod
    def empty(cls, names: Iterable[str]) -> Lexicon:
        return cls(tuple(names), [], np.zeros(0, PHRASE), ints([]))

    def extended(self, entries: Iterable[Entry], vocabulary: Vocabulary) -> Lexicon:
        """Add phrases, and their words to the vocabulary. Of two values for one phrase, the later wins."""
        kinds = {name: kind for kind, name in enumerate(self.names)}
        values = {value: i for i, value in enumerate(self.values)}
        rows, words = [], []
        for name, value, phrase, weight in entries:
            if phrase:
                rows.append((kinds[name], values.setdefault(value, len(values)), len(phrase), weight))
                words += [vocabulary.add(word) for word in phrase]
        phrases = np.concatenate((self.phrases, np.array(rows, PHRASE)))
        return replace(
            self, values=list(values), phrases=phrases, words=np.concatenate((self.words, ints(words)))
        )

    def with_slots(self, slots: Mapping[str, SlotSpec], vocabulary: Vocabulary) -> Lexicon:
        """Add the slots' kinds, and the words of their automata to the vocabulary."""
        return replace(self, slots=slots, automata=np.array(automata(slots, self.names, vocabulary), BRANCH))

    def with_lists(self, lists: Values, vocabulary: Vocabulary) -> Lexicon:
        """Add value lists to a trained model's, and their words to the vocabulary."""
        slots = dict(self.slots)
        language = vocabulary.language
        for name in lists if language else ():
            spec = slots.get(name, SlotSpec())
            trained = {v for _, v, _, _ in self.of([name])} if spec.off_list is None else set(spec.off_list)
            slots[name] = spec._replace(off_list=sorted(trained - lists[name].keys()))
        entries = with_variants(listed(lists, language), language=language)
        return replace(self.extended(entries, vocabulary), slots=slots)

    def of(self, names: Collection[str]) -> Iterator[tuple[str, str, list[int], float]]:
        """As iteration, for some lists only."""
        wanted = np.array([name in names for name in self.names], bool)[self.phrases["kind"]]
        words = self.words[np.repeat(wanted, self.phrases["length"])]
        return iter(Lexicon(self.names, self.values, self.phrases[wanted], words))

    def value_of(self, name: str, words: Sequence[int]) -> str | None:
        """The value that a phrase says in a list, by its words' keys."""
        phrase = np.array([(self.names.index(name), 0, len(words), 0.0)], PHRASE)
        table = self.phrase_to_value
        if not all(0 <= word < 1 << 31 for word in words):
            return None
        wanted = _phrase_keys(phrase, ints(words))[0]
        at = int(table.keys.searchsorted(wanted))
        return self.values[table.values[at]] if at < len(table.keys) and table.keys[at] == wanted else None

    def __iter__(self) -> Iterator[tuple[str, str, list[int], float]]:
        """Each phrase's leaf name, value, word numbers and weight."""
        words = self.words.tolist()
        at = 0
        for kind, value, length, weight in self.phrases.tolist():
            yield self.names[kind], self.values[value], words[at : at + length], weight
            at += length

    @cached_property
    def phrase_to_value(self) -> PhraseToValue:
        keys = _phrase_keys(self.phrases, self.words)[::-1]
        keys, latest = np.unique(keys, return_index=True)
        return PhraseToValue(keys, index_keys(keys), ints(self.phrases["value"][::-1][latest]))

    @cached_property
    def trie(self) -> Trie:
        kind, length, weight = (self.phrases[field] for field in ("kind", "length", "weight"))
        position = np.cumsum(length) - length
        mass = np.bincount(kind, weight)[kind] / (1 - TYPED_SHARE * np.isin(kind, self.automata["kind"]))
        node = -1 - kind.astype(np.int64)  # until the end, each list has a root of its own
        size = int(self.words.max(initial=0)) + 1
        nodes = 1
        layers = [np.zeros(0, BRANCH)]
        while len(node):  # one word of every phrase at a time
            word = self.words[position]
            last = length == 1
            _, first, which = np.unique((node * size + word) * 2 + last, True, True)
            below = np.bincount(which, weight)
            inner = ~last[first]
            layer = np.zeros(len(first), BRANCH)
            layer["source"], layer["word"], layer["kind"] = node[first].clip(0), word[first], kind[first]
            layer["target"] = np.where(inner, nodes + np.cumsum(inner) - 1, ENDS)
            layer["cost"] = np.log(mass[first] / below)
            layers.append(layer[np.lexsort((layer["word"], layer["source"]))])
            nodes += int(inner.sum())
            node = layer["target"][which][~last].astype(np.int64)
            mass = below[which][~last]
            kind, length, weight, position = (one[~last] for one in (kind, length - 1, weight, position + 1))
        return self._with_automata(np.concatenate(layers), nodes)

    def _with_automata(self, branches: Array, nodes: int) -> Trie:
        """Their states are numbered after the `nodes` of the lists' tree, whose root they share."""
        typed = self.automata.copy()
        if len(typed):
            for end in ("source", "target"):
                typed[end][typed[end] > 0] += nodes - 1
            nodes = max(nodes, int(typed["source"].max()) + 1, int(typed["target"].max()) + 1)
            branches = np.concatenate((branches, typed))
            branches = branches[np.lexsort((branches["word"], branches["source"]))]
        return Trie(offsets(branches["source"], nodes), branches)


@kernel
def _phrase_keys(phrases: Array, words: Ints) -> Keys:
    keys = np.empty(len(phrases), np.int64)
    at = 0
    for i in range(len(phrases)):
        keys[i] = phrases[i].kind
        for _ in range(phrases[i].length):
            keys[i] = mix(keys[i], words[at])
            at += 1
    return keys


def phrase_of(text: str, language: Language | None) -> list[str]:
    """A value's words, split as a sentence's are."""
    return _as_spoken(normalise.words(text), language)


def _as_spoken(words: Sequence[str], language: Language | None) -> list[str]:
    return spoken_form(language).words(words) if language else list(words)


def listed(values: Values, language: Language | None = None) -> Iterator[Entry]:
    """Value lists as entries. Synonyms come first, so that a phrase that is itself a value means that."""
    for name, found in values.items():
        for value, synonyms in found.items():
            yield from (Entry(name, value, phrase_of(synonym, language), 1.0) for synonym in synonyms)
        yield from (Entry(name, value, phrase_of(value, language), 1.0) for value in found)


def with_variants(
    entries: Iterable[Entry], as_said: Container[str] = (), language: Language | None = None
) -> list[Entry]:
    """The entries, after their phrases' other spellings: `10 pm` may be heard as "ten pm".

    In the lists named by `as_said`, a number's other spelling is a value of its own.
    """
    entries = list(entries)
    others = []
    for name, value, words, weight in entries:
        if ways := [_as_spoken(way, language) for way in variants(words, language)]:
            text = " ".join(words)
            own = name in as_said and "-" not in text and value.lower() == text
            others += [Entry(name, " ".join(way) if own else value, way, weight / len(ways)) for way in ways]
    return others + entries
