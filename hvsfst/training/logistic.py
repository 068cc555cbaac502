"""Multinomial logistic regression on sparse rows, by stochastic dual coordinate ascent.

loss = Σ_i weight_i · -ln softmax(x_i W)[label_i] + (λ / 2) · |W|²

At the optimum W = Σ_i x_iᵀ α_i, with α_i = weight_i · (target_i - probabilities_i) / λ. Each step moves one
α_i toward that value. Unlike SGD this converges with no rate to tune, in a few passes at any size of data.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Singles, ints, offsets, singles
from hvsfst.base.jit import kernel

L2 = 0.01
"""λ, for rows of about unit length. Set on the CLINC, SNIPS and ATIS dev sets, where it matters little."""
_PASSES, _PASSES_IN_FOLD = 9, 5
_FOLDS = 5


class SparseRows(NamedTuple):
    """A matrix in compressed sparse row form."""

    start: Ints
    column: Ints
    value: Singles
    columns: int

    @staticmethod
    def summing(row: Array, column: Array, value: Array, shape: tuple[int, int]) -> SparseRows:
        """From entries in any order. Those in one place are added."""
        cells, cell_of = np.unique(row.astype(np.int64) * shape[1] + column, return_inverse=True)
        row, column = np.divmod(cells, max(shape[1], 1))
        return SparseRows(
            offsets(row, shape[0]), ints(column), singles(np.bincount(cell_of, value)), shape[1]
        )

    @property
    def height(self) -> int:
        return len(self.start) - 1

    @property
    def row(self) -> Array:
        """The row of each entry."""
        return np.repeat(np.arange(self.height), np.diff(self.start))

    def take(self, rows: Array) -> SparseRows:
        sizes = self.start[rows + 1] - self.start[rows]
        start = ints(np.concatenate(([0], np.cumsum(sizes))))
        entries = np.arange(start[-1]) + np.repeat(self.start[rows] - start[:-1], sizes)
        return SparseRows(start, self.column[entries], self.value[entries], self.columns)

    def beside(self, dense: Array) -> SparseRows:
        """With a dense matrix's columns after its own."""
        width = dense.shape[1]
        ends = np.repeat(self.start[1:], width)
        return SparseRows(
            ints(self.start + width * np.arange(self.height + 1)),
            np.insert(self.column, ends, np.tile(self.columns + np.arange(width), self.height)),
            np.insert(self.value, ends, dense.ravel()),
            self.columns + width,
        )

    def times(self, table: Array) -> Singles:
        product = np.empty((self.height, table.shape[1]), np.float32)
        for i, (start, end) in enumerate(pairwise(self.start.tolist())):
            product[i] = self.value[start:end] @ table[self.column[start:end]]
        return product


def fit(rows: SparseRows, labels: Array, weights: Floats, passes: int = _PASSES) -> Singles:
    """W, of shape (columns, classes).

    `labels` has each row's class. If it is instead a 0/1 matrix of shape (rows, classes), a row may have
    any number of classes, and each gets a binary regression of its own.
    """
    targets = _targets(labels)
    random = np.random.default_rng(0)
    table = np.zeros((rows.columns, targets.shape[1]), np.float32)
    duals = np.zeros_like(targets)
    for _ in range(passes):
        order = random.permutation(np.flatnonzero(weights))
        _dual_pass(rows, order, targets, weights / L2, labels.ndim == 1, duals, table)
    return table


def held_out_scores(rows: SparseRows, labels: Array, weights: Floats, groups: Array) -> Singles:
    """Each row's logits under a regression that was fitted without its fold.

    Each class is spread evenly over the folds. Rows with one number in `groups` stay in one fold.
    """
    targets = _targets(labels)
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(targets[first].argmax(1), kind="stable"))
    fold = rank[group] % _FOLDS
    scores = np.zeros(targets.shape, np.float32)
    for one in np.unique(fold):
        table = fit(rows, labels, weights * (fold != one), _PASSES_IN_FOLD)
        scores[fold == one] = rows.take(np.flatnonzero(fold == one)).times(table)
    return scores


def _targets(labels: Array) -> Singles:
    return singles(labels if labels.ndim == 2 else labels[:, None] == np.arange(labels.max(initial=0) + 1))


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
        squared_norm = total = curvature = 0.0
        highest = -np.inf
        for c in range(classes):
            work[c] = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            column = np.uint32(rows.column[k])
            value = rows.value[k]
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
            column = np.uint32(rows.column[k])
            value = rows.value[k]
            for c in range(classes):
                table[column, c] += value * work[c]
