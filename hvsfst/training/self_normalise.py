"""Self-normalising a CRF's static weights, so that the exported graph's scores compare across word strings.

The graph gives a string's parses the total weight Z(W), which grows with every word, and most with values.
Composed with a lattice, it would favour long strings full of values. So -ln Z(W) is regressed on the words of
the training sentences, and each word's part is taken off wherever it is read. P(meaning | W) is unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hvsfst.base.arrays import Array, Floats, Ints, floats
from hvsfst.corpus.example import Example
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import from_sentence
from hvsfst.features.static import context_keys, word_keys
from hvsfst.graph.graph import EPSILON, RootFst
from hvsfst.graph.trellis import backward
from hvsfst.graph.weights import plus_entries
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT

_MAX_SENTENCES = 2500
_BEAM, _RIDGE, _STEPS = 7.0, 1.0, 60
"""A narrow beam holds nearly all of Z(W). The ridge gives a word seen once about half its own cost."""


def self_normalised(model_data: ModelData, examples: Sequence[Example]) -> ModelData:
    columns = _paid_by_every_word(model_data.root)
    if model_data.contextual is None or columns is None:
        return model_data
    parser = Parser(replace(model_data, contextual=None))
    settings = model_data.settings[TEXT].changed(beam=_BEAM)
    rows = []
    costs = []
    for example in examples[:: len(examples) // _MAX_SENTENCES + 1]:
        utterance = from_sentence(model_data, (example.text or "")[:1000], context_keys(example.context))
        if not utterance.is_silent and len(edges := parser.align(utterance, settings)[0]):
            rows.append(utterance.records["row"])
            costs.append(backward(edges)[0])
    if not rows:
        return model_data
    words = model_data.vocabulary.trained
    keys = word_keys(words, 0)[0]
    cost = -word_costs(rows, floats(costs), words)
    entries = keys.repeat(len(columns)), np.tile(columns, words), cost.repeat(len(columns))
    return replace(model_data, static=plus_entries(model_data.static, entries))


def word_costs(sentences: Sequence[Ints], totals: Floats, words: int) -> Floats:
    """Ridge regression of the totals on word counts, by conjugate gradients.

    A cost that all words share, and one for the sentence, bear no penalty.
    """
    word = np.concatenate(sentences)
    lengths = floats([len(sentence) for sentence in sentences])
    sentence = np.repeat(np.arange(len(sentences)), lengths.astype(int))
    free = np.stack((lengths, np.ones(len(lengths))), 1)
    fit_free = np.linalg.pinv(free)

    def predict(own: Floats) -> Floats:
        return floats(np.bincount(sentence, own[word], len(lengths)))

    def correlate(of_sentences: Floats) -> Floats:
        residual = of_sentences - free @ (fit_free @ of_sentences)
        return floats(np.bincount(word, residual[sentence], words))

    scale = 1 / (np.bincount(word, minlength=words) + _RIDGE)  # Jacobi's preconditioner
    own = np.zeros(words)
    residual = correlate(totals)
    direction = scale * residual
    size = residual @ (scale * residual)
    for _ in range(_STEPS):
        if size < 1e-12:
            break
        curved = correlate(predict(direction)) + _RIDGE * direction
        step = size / (direction @ curved)
        own = own + step * direction
        residual = residual - step * curved
        size, before = residual @ (scale * residual), size
        direction = scale * residual + size / before * direction
    return floats(own + (fit_free @ (totals - predict(own)))[0])


def _paid_by_every_word(root: RootFst) -> Array | None:
    """Columns of which each emitter has just one. A CRF's emitters each end in such a column."""
    used = np.append(root.arcs["emitter"][root.arcs["word"] != EPSILON], root.nonterminals["emitters"])
    emitters = root.emitters[np.unique(used)]
    columns = np.unique(emitters[np.arange(len(emitters)), (emitters > 0).sum(1) - 1])
    return columns if columns.all() and (np.isin(emitters, columns).sum(1) == 1).all() else None
