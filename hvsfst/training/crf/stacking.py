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
from hvsfst.base.jit import kernel
from hvsfst.base.progress import Progress
from hvsfst.features.contextual import BIAS_FEATURE, VOTE_FEATURE, WORD_IN_SENTENCE_FEATURE
from hvsfst.features.embeddings import Embeddings, VectorWeights, word_vectors
from hvsfst.features.encoder import Encoder
from hvsfst.features.static import WORD_FEATURE, feature_keys
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import Graph
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import Features, Weights, make_weights, plus_entries, score
from hvsfst.training.alignment.batch import Batch, concatenated, make_batch, weighed_paths
from hvsfst.training.alignment.inventory import Inventory
from hvsfst.training.alignment.sentences import Part, Sentence
from hvsfst.training.crf import intents
from hvsfst.training.crf.boundaries import BoundaryData
from hvsfst.training.crf.intents import Classifier, Sample
from hvsfst.training.crf.joining import coordinated, joined
from hvsfst.training.crf.recipe import (
    CorpusSize,
    Recipe,
    contextual_recipe,
    joined_count,
    shortened,
    static_recipe,
)
from hvsfst.training.crf.topology import BY_WORD, ELLIPTICAL
from hvsfst.training.crf.trainer import AddClassifiers, Trainer

_NEGLIGIBLE = 0.01
"""A smaller weight is not kept."""
_LOGIT_ADJUSTMENT = 0.4
"""The share of ln(an intent's examples) taken off its logit, as a rare intent's words are underweighted."""
_TRIAL_STEPS = 0.4
_NO_CONTEXT = np.zeros(0, np.int64)
_KEPT_EXAMPLES = 100
"""How many sentence vectors an intent keeps, for rejection."""

_Block = tuple[Array, Ints, Array]
"""Feature keys, columns, and a dense table of their costs."""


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
        self.in_turn = bool(graph.boundary.column)
        """Each word votes for the intent of its request. Otherwise the sentence speaks for each intent."""
        if self.in_turn:
            self.boundaries = BoundaryData([s for s in sentences if not s.voided], inventory)
            count = joined_count(self.size, len(sentences))
            more = coordinated(sentences, inventory, count // 4) + joined(sentences, inventory, count)
            more_batch, more, _ = make_batch(more, inventory, graph, Progress(False))
            self.batch = concatenated(batch, more_batch)
            sentences = [*sentences, *more]
        is_voided = np.array([bool(sentence.voided) for sentence in sentences])
        self.trainer = Trainer(builder, graph, inventory, self.batch, self.size, is_voided)
        framed = [i for i, sentence in enumerate(sentences) if sentence.frame]
        self.samples, self.sample_of = self._samples(sentences, originals + framed)
        self._voided_samples = set(self.sample_of[is_voided].tolist())
        number = {id(sentence): i for i, sentence in enumerate(sentences)}
        self.parts = [
            ints([(part.start, self.sample_of[number[id(part.source)]]) for part in s.parts or [Part(0, s)]])
            for s in sentences
        ]
        """For each sentence, where each of its parts starts, and that part's sample."""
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
            weight = 0.0 if self.in_turn and len(tops) > 1 else sentence.weight
            samples.append(Sample(sentence.words, word_weights[start[0] : end[0]], keys, tops, weight, group))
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
        samples = self._unvoided_samples() if contextual else self.samples
        if not contextual:
            tags = set(self.batch.context.tolist())
            samples = [s._replace(keys=s.keys[[key in tags for key in s.keys.tolist()]]) for s in samples]
        dense = [np.zeros((len(samples), 0), np.float32)]
        if self.encoder is not None and not contextual:
            dense.append(intents.STATIC_WORD_VECTOR_SCALE * self.word_sums)
        elif self.encoder is not None:
            dense.append(intents.WORD_VECTOR_SCALE * self.word_sums)
            centred = self.sentence_vectors - self.sentence_vectors.mean(0)
            dense.append(self.encoder.sentence_scale * centred)
        return intents.train_classifier(samples, np.hstack(dense), len(self.labels), not self.in_turn)

    def _unvoided_samples(self) -> list[Sample]:
        """Voiding frames count for nothing in the contextual weights, since the scorer refuses there.

        As a class beside the intents, they took up to a fifth of the sentences that had new words.
        """
        return [
            sample._replace(intents={0}, weight=0.0) if i in self._voided_samples else sample
            for i, sample in enumerate(self.samples)
        ]

    def _static(self, recipe: Recipe, is_trial: bool) -> tuple[Weights, Singles | None]:
        vectors = None if is_trial else self.vectors
        if is_trial or not self.in_turn:
            weights, table = self.trainer.fit(recipe, None, vectors, self.progress)
            return _summed(weights), table
        classifier, scale = self._classify(contextual=False), recipe.classifier_scale
        keys, costs = self._word_entries(classifier, WORD_FEATURE)
        boundaries = self._boundary_block(contextual=False)
        add = self._voting((keys, self.top_columns, scale * costs), boundaries, classifier.held_out)
        weights, table = self.trainer.fit(recipe, add, vectors, self.progress)
        if table is not None:
            table[:, self.top_columns] += scale * intents.STATIC_WORD_VECTOR_SCALE * classifier.by_dense
        by_context = classifier.keys, self.trainer.intent_columns, scale * classifier.by_key
        return _summed(weights, (keys, self.top_columns, scale * costs), by_context, boundaries), table

    def _boundary_block(self, contextual: bool) -> _Block:
        keys, costs = self.boundaries.fit(
            lambda words: self.trainer.features_of(words, _NO_CONTEXT, contextual)
        )
        columns = ints([self.trainer.columns.get(column, 0) for column in (BY_WORD, ELLIPTICAL)])
        return keys, columns[columns > 0], costs[:, columns > 0]

    def _voting(self, votes: _Block, boundaries: _Block, held_out: Singles) -> AddClassifiers:
        """Each word gets both classifiers' costs. A part's votes are shifted to sum to its held-out costs."""
        columns, intents = np.concatenate((votes[1], boundaries[1])), len(votes[1])
        table = _summed(
            make_weights([], [], [], [], len(columns)),
            (votes[0], ints(np.arange(intents)), votes[2]),
            (boundaries[0], ints(np.arange(intents, len(columns))), boundaries[2]),
        )

        def add(scores: Singles, i: int, features: Features) -> None:
            _add_votes(scores, columns, score(table, features), self.parts[i], held_out)

        return add

    def _on_pushes(self, held_out: Singles) -> AddClassifiers:
        def add(scores: Singles, i: int, _: Features) -> None:
            scores[-1, self.trainer.intent_columns] += held_out[self.sample_of[i]]

        return add

    def _contextual(self, recipe: Recipe, static_table: Singles | None) -> tuple[Weights, Embeddings]:
        classifier, columns = self._classify(True), self.trainer.intent_columns
        word_keys, by_word = self._word_entries(classifier, WORD_IN_SENTENCE_FEATURE)
        keys, costs = np.concatenate((word_keys, classifier.keys)), np.vstack((by_word, classifier.by_key))
        bias_key = feature_keys(BIAS_FEATURE, np.zeros(1, int))
        if self.in_turn:
            scale, bias = recipe.classifier_scale, self._logit_adjustment()
            is_vote = ~np.isin(keys, np.append(self.batch.context, bias_key))
            votes = feature_keys(VOTE_FEATURE, keys[is_vote]), self.top_columns, scale * costs[is_vote]
            boundaries = self._boundary_block(contextual=True)
            blocks = [votes, boundaries, (keys[~is_vote], columns, scale * costs[~is_vote])]
            add = self._voting(votes, boundaries, classifier.held_out)
        else:
            # An intent that is opened twice is paid its logit twice, which a large corpus's own features
            # learn to avoid. The CRF also learns a threshold for the logits, so it must see them as scaled.
            scale, bias = 1 - self.size.largeness_of_intents, np.zeros(len(columns))
            blocks = [(keys, columns, scale * costs)]
            add = self._on_pushes(scale * classifier.held_out)
        weights, table = self.trainer.fit(recipe, add, self.vectors, self.progress)
        vectors = None
        if self.encoder is not None and table is not None:
            by_word, by_sentence = np.split(scale * classifier.by_dense, 2)
            table[:, columns] = intents.WORD_VECTOR_SCALE * by_word
            by_sentence *= self.encoder.sentence_scale
            bias -= self.sentence_vectors.mean(0) @ by_sentence / scale
            static_table = np.zeros_like(table) if static_table is None else static_table
            vectors = VectorWeights(
                self.encoder, self.word_mean, static_table, table, by_sentence, self._examples()
            )
        by_ngram = scale * classifier.by_ngram
        by_ngram[np.abs(by_ngram) < _NEGLIGIBLE / 10] = 0.0  # so that the file compresses
        weights = _summed(weights, *blocks, (bias_key, columns, scale * bias[None]))
        return weights, Embeddings(columns, classifier.ngrams, by_ngram, vectors)

    def _logit_adjustment(self) -> Array:
        """As costs, measured from the empty meaning's if there are examples of it."""
        samples = self._unvoided_samples()
        counts = np.bincount(
            [min(sample.intents, default=len(self.labels)) for sample in samples],
            [sample.weight for sample in samples],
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


@kernel
def _add_votes(scores: Singles, columns: Ints, votes: Singles, parts: Ints, totals: Singles) -> None:
    for p in range(len(parts)):
        start, end = parts[p, 0], parts[p + 1, 0] if p + 1 < len(parts) else len(scores) - 1
        for c in range(len(columns)):
            shift = 0.0
            if c < totals.shape[1]:
                shift = (totals[parts[p, 1], c] - votes[start:end, c].sum()) / (end - start)
            for i in range(start, end):
                scores[i, columns[c]] += votes[i, c] + shift


def _summed(weights: Weights, *blocks: _Block) -> Weights:
    """The weights plus some dense blocks, less the entries that are negligible."""
    entries = []
    for keys, columns, costs in blocks:
        row, column = np.nonzero(np.abs(costs) > _NEGLIGIBLE / 10)
        entries.append((keys[row], columns[column], costs[row, column]))
    return plus_entries(weights, *entries, negligible=_NEGLIGIBLE)
