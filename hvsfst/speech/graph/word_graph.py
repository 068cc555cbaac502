"""G: the sentences that a model expects. Every recogniser searches it.

It is a class n-gram in which each arc of a class leads through a copy of that class's phrases. Backoff is an
epsilon, as in Kaldi, so a string's cost is that of its best path. An exact grammar is its own G.
"""

from __future__ import annotations

import math
from collections import Counter

from hvsfst.decoding.model import Model, data_of, templates_of
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.model.data import ModelData
from hvsfst.speech.graph.automaton import Arc, WordGraph
from hvsfst.speech.graph.classes import value_classes
from hvsfst.speech.graph.english import SPARE_WORDS
from hvsfst.speech.graph.openfst import minimized
from hvsfst.speech.graph.sentences import class_sentences
from hvsfst.speech.graph.templates import template_graph
from hvsfst.speech.graph.words import Leeway, unspoken_words

_ORDER = 3
_MAX_COPIED = 30_000
"""Arcs in all the copies of one class. Past this it has one copy, and forgets the words before it."""
_NGRAM_PENALTY = 3.0
"""What each unit of strictness adds to a sentence that is not one of Home Assistant's templates."""
_MAX_TEMPLATE_ARCS = 1_000_000
"""In all the copies of those templates' lists. Past this, G is the n-gram alone, if the model has one."""


def word_graph(model: Model, strictness: float = 1.0, *, writes_freely: bool = False) -> WordGraph:
    """A strictness of 0 gives the n-gram's own costs, and infinity only the examples' n-grams.

    A recogniser that `writes_freely`, as Whisper does, gets values in digits too, and Home Assistant's
    wildcards. It needs no frames to hear a "don't", since its free transcript has that.
    """
    model_data = data_of(model)
    leeway = Leeway(model_data, strictness)
    decoder = templates_of(model)
    if model.method == "grammar":
        if decoder:
            return template_graph(decoder.templates, writes_freely, math.inf) or WordGraph([[]])
        fst = model.to_fst()
        words = dict(fst.input_symbols())
        graph = minimized(fst.project("input"), words).without(SHAPES)
        return graph if writes_freely else graph.without(unspoken_words(model_data))
    sentences = class_sentences(model_data, with_frames=leeway.backs_off and not writes_freely)
    ngrams = estimate(sentences, _ORDER, len(model_data.vocabulary) + len(SPARE_WORDS))
    classes = {token: one.graphs() for token, one in value_classes(model_data, writes_freely).items()}
    graph = _expand(model_data, ngrams, classes, leeway)
    if decoder and (templates := template_graph(decoder.templates, writes_freely, _MAX_TEMPLATE_ARCS)):
        _prefer(graph, templates, strictness * _NGRAM_PENALTY)
    return graph


def _prefer(graph: WordGraph, sentences: WordGraph, penalty: float) -> None:
    """Add sentences to the graph, and the penalty to those that it had."""
    end = graph.add_state()
    graph.finals[end] = 0.0
    graph.arcs[0] = [(word, cost + penalty, to) for word, cost, to in graph.arcs[0] if penalty < math.inf]
    graph.arcs[0].append(("", 0.0, graph.splice(sentences, end)))


def _expand(
    model_data: ModelData, ngrams: Ngrams, classes: dict[int, list[WordGraph]], leeway: Leeway
) -> WordGraph:
    """A class n-gram as a graph, with a copy of a class for each history that it leads to."""
    histories = ngrams.histories.tolist()
    grams = ngrams.grams.tolist()
    state = list(range(len(histories)))
    state[0], state[ngrams.start] = ngrams.start, 0
    graph = WordGraph([[] for _ in histories])
    copies = _copy_classes(graph, ngrams, classes, state, leeway.backs_off)
    for history, (first, end, backoff, backoff_cost) in enumerate(histories):
        arcs: list[Arc] = []
        if history and leeway.backs_off:
            arcs.append(("", backoff_cost + leeway.backoff_penalty, state[backoff]))
        for token, target, cost in grams[first:end]:
            if token == END:
                graph.finals[state[history]] = cost
            elif token in classes:
                arcs += [("", cost, start) for start in copies[token, target]]
            elif token >= len(SHAPES):
                arcs.append((model_data.vocabulary.words[token], cost, state[target]))
        graph.arcs[state[history]] = leeway.with_twins(arcs)
    unigrams = graph.arcs[state[0]]
    seen = {word for word, _, _ in unigrams}
    cost = histories[0][3] + leeway.spare_penalty
    unigrams += [(word, cost, state[0]) for word in leeway.spare_words if word not in seen]
    return graph


def _copy_classes(
    graph: WordGraph, ngrams: Ngrams, classes: dict[int, list[WordGraph]], state: list[int], backs_off: bool
) -> dict[tuple[int, int], list[int]]:
    """For each class and each history after it, the starts of the copies that lead there."""
    uses = dict.fromkeys((token, target) for token, target, _ in ngrams.grams.tolist() if token in classes)
    counts = Counter(token for token, _ in uses)
    after_unigram: dict[int, int] = {}
    starts: dict[tuple[int, int], list[int]] = {}
    for token, target in uses:  # the unigrams come first
        shared = starts.get((token, after_unigram.setdefault(token, target)))
        starts[token, target] = [
            shared[i]
            if shared and backs_off and counts[token] * part.size() > _MAX_COPIED
            else graph.splice(part, state[target])
            for i, part in enumerate(classes[token])
        ]
    return starts
