"""Choosing trigger features, in Jeong and Lee's two ways."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Array, Floats, floats, ints
from hvsfst.base.progress import Progress
from hvsfst.baselines.crf import features
from hvsfst.baselines.tagging.tagged_sentences import TaggedSentence, slot_words

_ROUNDS = 4
_PER_ROUND = 200
_LEAST_GAIN = 1.0
_VARIANCE = 20.0
_PENALTY = 0.5
_ITERATIONS = 40
_MIN_POSTERIOR = 1e-3
"""A label less likely than this at a position adds next to nothing to any gain."""


def by_information(sentences: Sequence[TaggedSentence]) -> list[str]:
    """The pairs of words with the most mutual information. Their tags play no part."""
    pairs: Counter[tuple[tuple[str, str], str]] = Counter()
    there: Counter[tuple[str, str]] = Counter()
    here: Counter[str] = Counter()
    for words in (sentence.words for sentence in sentences):
        here.update(words.classes)
        for t, word in enumerate(words.classes):
            there.update(distant := list(features.distant(words, t)))
            pairs.update((other, word) for other in distant)
    counts = floats([(count, there[a], here[b]) for (a, b), count in pairs.items()]).reshape(-1, 3)
    scores = mutual_information(counts[:, 0], counts[:, 1], counts[:, 2], here.total())
    names = list(pairs)
    best = np.argsort(-scores, kind="stable")[: _ROUNDS * _PER_ROUND]
    return [features.trigger(side, word, near) for (side, word), near in (names[i] for i in best.tolist())]


def mutual_information(both: Floats, a: Floats, b: Floats, total: float) -> Floats:
    """Σ P(x, y) ln P(x, y) / (P(x) P(y)), over a or not a, and b or not b."""
    cells = (
        (both, a, b),
        (a - both, a, total - b),
        (b - both, total - a, b),
        (total - a - b + both, total - a, total - b),
    )
    return floats(sum(n / total * np.log((n * total).clip(1e-12) / (x * y).clip(1e-12)) for n, x, y in cells))


def by_gain(
    sentences: Sequence[TaggedSentence],
    local_features: Sequence[list[list[str]]],
    labels: int,
    progress: Progress,
) -> list[str]:
    """Add, round by round, the triggers that most raise the likelihood of a classifier of single words.

    That classifier has the CRF's local features but trains far faster. Candidates come from its errors.
    """
    taggable = slot_words(sentences)
    positions = [
        (i, t) for i, s in enumerate(sentences) for t, w in enumerate(s.words.known) if w in taggable
    ]
    if not positions:
        return []
    sparse = extras.require("scipy.sparse", "baselines")
    truth = ints([sentences[i].tags[t] for i, t in positions])
    x_local, _ = _matrix(local_features[i][t] for i, t in positions)
    x_trigger, names = _matrix(features.candidates(sentences[i].words, t) for i, t in positions)
    position, candidate = x_trigger.nonzero()
    chosen = np.zeros(len(names), bool)
    for _ in progress.over(range(_ROUNDS), "triggers"):
        posteriors = maxent_posteriors(sparse.hstack((x_local, x_trigger[:, chosen]), "csr"), truth, labels)
        wanted = np.bincount(candidate, (posteriors.argmax(1) != truth)[position], len(names)) > 0
        live = (wanted & ~chosen)[candidate]
        gain = gains(position[live], candidate[live], posteriors, truth, len(names))
        best = np.argsort(-gain, kind="stable")[:_PER_ROUND]
        if not (gain[best] >= _LEAST_GAIN).any():
            break
        chosen[best[gain[best] >= _LEAST_GAIN]] = True
    return [names[one] for one in np.flatnonzero(chosen).tolist()]


def _matrix(items: Iterable[Sequence[str]]) -> tuple[Any, list[str]]:
    """A sparse matrix with a row for each item, and its columns' names."""
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(name, len(numbers)) for name in names] for names in items]
    columns = ints([c for row in rows for c in row])
    starts = np.cumsum([0, *map(len, rows)])
    make = extras.require("scipy.sparse", "baselines").csr_matrix
    matrix = make((np.ones(len(columns), np.float32), columns, starts), (len(rows), len(numbers)))
    return matrix, list(numbers)


def maxent_posteriors(
    matrix: Any, truth: Array, labels: int, penalty: float = _PENALTY, iterations: int = _ITERATIONS
) -> Floats:
    """Train a maximum-entropy classifier, and give its P(label | row) for the same rows.

    As in CRFsuite, a feature has weights only for the labels that it was seen with. CRFsuite itself pays
    for every pair of labels on each row, which makes it ten times slower at this.
    """
    rows = np.arange(len(truth))
    answers = np.eye(labels, dtype=np.float32)[truth]
    seen = np.flatnonzero(matrix.T @ answers)
    table = np.zeros((matrix.shape[1], labels), np.float32)

    def predict(weights: Floats) -> Array:
        table.flat[seen] = weights
        scores = matrix @ table
        posteriors: Array = np.exp(scores - scores.max(1, keepdims=True))
        posteriors /= posteriors.sum(1, keepdims=True)
        return posteriors

    def loss(weights: Floats) -> tuple[float, Floats]:
        posteriors = predict(weights)
        total = penalty * weights @ weights - np.log(posteriors[rows, truth].clip(1e-30)).sum(dtype=float)
        return total, (matrix.T @ (posteriors - answers)).ravel()[seen] + 2 * penalty * weights

    minimise = extras.require("scipy.optimize", "baselines").minimize
    found = minimise(loss, np.zeros(len(seen)), jac=True, method="L-BFGS-B", options={"maxiter": iterations})
    return floats(predict(found.x))


def gains(position: Array, candidate: Array, posteriors: Floats, truth: Array, candidates: int) -> Floats:
    """For each candidate, the sum over labels y of the most that one more weight μ could add:

    ΔL(μ) = Σ_i [μ · (y_i = y) - ln(1 - p_iy + p_iy e^μ)] - μ² / 2σ², over the positions i where it fires.
    """
    total = np.zeros(candidates)
    for label in range(posteriors.shape[1]):
        here = np.flatnonzero(((posteriors[:, label] > _MIN_POSTERIOR) | (truth == label))[position])
        which, of = np.unique(candidate[here], return_inverse=True)
        p = posteriors[position[here], label]
        mu = np.zeros(len(which))
        right = np.bincount(of, truth[position[here]] == label, len(which))
        for limit in np.geomspace(2.0, 0.5, 10):  # Newton's method, clipped as ΔL is flat far from its peak
            raised = p * np.exp(mu)[of]
            q = raised / (1 - p + raised)
            slope = right - np.bincount(of, q, len(which)) - mu / _VARIANCE
            mu += (slope / (np.bincount(of, q * (1 - q), len(which)) + 1 / _VARIANCE)).clip(-limit, limit)
        normaliser = np.bincount(of, np.log1p(p * np.expm1(mu)[of]), len(which))
        total[which] += (mu * right - normaliser - mu**2 / (2 * _VARIANCE)).clip(0)
    return total
