"""Multinomial logistic regression on sparse rows, by stochastic dual coordinate ascent.

loss = Σ_i weight_i · -ln softmax(x_i W)[label_i] + (λ / 2) · |W|²

At the optimum W = Σ_i x_iᵀ α_i, with α_i = weight_i · (target_i - probabilities_i) / λ. Each step moves one
α_i toward that value. Unlike SGD this converges with no rate to tune, in a few passes at any size of data.
"""

from __future__ import annotations

import math

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles, floats, singles
from hvsfst.base.jit import kernel
from hvsfst.features.subwords import SparseRows

L2 = 0.02
"""λ, for rows of about unit length. Set on the CLINC, SNIPS and ATIS dev sets, where it matters little."""
PASSES = 9


def softmax(logits: Array) -> Floats:
    """Along the last axis."""
    odds = np.exp(floats(logits) - logits.max(-1, keepdims=True))
    return floats(odds / odds.sum(-1, keepdims=True))


def fit(
    rows: SparseRows, labels: Array, weights: Array | None = None, l2: float = L2, passes: int = PASSES
) -> Singles:
    """W, of shape (columns, classes).

    `labels` has each row's class. If it is instead a 0/1 matrix of shape (rows, classes), a row may have
    any number of classes, and each gets a binary regression of its own.
    """
    return _fit(rows, labels, np.arange(rows.height), weights, l2, passes)


def held_out_scores(
    rows: SparseRows,
    labels: Array,
    folds: int = 5,
    weights: Array | None = None,
    groups: Array | None = None,
    l2: float = L2,
) -> Singles:
    """Each row's logits under a regression that was fitted without its fold.

    Each class is spread evenly over the folds. Rows with one number in `groups` stay in one fold.
    """
    targets = _targets(labels)
    _, first, group = np.unique(np.arange(rows.height) if groups is None else groups, True, True)
    rank = np.argsort(np.argsort(targets[first].argmax(1), kind="stable"))
    fold, scores = rank[group] % folds, np.zeros(targets.shape, np.float32)
    for one in np.unique(fold):
        table = _fit(rows, labels, np.flatnonzero(fold != one), weights, l2, PASSES * 2 // 3)
        scores[fold == one] = rows.take(np.flatnonzero(fold == one)).times(table)
    return scores


def _targets(labels: Array) -> Singles:
    return singles(labels if labels.ndim == 2 else labels[:, None] == np.arange(labels.max(initial=0) + 1))


def _fit(
    rows: SparseRows, labels: Array, chosen: Array, weights: Array | None, l2: float, passes: int
) -> Singles:
    targets, random = _targets(labels), np.random.default_rng(0)
    bounds = floats(np.ones(rows.height) if weights is None else weights) / l2
    table, duals = np.zeros((rows.columns, targets.shape[1]), np.float32), np.zeros_like(targets)
    for _ in range(passes):
        _dual_pass(rows, random.permutation(chosen), targets, bounds, labels.ndim == 1, duals, table)
    return table


@kernel
def _dual_pass(
    rows: SparseRows,
    order: Array,
    targets: Singles,
    bounds: Floats,
    exclusive: bool,
    duals: Singles,
    table: Singles,
) -> None:
    """A damped Newton step on each row's α. `bounds` is weight / λ, the most that an α can be."""
    classes = np.uint32(table.shape[1])
    work = np.empty(classes, np.float32)  # holds the logits, then the odds, and then the step
    for i in order:
        squared_norm, highest, total, curvature = 0.0, -np.inf, 0.0, 0.0
        for c in range(classes):
            work[c] = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            column, value = np.uint32(rows.column[k]), rows.value[k]
            squared_norm += value * value
            for c in range(classes):
                work[c] += value * table[column, c]
        for c in range(classes):
            highest = max(highest, work[c])
        for c in range(classes):
            work[c] = math.exp(work[c] - highest) if exclusive else 1 / (1 + math.exp(-work[c]))
            total += work[c]
        for c in range(classes):
            wanted = bounds[i] * (targets[i, c] - work[c] / (total if exclusive else 1.0))
            # The error before or after the step bounds the loss's curvature in between.
            curvature = max(curvature, abs(wanted), abs(duals[i, c]))
            work[c] = wanted - duals[i, c]
        damping = 1 + squared_norm * min(curvature, 0.35 * bounds[i])
        for c in range(classes):
            work[c] = work[c] / damping if abs(work[c]) > 1e-9 else 0.0  # denormal numbers are slow
            duals[i, c] += work[c]
        for k in range(rows.start[i], rows.start[i + 1]):
            column, value = np.uint32(rows.column[k]), rows.value[k]
            for c in range(classes):
                table[column, c] += value * work[c]
