"""Word tags for the methods that need them: the stack over each word in a model's best alignment."""

from __future__ import annotations

from typing import NamedTuple

from hvsfst.graph.builder import Builder
from hvsfst.graph.weights import Weights
from hvsfst.training.alignment.batch import best_arcs
from hvsfst.training.hvs.generative import generative_graph, train_generative
from hvsfst.training.pipeline import Training


class Tag(NamedTuple):
    node: int
    """The stack over the word."""
    kept: int
    """How many of its concepts have been open since the word before."""
    is_value_word: bool


class Alignment(NamedTuple):
    training: Training
    weights: Weights
    tags: list[list[Tag]]
    """For each of the training's sentences."""


def align(training: Training, builder: Builder | None = None) -> Alignment:
    """Train a generative model by EM, the HVS unless another's graph is given, and tag the sentences."""
    builder = builder or generative_graph(training.inventory, one_push=False)
    training.align(builder)
    weights = train_generative(
        builder, training.graph, training.inventory, training.batch, training.job.progress
    )
    return Alignment(training, weights, [_tags(training, weights, i) for i in range(len(training.sentences))])


def _tags(training: Training, weights: Weights, i: int) -> list[Tag]:
    arcs = best_arcs(training.batch, i, training.graph, weights)
    paths = training.inventory.stacks.paths
    tags = []
    kept = 0
    for word, is_value_word, push, stack in arcs[["word", "is_value_word", "push", "stack"]].tolist():
        kept = min(kept, len(paths[stack]) - bool(push))
        if word >= -1:
            tags.append(Tag(stack, kept, bool(is_value_word)))
            kept = len(paths[stack])
    return tags
