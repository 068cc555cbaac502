"""The contextual weights' features: a window of words, gazetteer matches, triggers, and sentence n-grams.

Saved models hold weights by these features' keys, so a pattern's number and meaning must never change.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Keys
from hvsfst.base.hashing import first_at_least, mix
from hvsfst.base.jit import kernel, loop
from hvsfst.features.static import SHAPE_FEATURE, WORD_FEATURE
from hvsfst.graph.lexicon import ENDS, Trie
from hvsfst.graph.weights import Features

WORD_IN_SENTENCE_FEATURE, BIAS_FEATURE = 30, 37
VOTE_FEATURE = 40
"""Wraps a feature of the sentence, as one of the word that it is about: that word's vote for an intent."""
_EDGE_OF_SENTENCE = -1
_TRIGGER_DISTANCE = 8
"""How far away a word can act as a trigger."""
_MAX_MATCHES = 6
"""The most gazetteer matches that one word keeps."""
_MAX_FEATURES_PER_WORD = 40 + 2 * _TRIGGER_DISTANCE + 3 * _MAX_MATCHES


@loop
def _put(keys: Keys, at: int, key: int) -> int:
    keys[at] = key
    return at + 1


@loop
def _row(words: Array, i: int) -> Any:
    return words[i].row if 0 <= i < len(words) else _EDGE_OF_SENTENCE


@loop
def _shape(words: Array, i: int) -> Any:
    return words[i].shape if 0 <= i < len(words) else _EDGE_OF_SENTENCE


@loop
def _prefix(words: Array, i: int) -> Any:
    return words[i].prefix if 0 <= i < len(words) else _EDGE_OF_SENTENCE


@loop
def _is_number(words: Array, i: int) -> int:
    """Whether it has one of the shapes from <digit> to <number>."""
    return int(2 < _shape(words, i) < 8)


@kernel
def _gazetteer_matches(words: Array, trie: Trie) -> tuple[Keys, Keys]:
    """For each word, the listed values that cover it, as 4 · list + 2 · is first + is last; and its class,
    which is -2 - the longest such value's list, or else the word's number. Row `i + 1` is word `i`'s."""
    matches = np.zeros((len(words) + 2, _MAX_MATCHES + 1), np.int64)  # column 0 holds their number
    classes = np.full(len(words) + 2, _EDGE_OF_SENTENCE, np.int64)
    longest = np.zeros(len(words), np.int32)
    for i in range(len(words)):
        classes[i + 1] = words[i].row
    for first in range(len(words)):
        root = first_at_least(trie.branches, 0, trie.start[1], words[first].id)
        while root < trie.start[1] and trie.branches[root].word == words[first].id:
            _match_from(trie, root, words, first, matches, classes, longest)
            root += 1
    return matches, classes


@loop
def _match_from(
    trie: Trie, root: int, words: Array, first: int, matches: Keys, classes: Keys, longest: Array
) -> None:
    """Follow the words from `first` down one branch of the root, and record each value that ends."""
    b = root
    end = root + 1
    for last in range(first, len(words)):
        onward = ENDS
        while b < end and trie.branches[b].word == words[last].id:
            branch = trie.branches[b]
            onward = max(onward, branch.target)
            for t in range(first, last + 1 if branch.target == ENDS else first):
                if matches[t + 1, 0] < _MAX_MATCHES:
                    matches[t + 1, 0] += 1
                    matches[t + 1, matches[t + 1, 0]] = 4 * branch.kind + 2 * (t == first) + (t == last)
                if last - first >= longest[t]:
                    longest[t] = last - first + 1
                    classes[t + 1] = -2 - branch.kind
            b += 1
        if onward == ENDS or last + 1 == len(words):
            return
        end = trie.start[onward + 1]
        b = first_at_least(trie.branches, trie.start[onward], end, words[last + 1].id)


@loop
def _add_window(keys: Keys, at: int, words: Array, classes: Keys, i: int) -> int:
    """The word, its spelling and its neighbours."""
    word = words[i]
    before = _row(words, i - 1)
    after = _row(words, i + 1)
    for key in (
        mix(WORD_FEATURE, word.row),
        mix(SHAPE_FEATURE, word.shape),
        mix(3, word.prefix),
        mix(4, word.suffix),
        mix(5, word.ending),
        mix(6, before),
        mix(7, after),
        mix(8, _row(words, i - 2)),
        mix(9, _row(words, i + 2)),
        mix(mix(10, before), word.row),
        mix(mix(11, word.row), after),
        mix(mix(12, _row(words, i - 2)), before),
        mix(mix(13, after), _row(words, i + 2)),
        mix(mix(14, before), after),
        mix(15, _shape(words, i - 1)),
        mix(16, _shape(words, i + 1)),
        mix(mix(17, before), classes[i + 1]),
        mix(mix(18, classes[i + 1]), after),
        mix(25, _prefix(words, i - 1)),
        mix(26, _prefix(words, i + 1)),
    ):
        at = _put(keys, at, key)
    if _is_number(words, i):
        at = _put(keys, at, mix(27, 0))
    if _is_number(words, i - 1):
        at = _put(keys, at, mix(28, _is_number(words, i)))
    return at


@loop
def _add_bag(keys: Keys, at: int, words: Array, classes: Keys, i: int) -> int:
    """What one word adds to the sentence's features: itself, its pair with the word before, in which listed
    values are their class, and its place if it is near the start."""
    at = _put(keys, at, mix(WORD_IN_SENTENCE_FEATURE, words[i].row))
    at = _put(keys, at, mix(31, words[i].prefix))
    at = _put(keys, at, mix(mix(32, classes[i]), classes[i + 1]))
    if i < 4:
        at = _put(keys, at, mix(mix(33, i), words[i].row))
    if classes[i + 1] < _EDGE_OF_SENTENCE and classes[i + 1] != classes[i]:
        at = _put(keys, at, mix(35, classes[i + 1]))
    if i == len(words) - 1:
        at = _put(keys, at, mix(34, classes[i + 1]))
    return at


@kernel
def sentence_features(words: Array, context: Keys, trie: Trie) -> Features:
    keys = np.empty(_MAX_FEATURES_PER_WORD * (len(words) + 1) + len(context), np.int64)
    at = 0
    start = np.zeros(len(words) + 2, np.int32)
    matches, classes = _gazetteer_matches(words, trie)
    for i in range(len(words)):
        at = _add_window(keys, at, words, classes, i)
        for side in range(3):
            for m in range(matches[i + side, 0]):
                at = _put(keys, at, mix(20 + side, matches[i + side, m + 1]))
        for j in range(max(0, i - _TRIGGER_DISTANCE), min(len(words), i + _TRIGGER_DISTANCE + 1)):
            if j != i and classes[j + 1] != classes[j]:
                at = _put(keys, at, mix(23 + (j > i), classes[j + 1]))
        start[i + 1] = _add_bag(keys, at, words, classes, i)
        if i == 0:
            start[1] = _put(keys, start[1], mix(BIAS_FEATURE, 0))
        while at < start[i + 1]:
            at = _put(keys, at, mix(VOTE_FEATURE, keys[at]))
    for i in range(len(words)):
        at = _add_bag(keys, at, words, classes, i)
    at = _put(keys, at, mix(BIAS_FEATURE, 0))
    for tag in context:
        at = _put(keys, at, tag)
    start[-1] = at
    return Features(keys[:at], start)
