"""The hidden-stack CRF's loss and gradient for one sentence.

loss = -ln Σ(numerator paths) e^-cost + ln Σ(all paths) e^-cost
∂loss/∂(a term of the cost) = E[its count | numerator] - E[its count | all paths]

The numerator is the paths that agree with the annotation. The kernels are called from Python, and not from
one outer kernel, into which numba would compile the whole search again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, Singles
from hvsfst.base.jit import kernel
from hvsfst.graph.graph import FACTORS, Graph
from hvsfst.graph.trellis import chain, posteriors
from hvsfst.graph.weights import push_costs
from hvsfst.search.compose import compose
from hvsfst.search.costs import Costs
from hvsfst.training.alignment.batch import weigh

_MIN_POSTERIOR = 1e-5
_LATTICE_BEAM = 0.65
"""The share of the search's beam within which finished paths count in the denominator."""


class Objective(NamedTuple):
    graph: Graph
    transition_costs: Floats
    transition_features: Ints
    """The features whose weights each transition's cost sums. Feature 0 is always zero, and pads."""
    potentials: Singles
    beam: float


class Gradient(NamedTuple):
    loss: float
    by_score: Singles
    """By each emission score."""
    by_transition: Floats
    """By the cost of each transition feature."""


def gradient(
    objective: Objective, words: Array, emission_scores: Singles, numerator: Array, features: int
) -> Gradient | None:
    """None if the beam lost every path. `features` is the number of transition features."""
    graph, transition_features = objective.graph, objective.transition_features
    by_score = np.zeros_like(emission_scores)
    by_feature = np.zeros(features)
    pushes = push_costs(emission_scores, graph.push_columns, 0.0, 1.0)
    costs = Costs(objective.transition_costs, pushes, emission_scores, 1.0, objective.potentials)
    weigh(numerator, words, graph, costs)
    posterior, loss = posteriors(numerator)
    _add_counts(numerator, posterior, 1.0, graph, transition_features, by_score, by_feature)
    beam = objective.beam
    denominator = compose(chain(len(words)), words, graph, costs, beam, _LATTICE_BEAM * beam)
    if not len(denominator):
        return None
    posterior, total = posteriors(denominator)
    _add_counts(denominator, posterior, -1.0, graph, transition_features, by_score, by_feature)
    by_score[:, 0] = by_feature[0] = 0.0
    return Gradient(loss - total, by_score, by_feature)


@kernel
def _add_counts(
    edges: Array,
    posterior: Floats,
    sign: float,
    graph: Graph,
    transition_features: Ints,
    by_score: Singles,
    by_feature: Floats,
) -> None:
    """Add the expected counts over some paths."""
    for e in range(len(edges)):
        if posterior[e] < _MIN_POSTERIOR:
            continue
        arc = graph.arcs[edges[e].arc]
        count = sign * posterior[e]
        for k in range(transition_features.shape[1]):
            by_feature[transition_features[arc.transition, k]] += count
        for k in range(FACTORS if edges[e].word >= 0 else 0):
            by_score[edges[e].word, graph.emitters[arc.emitter, k]] += count
        for k in range(FACTORS if arc.push else 0):
            by_score[-1, graph.push_columns[arc.push, k]] += count
