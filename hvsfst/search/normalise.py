"""Taking the partition function Z(W) out of a composition, so that its scores compare across word strings.

A conditional model gives a string's parses the total weight Z(W), which differs from string to string. The
composition should have P(W | audio) · P(parse | W). So each lattice link gets a cost, fitted until the link
has the same posterior in the composition as in the lattice: iterative proportional fitting. One round is
exact where strings share no links.
"""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.graph.trellis import backward, forward, posteriors


def normalise(edges: Array, lattice: Array, rounds: int, partition_scale: float = 0.0) -> None:
    """Change the costs of a composition, whose `link`s are indices into `lattice`.

    Z(W) also says how well a string fits the model. It is kept to the power of `partition_scale`, after
    dividing by its mean for a string of that length.
    """
    reading = np.flatnonzero(edges["link"] >= 0)
    link, source, target, costs = (
        edges[field].take(reading) for field in ("link", "source", "target", "cost")
    )
    is_used, wanted = np.bincount(link, minlength=len(lattice)) > 0, lattice.copy()
    wanted["cost"][~is_used] = np.inf
    used, link = wanted[is_used], (np.cumsum(is_used) - 1).take(link)
    rest, shift, mean_cost = backward(wanted), np.zeros(len(used)), 0.0
    conditional = used["cost"] + rest[used["target"]] - rest[used["source"]]
    for done in range(rounds):
        beta = backward(edges)
        mean_cost = mean_cost if done else beta[0] - rest[0]
        through = _sums(forward(edges).take(source) + costs + shift.take(link) + beta.take(target), link)
        shift += conditional - through + _sums(through, used["source"])[used["source"]]
        edges["cost"][reading] = costs + shift.take(link)
    if partition_scale:
        gamma, has_word = posteriors(wanted)[0][is_used], used["word"] >= 0
        per_word = (mean_cost - gamma @ shift) / max(float(gamma @ has_word), 1.0)
        edges["cost"][reading] -= partition_scale * (shift + per_word * has_word).take(link)


def _sums(costs: Floats, groups: Array) -> Floats:
    """-ln Σ e^-cost for each group that has members."""
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups, costs)
    totals = np.bincount(groups, np.exp(least.take(groups) - costs))
    return np.asarray(least - np.log(np.maximum(totals, 1.0)))
