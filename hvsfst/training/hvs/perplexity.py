"""A generative model as a language model: P(words) is the sum over all their parses."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hvsfst.base.arrays import Floats, floats
from hvsfst.base.errors import InputError
from hvsfst.decoding.model import Model, data_of, decoder_of
from hvsfst.features.static import context_keys, word_features
from hvsfst.graph.graph import ANY, EPSILON, FINAL, START
from hvsfst.graph.vocabulary import SHAPES, shape
from hvsfst.graph.weights import score
from hvsfst.text import normalise
from hvsfst.training.hvs.emissions import UNKNOWN_WORDS

_GENERATIVE = ("generative", "flat", "ngram")


@dataclass(frozen=True)
class Perplexity:
    """A word that training never saw is predicted as its shape class, and then as one of that class's
    UNKNOWN_WORDS equally likely words. That holds even if a value list has it."""

    cost: float
    """-ln P(the sentences), with each unknown word as its class."""
    tokens: int
    """The words, and one for the end of each sentence."""
    unknown: int

    @property
    def value(self) -> float:
        return math.exp((self.cost + self.unknown * math.log(UNKNOWN_WORDS)) / self.tokens)

    @property
    def by_class(self) -> float:
        """With each shape class as a single word: the figure to compare with a closed vocabulary's."""
        return math.exp(self.cost / self.tokens)


def perplexity(model: Model, sentences: Iterable[str]) -> Perplexity:
    """Exact, with no beam, dialogue context, insertion penalty or scales."""
    forward = Forward(model)
    cost = 0.0
    tokens = 0
    unknown = 0
    for sentence in [sentences] if isinstance(sentences, str) else sentences:
        words = forward.closed(normalise.words(sentence))
        cost += forward.cost(words)
        tokens += len(words) + 1
        unknown += sum(word in SHAPES for word in words)
    if not tokens:
        raise InputError("found no sentences to measure perplexity on; give some")
    return Perplexity(cost, tokens, unknown)


class Forward:
    """α_t[target] = Σ α_t-1[source] · P(arc, word t), and then along the epsilon arcs, level by level."""

    def __init__(self, model: Model) -> None:
        if model.method not in _GENERATIVE:
            raise InputError(f"a {model.method} model gives no P(words); use one of {', '.join(_GENERATIVE)}")
        self.model_data = data_of(model)
        self.graph = decoder_of(model).parser.graph
        arcs = self.graph.arcs
        self.source, self.target, self.word, self.emitter = (
            arcs[field].astype(np.intp) for field in ("source", "target", "word", "emitter")
        )
        self.p = np.exp(-self.model_data.static.transition_costs[arcs["transition"]] - arcs["word_cost"])
        epsilons = np.flatnonzero(self.word == EPSILON)
        self.open = np.flatnonzero(self.word == ANY)
        level = self.graph.states["level"][self.source[epsilons]]
        self.levels = [epsilons[level == one] for one in np.unique(level)]

    def closed(self, words: Sequence[str]) -> list[str]:
        """The words, with the name of its shape class for each that training never saw."""
        ids = self.model_data.vocabulary.ids
        trained = self.model_data.vocabulary.trained
        return [w if ids.get(normalise.key(w), trained) < trained else SHAPES[shape(w)] for w in words]

    def emissions(self, words: Sequence[str]) -> Floats:
        """P(word | emitter), of shape (words, emitters). A shape's name stands for its whole class."""
        records = self.model_data.vocabulary.describe(words)
        emission_scores = score(self.model_data.static, word_features(records, context_keys(())))
        p = np.exp(-sum(emission_scores[:-1, columns].astype(float) for columns in self.graph.emitters.T))
        p[records["row"] < len(SHAPES), 1:] *= UNKNOWN_WORDS
        return floats(p)

    def spread(self, alpha: Floats) -> Floats:
        """Carry probability along the epsilon arcs, in place."""
        for arcs in self.levels:
            alpha += np.bincount(self.target[arcs], alpha[self.source[arcs]] * self.p[arcs], len(alpha))
        return alpha

    def cost(self, words: Sequence[str]) -> float:
        """-ln P(words, and then the end)"""
        alpha = np.zeros(len(self.graph.states))
        total = 0.0
        alpha[START] = 1.0
        ids = self.model_data.vocabulary.describe(words)["id"]
        for word, emitted in zip(ids, self.emissions(words), strict=True):
            arcs = np.concatenate((self.open, np.flatnonzero(self.word == word)))
            flow = self.spread(alpha)[self.source[arcs]] * self.p[arcs] * emitted[self.emitter[arcs]]
            if not (mass := flow.sum()):
                return math.inf
            alpha = floats(np.bincount(self.target[arcs], flow / mass, len(alpha)))
            total -= math.log(mass)
        end = self.spread(alpha)[FINAL]
        return total - math.log(end) if end else math.inf
