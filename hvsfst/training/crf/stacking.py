"""The discriminative method: an intent classifier and a CRF, trained in turn and summed into one table.

That is done twice, for the static weights and for the contextual ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Ints, Singles, ints, singles
from hvsfst.base.progress import Progress
from hvsfst.features.contextual import BIAS_FEATURE, WORD_IN_SENTENCE_FEATURE
from hvsfst.features.embeddings import Embeddings, VectorWeights, word_vectors
from hvsfst.features.encoder import Encoder
from hvsfst.features.static import WORD_FEATURE, feature_keys
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import Weights, plus_entries
from hvsfst.training.alignment.batch import Batch, weighed_paths
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import Sentence
from hvsfst.training.crf import intents
from hvsfst.training.crf.intents import Classifier, Sample
from hvsfst.training.crf.recipe import CorpusSize, Recipe, contextual_recipe, shortened, static_recipe
from hvsfst.training.crf.trainer import Trainer

_NEGLIGIBLE = 0.01
"""A smaller weight is not kept."""
_LOGIT_ADJUSTMENT = 0.4
"""The share of ln(an intent's examples) taken off its logit, as a rare intent's words are underweighted."""
_TRIAL_STEPS = 0.4
_KEPT_EXAMPLES = 100
"""How many sentence vectors an intent keeps, for rejection."""


class Trained(NamedTuple):
    static: Weights
    contextual: Weights
    embeddings: Embeddings


class Stacker:
    def __init__(
        self, builder: Builder, graph: Graph, inventory: Inventory, batch: Batch,
        sentences: Sequence[Sentence], recognised: Container[str], encoder: Encoder | None,
        progress: Progress,
    ) -> None:  # fmt: skip
        """`recognised` has the ids of the examples whose further sentences are a recogniser's, not copies."""
        self.inventory, self.batch, self.encoder, self.progress = inventory, batch, encoder, progress
        self.labels = list(inventory.stacks.children[BOTTOM])
        self.top_columns = ints([builder.columns.get(("top", label), 0) for label in self.labels])
        originals = [i for i, s in enumerate(sentences) if not s.heard or s.example.id in recognised]
        slots = sum(item.label.is_verbatim for i in originals for item in sentences[i].items)
        self.size = CorpusSize(len(originals), len(self.labels), slots / len(originals))
        self.trainer = Trainer(builder, graph, inventory, batch, self.size)
        self.samples, self.sample_of = self._samples(sentences, originals)
        self.vectors: Singles | None = None
        if encoder is not None:
            self._encode(encoder)

    def train(self, is_trial: bool) -> Trained:
        """A trial is quicker, and its static weights only align: it is for cross-validation on text."""
        static, contextual = static_recipe(self.size), contextual_recipe(self.size)
        if is_trial:
            static, contextual = (
                replace(static, steps=self.size.sentences),
                shortened(contextual, _TRIAL_STEPS),
            )
        static_weights, static_table = self._static(static, is_trial)
        for i in range(len(self.batch.weights)):  # contextual features get weights where these alignments lie
            weighed_paths(self.batch, i, self.trainer.graph, static_weights)
        return Trained(static_weights, *self._contextual(contextual, static_table))

    def _samples(self, sentences: Sequence[Sentence], originals: list[int]) -> tuple[list[Sample], Ints]:
        """The classifier's data, and for each sentence the sample that it is or was copied from."""
        batch, numbers = self.batch, {label: i for i, label in enumerate(self.labels)}
        words, bounds = self.trainer.dropped(0.0, (1.0, 0.0)), list(pairwise(batch.bounds.tolist()))
        word_weights = np.where(batch.values[:, 1] > 0, intents.VALUE_WEIGHT, 1.0).tolist()
        samples, first = list[Sample](), dict[int, int]()
        for i in originals:
            sentence, (start, end), features = sentences[i], bounds[i], self.trainer.features(words, i, True)
            keys = features.keys[features.start[-2] :].copy()
            tops = {numbers[item.label] for item in sentence.items if item.parent < 0}
            group = first.setdefault(id(sentence.example), len(samples))
            samples.append(
                Sample(sentence.words, word_weights[start[0] : end[0]], keys, tops, sentence.weight, group)
            )
        sample_of = ints([first.get(id(sentence.example), 0) for sentence in sentences])
        sample_of[originals] = np.arange(len(originals))
        for i, label in enumerate(self.labels):
            samples.append(intents.name_sample(f"{label.name} {label.value or ''}", i, len(samples)))
        return samples, sample_of

    def _encode(self, encoder: Encoder) -> None:
        words, used = self.inventory.vocabulary.words, np.unique(self.batch.words["id"]).tolist()
        found = np.concatenate(
            [encoder.encode_words([words[i]]) for i in self.progress.over(used, "encoding words")]
        )
        self.word_mean = found.mean(0)
        samples = self.progress.over(self.samples, "encoding sentences")
        self.sentence_vectors = np.concatenate([encoder.encode([" ".join(one.words)]) for one in samples])
        self.vectors = np.zeros((len(words), encoder.size), np.float32)
        self.vectors[used] = found - self.word_mean
        self.vectors[: len(SHAPES)] = 0.0
        self.word_sums = singles(
            [word_vectors(encoder, s.words, self.word_mean).sum(0) for s in self.samples]
        )

    def _classify(self, contextual: bool) -> Classifier:
        """The static weights see only each word alone, and the dialogue context."""
        samples, tags = self.samples, set(self.batch.context.tolist())
        if not contextual:
            samples = [s._replace(keys=s.keys[[key in tags for key in s.keys.tolist()]]) for s in samples]
        dense = [np.zeros((len(samples), 0), np.float32)]
        if self.encoder is not None and not contextual:
            dense.append(intents.STATIC_WORD_VECTOR_SCALE * self.word_sums)
        elif self.encoder is not None:
            dense.append(intents.WORD_VECTOR_SCALE * self.word_sums)
            dense.append(
                intents.SENTENCE_VECTOR_SCALE * (self.sentence_vectors - self.sentence_vectors.mean(0))
            )
        return intents.train_classifier(samples, np.hstack(dense), len(self.labels), self.inventory.several)

    def _static(self, recipe: Recipe, is_trial: bool) -> tuple[Weights, Singles | None]:
        """Where a meaning has one intent, every word pays its column, so each can cast its own vote."""
        vectors = None if is_trial else self.vectors
        if self.inventory.several or is_trial:
            no_costs = np.zeros((len(self.sample_of), len(self.labels)), np.float32)
            weights, table = self.trainer.fit(recipe, no_costs, vectors, self.progress)
            return _summed(weights), table
        classifier, scale = self._classify(contextual=False), recipe.classifier_scale
        weights, table = self.trainer.fit(recipe, classifier.held_out[self.sample_of], vectors, self.progress)
        if table is not None:
            table[:, self.top_columns] += scale * intents.STATIC_WORD_VECTOR_SCALE * classifier.by_dense
        keys, costs = self._word_entries(classifier, WORD_FEATURE)
        by_context = classifier.keys, self.trainer.intent_columns, scale * classifier.by_key
        return _summed(weights, (keys, self.top_columns, scale * costs), by_context), table

    def _contextual(self, recipe: Recipe, static_table: Singles | None) -> tuple[Weights, Embeddings]:
        classifier, columns, several = (
            self._classify(True),
            self.trainer.intent_columns,
            self.inventory.several,
        )
        held_out, scale = classifier.held_out[self.sample_of], recipe.classifier_scale
        if several:
            # An intent that is opened twice is paid its logit twice, which a large corpus's own features
            # learn to avoid. The CRF also learns a threshold for the logits, so it must see them as scaled.
            scale = 1 - self.size.largeness_of_intents
            held_out *= scale
        weights, table = self.trainer.fit(recipe, held_out, self.vectors, self.progress)
        bias, vectors = np.zeros(len(columns)) if several else self._logit_adjustment(), None
        if self.encoder is not None and table is not None:
            by_word, by_sentence = np.split(scale * classifier.by_dense, 2)
            table[:, columns] = intents.WORD_VECTOR_SCALE * by_word
            by_sentence *= intents.SENTENCE_VECTOR_SCALE
            bias -= self.sentence_vectors.mean(0) @ by_sentence / scale
            static_table = np.zeros_like(table) if static_table is None else static_table
            vectors = VectorWeights(
                self.encoder, self.word_mean, static_table, table, by_sentence, self._examples()
            )
        word_keys, by_word = self._word_entries(classifier, WORD_IN_SENTENCE_FEATURE)
        keys = np.concatenate((word_keys, classifier.keys, feature_keys(BIAS_FEATURE, np.zeros(1, int))))
        costs = scale * singles(np.vstack((by_word, classifier.by_key, bias)))
        by_ngram = scale * classifier.by_ngram
        by_ngram[np.abs(by_ngram) < _NEGLIGIBLE / 10] = 0.0  # so that the file compresses
        return _summed(weights, (keys, columns, costs)), Embeddings(
            columns, classifier.ngrams, by_ngram, vectors
        )

    def _logit_adjustment(self) -> Array:
        """As costs, measured from the empty meaning's if there are examples of it."""
        counts = np.bincount(
            [min(sample.intents, default=len(self.labels)) for sample in self.samples],
            [sample.weight for sample in self.samples],
        )
        costs: Array = _LOGIT_ADJUSTMENT * (1 - self.size.largeness_of_intents) * np.log(counts.clip(1.0))
        costs -= costs[-1] if len(costs) > len(self.labels) else costs.mean()
        return costs[: len(self.labels)]

    def _word_entries(self, classifier: Classifier, template: int) -> tuple[Array, Singles]:
        """The feature keys and costs of the classifier's words that the vocabulary has a row for."""
        vocabulary = self.inventory.vocabulary
        ids = np.array([vocabulary.ids.get(word, 0) for word in classifier.words], int)
        has_row = (ids >= len(SHAPES)) & (ids < vocabulary.trained)
        return feature_keys(template, ids[has_row]), classifier.by_word[has_row]

    def _examples(self) -> dict[str, Singles]:
        """Spread evenly over each intent's samples."""
        rows: dict[str, list[int]] = defaultdict(list)
        for i, sample in enumerate(self.samples):
            for intent in sample.intents:
                rows[self.labels[intent].name].append(i)
        return {
            name: self.sentence_vectors[found[:: -(-len(found) // _KEPT_EXAMPLES)]]
            for name, found in rows.items()
        }


def _summed(weights: Weights, *blocks: tuple[Array, Ints, Array]) -> Weights:
    """The weights plus some dense blocks of (keys, columns, costs), less the entries that are negligible."""
    entries = []
    for keys, columns, costs in blocks:
        row, column = np.nonzero(np.abs(costs) > _NEGLIGIBLE / 10)
        entries.append((keys[row], columns[column], costs[row, column]))
    return plus_entries(weights, *entries, negligible=_NEGLIGIBLE)
