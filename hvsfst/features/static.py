"""The static graph's features: each word by itself, and the dialogue context."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hvsfst.base.arrays import Array, Keys
from hvsfst.base.hashing import mix, text_key
from hvsfst.base.jit import kernel
from hvsfst.graph.weights import Features

WORD_FEATURE, SHAPE_FEATURE = 1, 2


@kernel
def word_features(words: Array, context: Keys) -> Features:
    """All that a static graph can see: each word by itself, and the dialogue context."""
    keys = np.empty(2 * len(words) + len(context), np.int64)
    start = np.empty(len(words) + 2, np.int32)
    for i in range(len(words)):
        start[i] = 2 * i
        keys[2 * i], keys[2 * i + 1] = mix(WORD_FEATURE, words[i].row), mix(SHAPE_FEATURE, words[i].shape)
    for i in range(len(context)):
        keys[2 * len(words) + i] = context[i]
    start[-2] = 2 * len(words)
    start[-1] = len(keys)
    return Features(keys, start)


def context_keys(tags: Iterable[str]) -> Keys:
    """Dialogue context as features of the whole utterance."""
    return np.array([text_key(tag) for tag in dict.fromkeys(tags)], np.int64)


def feature_keys(pattern: int, values: Array) -> Keys:
    """The keys that kernels make as `mix(pattern, value)`."""
    return np.asarray(mix(np.full(len(values), pattern), values), np.int64)


def word_keys(words: int, shapes: int) -> tuple[Keys, Keys]:
    """The feature keys of the words numbered below `words`, and of the shapes below `shapes`."""
    return feature_keys(WORD_FEATURE, np.arange(words)), feature_keys(SHAPE_FEATURE, np.arange(shapes))
