"""Value lists: the phrases that say each value, and the trie that the graph and the LM make of them."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Keys, ints, offsets
from hvsfst.base.hashing import index_keys, mix
from hvsfst.base.jit import kernel
from hvsfst.corpus.example import Values
from hvsfst.graph.vocabulary import MAY_BE_NUMBER, Vocabulary
from hvsfst.text import normalise
from hvsfst.text.numbers import variants

PHRASE = np.dtype([("kind", "i4"), ("value", "i4"), ("length", "i4"), ("weight", "f4")])
BRANCH = np.dtype([("source", "i4"), ("target", "i4"), ("word", "i4"), ("kind", "i4"), ("cost", "f4")])
ENDS = -1
"""The target of a branch that reads a phrase's last word."""


class Entry(NamedTuple):
    name: str
    value: str
    words: Sequence[str]
    weight: float


class Trie(NamedTuple):
    """All lists as one tree. Costs along a phrase sum to -ln P(phrase | its list)."""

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
        return Lexicon(self.names, list(values), phrases, np.concatenate((self.words, ints(words))))

    def __iter__(self) -> Iterator[tuple[str, str, list[int], float]]:
        """Each phrase's leaf name, value, word numbers and weight."""
        words, at = self.words.tolist(), 0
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
        mass = np.bincount(kind, weight)[kind]
        node = -1 - kind.astype(np.int64)  # until the end, each list has a root of its own
        size, nodes, layers = int(self.words.max(initial=0)) + 1, 1, [np.zeros(0, BRANCH)]
        while len(node):  # one word of every phrase at a time
            word, last = self.words[position], length == 1
            _, first, which = np.unique((node * size + word) * 2 + last, True, True)
            below, inner = np.bincount(which, weight), ~last[first]
            layer = np.zeros(len(first), BRANCH)
            layer["source"], layer["word"], layer["kind"] = node[first].clip(0), word[first], kind[first]
            layer["target"] = np.where(inner, nodes + np.cumsum(inner) - 1, ENDS)
            layer["cost"] = np.log(mass[first] / below)
            layers.append(layer[np.lexsort((layer["word"], layer["source"]))])
            nodes += int(inner.sum())
            node, mass = layer["target"][which][~last].astype(np.int64), below[which][~last]
            kind, length, weight, position = (
                kind[~last],
                length[~last] - 1,
                weight[~last],
                position[~last] + 1,
            )
        branches = np.concatenate(layers)
        return Trie(offsets(branches["source"], nodes), branches)


@kernel
def _phrase_keys(phrases: Array, words: Ints) -> Keys:
    keys, at = np.empty(len(phrases), np.int64), 0
    for i in range(len(phrases)):
        keys[i] = phrases[i].kind
        for _ in range(phrases[i].length):
            keys[i] = mix(keys[i], words[at])
            at += 1
    return keys


def listed(values: Values, weight: float = 1.0) -> Iterator[Entry]:
    """Value lists as entries. Synonyms come first, so that a phrase that is itself a value means that."""
    for name, found in values.items():
        for value, synonyms in found.items():
            yield from (Entry(name, value, normalise.words(synonym), weight) for synonym in synonyms)
        yield from (Entry(name, value, normalise.words(value), weight) for value in found)


def with_variants(entries: Iterable[Entry], as_said: Container[str] = ()) -> list[Entry]:
    """The entries, after their phrases' other spellings: `10 pm` may be heard as "ten pm".

    In the lists named by `as_said`, a number's other spelling is a value of its own.
    """
    entries, others = list(entries), []
    for name, value, words, weight in entries:
        text = " ".join(words)
        if "-" in text or MAY_BE_NUMBER.search(text):
            ways = variants(words)
            own = name in as_said and "-" not in text and value.lower() == text
            others += [Entry(name, " ".join(way) if own else value, way, weight / len(ways)) for way in ways]
    return others + entries
