"""The acoustic scale of a file that declares none."""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import Floats, Ints

RAW_COST = 8.0
"""A word's log probability is smaller than this on average; its frames' log likelihood is far larger."""

RAW_SCALE = 0.1


def guess_scale(acoustic: Floats, label: Ints) -> float:
    """0.1 for sums of raw frame likelihoods, and 1 for log probabilities."""
    size = np.abs(acoustic)
    spoken = size[label > 0]
    total = spoken.sum() or size.sum()  # some writers leave every score on epsilons
    return RAW_SCALE if total > RAW_COST * len(spoken) else 1.0
