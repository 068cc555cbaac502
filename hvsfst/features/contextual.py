"""The contextual weights' features: a window of words, gazetteer matches, triggers, and sentence n-grams.

Saved models hold weights by these features' keys, so a template's number and meaning must never change.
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
    classes, longest = np.full(len(words) + 2, _EDGE_OF_SENTENCE, np.int64), np.zeros(len(words), np.int32)
    branches = trie.branches
    for i in range(len(words)):
        classes[i + 1] = words[i].row
    for i in range(len(words)):
        root = first_at_least(branches, 0, trie.start[1], words[i].id)
        while root < trie.start[1] and branches[root].word == words[i].id:
            b, last, j, root = root, root + 1, i, root + 1
            while True:
                onward = ENDS
                while b < last and branches[b].word == words[j].id:
                    onward = max(onward, branches[b].target)
                    for t in range(i, j + 1 if branches[b].target == ENDS else i):
                        if matches[t + 1, 0] < _MAX_MATCHES:
                            matches[t + 1, 0] += 1
                            matches[t + 1, matches[t + 1, 0]] = 4 * branches[b].kind + 2 * (t == i) + (t == j)
                        if j - i >= longest[t]:
                            longest[t], classes[t + 1] = j - i + 1, -2 - branches[b].kind
                    b += 1
                j += 1
                if onward == ENDS or j == len(words):
                    break
                last = trie.start[onward + 1]
                b = first_at_least(branches, trie.start[onward], last, words[j].id)
    return matches, classes


@loop
def _add_window(keys: Keys, at: int, words: Array, classes: Keys, i: int) -> int:
    """The word, its spelling and its neighbours."""
    word, before, after = words[i], _row(words, i - 1), _row(words, i + 1)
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
        keys[at], at = key, at + 1
    if _is_number(words, i):
        keys[at], at = mix(27, 0), at + 1
    if _is_number(words, i - 1):
        keys[at], at = mix(28, _is_number(words, i)), at + 1
    return at


@loop
def _add_bag(keys: Keys, at: int, words: Array, classes: Keys, i: int) -> int:
    """What one word adds to the sentence's features: itself, its pair with the word before, in which listed
    values are their class, and its place if it is near the start."""
    keys[at] = mix(WORD_IN_SENTENCE_FEATURE, words[i].row)
    keys[at + 1] = mix(31, words[i].prefix)
    keys[at + 2] = mix(mix(32, classes[i]), classes[i + 1])
    at += 3
    if i < 4:
        keys[at], at = mix(mix(33, i), words[i].row), at + 1
    if classes[i + 1] < _EDGE_OF_SENTENCE and classes[i + 1] != classes[i]:
        keys[at], at = mix(35, classes[i + 1]), at + 1
    if i == len(words) - 1:
        keys[at], at = mix(34, classes[i + 1]), at + 1
    return at


@kernel
def sentence_features(words: Array, context: Keys, trie: Trie) -> Features:
    keys, at = np.empty(_MAX_FEATURES_PER_WORD * (len(words) + 1) + len(context), np.int64), 0
    start = np.zeros(len(words) + 2, np.int32)
    matches, classes = _gazetteer_matches(words, trie)
    for i in range(len(words)):
        at = _add_window(keys, at, words, classes, i)
        for side in range(3):
            for m in range(matches[i + side, 0]):
                keys[at], at = mix(20 + side, matches[i + side, m + 1]), at + 1
        for j in range(max(0, i - _TRIGGER_DISTANCE), min(len(words), i + _TRIGGER_DISTANCE + 1)):
            if j != i and classes[j + 1] != classes[j]:
                keys[at], at = mix(23 + (j > i), classes[j + 1]), at + 1
        start[i + 1] = _add_bag(keys, at, words, classes, i)
        if i == 0:
            keys[start[1]] = mix(BIAS_FEATURE, 0)
            start[1] += 1
        while at < start[i + 1]:
            keys[at], at = mix(VOTE_FEATURE, keys[at]), at + 1
    for i in range(len(words)):
        at = _add_bag(keys, at, words, classes, i)
    keys[at], at = mix(BIAS_FEATURE, 0), at + 1
    for tag in context:
        keys[at], at = tag, at + 1
    start[-1] = at
    return Features(keys[:at], start)
