"""The CTC forward algorithm, for many token strings at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hvsfst.base.arrays import Floats, Singles, floats


def forward_costs(scores: Singles, strings: Sequence[Sequence[int]], blank: int) -> Floats:
    """-ln Σ over a string's alignments of exp Σ over frames of the score. Infinite if it does not fit.

    With blanks around its tokens, α(t, s) = y(t, s) · (α(t-1, s) + α(t-1, s-1) + α(t-1, s-2)), where the
    last term is there only between different tokens.
    """
    ends = np.array([2 * len(string) for string in strings])
    labels = np.full((len(strings), ends.max() + 1), blank)
    for row, string in zip(labels, strings, strict=True):
        row[1 : 2 * len(string) : 2] = string
    inside = np.arange(labels.shape[1]) <= ends[:, None]
    skips = labels[:, 2:] != labels[:, :-2]
    alpha = np.zeros(labels.shape)
    total = np.zeros(len(strings))  # ln of all that α was divided by, against underflow
    alpha[:, 0] = 1.0
    for frame, chances in enumerate(np.exp(floats(scores))):
        before = alpha.copy()
        alpha[:, 1:] += before[:, :-1]
        alpha[:, 2:] += before[:, :-2] * skips
        alpha *= chances.take(labels)
        if frame % 8 == 0:
            alpha *= inside
            size = alpha.max(1)
            alpha /= size[:, None]
            total += np.log(size)
    rows = np.arange(len(strings))
    with np.errstate(divide="ignore"):
        return floats(-total - np.log(alpha[rows, ends] + alpha[rows, ends - 1] * (ends > 0)))
