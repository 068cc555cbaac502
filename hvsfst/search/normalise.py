"""Taking the partition function Z(W) out of a composition, so that its scores compare across word strings.

A conditional model gives a string's parses the total weight Z(W), which differs from string to string. The
composition should have P(W | audio) · P(parse | W). So each lattice link gets a cost, fitted until the link
has the same posterior in the composition as in the lattice: iterative proportional fitting. One round is
exact where strings share no links.
"""

from __future__ import annotations

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.base.jit import kernel
from hvsfst.graph.trellis import add_costs, backward, forward, posteriors


def normalise(edges: Array, lattice: Array, rounds: int, partition_scale: float = 0.0) -> None:
    """Change the costs of a composition, whose `link`s are indices into `lattice`.

    Z(W) also says how well a string fits the model. It is kept to the power of `partition_scale`, after
    dividing by its mean for a string of that length.
    """
    link = edges["link"]
    is_used = np.bincount(link + 1, minlength=len(lattice) + 1)[1:] > 0
    wanted = lattice.copy()
    wanted["cost"][~is_used] = np.inf
    rest = backward(wanted)
    beta = backward(edges)
    mean_cost = beta[0] - rest[0]
    shift = np.zeros(len(lattice))
    for done in range(rounds):
        shift += _fit(edges, forward(edges), backward(edges) if done else beta, wanted, rest)
    if partition_scale:
        gamma = posteriors(wanted)[0]
        has_word = lattice["word"] >= 0
        per_word = (mean_cost - gamma @ shift) / max(float(gamma @ has_word), 1.0)
        edges["cost"] -= partition_scale * np.append(shift + per_word * has_word, 0.0).take(link)


@kernel
def _fit(edges: Array, alpha: Floats, beta: Floats, lattice: Array, rest: Floats) -> Floats:
    """One round: add to each link's edges ln P(link | its source) here, less the same in the lattice.

    `rest` is the lattice's β. Gives what was added for each link.
    """
    through, leaving = np.full(len(lattice), np.inf), np.full(len(rest), np.inf)
    for e in range(len(edges)):
        edge = edges[e]
        if edge.link >= 0:
            paths = alpha[edge.source] + edge.cost + beta[edge.target]
            through[edge.link] = add_costs(through[edge.link], paths)
    for k in range(len(lattice)):
        leaving[lattice[k].source] = add_costs(leaving[lattice[k].source], through[k])
    shift = np.full(len(lattice), 0.0)
    for k in range(len(lattice)):
        link = lattice[k]
        if through[k] < np.inf:
            shift[k] = link.cost + rest[link.target] - rest[link.source] - through[k] + leaving[link.source]
    for e in range(len(edges)):
        if edges[e].link >= 0:
            edges[e].cost += shift[edges[e].link]
    return shift
