"""The boundary classifier: a logistic regression that says whether a word opens a later request.

Like the intent classifier, it folds into the graph's weights, and the CRF is stacked on it. It needs no
alignments, so it can see many more joined sentences than the CRF has time for.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from random import Random

import numpy as np

from hvsfst.base.arrays import Array, Keys, Singles, ints, singles
from hvsfst.graph.weights import Features
from hvsfst.training import logistic
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import Sentence
from hvsfst.training.crf.joining import coordinated, joined

_JOINED, _COORDINATED, _STRAY, _MOST_OWN = 1200, 200, 300, 1000
"""How many sentences it sees of each kind: joined, with a list, with a stray joiner, and the user's own."""
_FEATURE_VALUE = 0.15
"""A larger value is a weaker L2 penalty."""
_UNJOINED_WEIGHT = 0.1
"""Of a boundary with no joiner. It trades such boundaries for sentences that are cut where there is none."""
_WORD_DROPOUT = 2.0
_INSIDE, _NEW, _ELLIPTICAL = range(3)


class BoundaryData:
    """Sentences, and the class of each of their words."""

    def __init__(self, sentences: Sequence[Sentence], inventory: Inventory, share: float) -> None:
        """It takes `share` of the usual number of each kind."""
        single = [sentence for sentence in sentences if sentence.requests <= 1 and sentence.words]
        made = joined(single, inventory, int(share * _JOINED))
        made += coordinated(single, inventory, int(share * _COORDINATED))
        texts = [sentence.words for sentence in made] + _without_boundary(single, inventory.joiners, share)
        self._starts = np.cumsum([0, *map(len, texts)])
        self._labels = np.full(self._starts[-1], _INSIDE)
        self._weights = np.ones(len(self._labels))
        for first, sentence in zip(self._starts, made, strict=False):
            values = {start for item in sentence.items for start, _ in item.spans}
            for part in sentence.parts[1:]:
                if part.start not in values:  # the word that opens a request is filler
                    self._labels[first + part.start] = _ELLIPTICAL if part.is_elliptical else _NEW
                    self._weights[first + part.start] = 1.0 if part.has_joiner else _UNJOINED_WEIGHT
        self._words = words = inventory.vocabulary.describe([word for text in texts for word in text])
        chance = np.random.default_rng(0).random(len(words))
        is_dropped = chance * (_WORD_DROPOUT + inventory.word_counts[words["row"]]) < _WORD_DROPOUT
        words["row"][is_dropped] = words["shape"][is_dropped]

    def fit(self, features_of: Callable[[Array], Features]) -> tuple[Keys, Singles]:
        """Feature keys, and their costs for opening a new request and an elliptical one."""
        if not len(self._labels):
            return np.zeros(0, np.int64), np.zeros((0, 2), np.float32)
        found = [features_of(self._words[start:end]) for start, end in pairwise(self._starts)]
        keys, column = np.unique(np.concatenate([f.keys[: f.start[-2]] for f in found]), return_inverse=True)
        start = np.cumsum(np.concatenate([[0], *(np.diff(f.start[:-1]) for f in found)]))
        rows = logistic.SparseRows(
            ints(start), ints(column), np.full(len(column), _FEATURE_VALUE, "f4"), len(keys)
        )
        table = logistic.fit(rows, self._labels, self._weights)
        logits = np.zeros((len(keys), 3))
        logits[:, : table.shape[1]] = _FEATURE_VALUE * table
        return keys, singles(logits[:, :1] - logits[:, 1:])


def _without_boundary(single: Sequence[Sentence], joiners: list[list[str]], share: float) -> list[list[str]]:
    """The user's sentences that have a joiner or no meaning, and others with a joiner put in at random.

    Without the second, any joiner would open a request, whatever came after it.
    """
    random = Random(0)
    joining = {phrase[0] for phrase in joiners}
    own = [s.words for s in single if not s.items or not joining.isdisjoint(s.words)]
    texts = random.sample(own, min(len(own), int(share * _MOST_OWN)))
    longer = [sentence.words for sentence in single if len(sentence.words) > 1]
    for words in random.choices(longer, k=int(share * _STRAY)) if longer and joiners else ():
        at = random.randrange(1, len(words))
        texts.append([*words[:at], *random.choice(joiners), *words[at:]])
    return texts
