"""The discriminative method: an intent classifier and a CRF, trained in turn and summed into one table.

That is done twice, for the static weights and for the contextual ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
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
from hvsfst.training.crf.transitions import TransitionFeatures

_NEGLIGIBLE = 0.01
"""A smaller weight is not kept."""
_LOGIT_ADJUSTMENT = 0.4
"""The share of ln(an intent's examples) taken off its logit, as a rare intent's words are underweighted."""
_TRIAL_SHARE = 0.4
"""Of the steps, and of the boundary classifier's sentences, what a trial takes."""
_NO_CONTEXT = np.zeros(0, np.int64)
_KEPT_EXAMPLES = 100
"""How many sentence vectors an intent keeps, for rejection."""

_Block = tuple[Array, Ints, Array]
"""Feature keys, columns, and a dense table of their costs."""


class Aligned(NamedTuple):
    """A corpus, with its numerator lattices in a graph."""

    builder: Builder
    graph: Graph
    inventory: Inventory
    batch: Batch
    sentences: Sequence[Sentence]


class Stacker:
    def __init__(
        self, aligned: Aligned, originals: list[int], size: CorpusSize, is_trial: bool, progress: Progress
    ) -> None:
        """`originals` numbers the sentences that are no copies.

        A trial is for cross-validation on text. It takes fewer steps, and has no static weights.
        """
        builder, self.graph, self.inventory, self.batch, sentences = aligned
        self.size = size
        self.is_trial = is_trial
        self.progress = progress
        self.encoder: Encoder | None = None
        self.vectors: Singles | None = None
        self.labels = list(self.inventory.stacks.children[BOTTOM])
        self.in_turn = bool(self.graph.boundary.column)
        """Each word votes for the intent of its request. Otherwise the sentence speaks for each intent."""
        self.top_columns = ints([builder.columns.get(("top", label), 0) for label in self.labels])
        self.boundary_columns = ints([builder.columns.get(column, 0) for column in (BY_WORD, ELLIPTICAL)])
        if self.in_turn:
            unvoided = [sentence for sentence in sentences if not sentence.voided]
            self.boundaries = BoundaryData(unvoided, self.inventory, _TRIAL_SHARE if is_trial else 1.0)
            sentences = [*sentences, *self._join(sentences)]
        transitions = TransitionFeatures(builder, self.inventory, size)
        self.trainer = Trainer(self.graph, transitions, self.inventory, self.batch, len(builder.columns))
        self.zero_weights = make_weights(np.zeros(len(builder.transitions)), [], [], [], len(builder.columns))
        self.is_voided = np.array([bool(sentence.voided) for sentence in sentences])
        framed = [i for i, sentence in enumerate(sentences) if sentence.frame]
        self.samples, self.sample_of = self._samples(sentences, originals + framed)
        number = {id(sentence): i for i, sentence in enumerate(sentences)}
        self.parts = [
            ints([(part.start, self.sample_of[number[id(part.source)]]) for part in s.parts or [Part(0, s)]])
            for s in sentences
        ]
        """For each sentence, where each of its parts starts, and that part's sample."""

    def train(self, encoder: Encoder | None) -> tuple[Weights, Weights, Embeddings]:
        """The static weights, the contextual ones, and what gives a new word its scores."""
        if encoder is not None:
            self._encode(encoder)
        recipe = contextual_recipe(self.size)
        if self.is_trial:
            return self.zero_weights, *self._contextual(shortened(recipe, _TRIAL_SHARE), None)
        static, table = self._static(static_recipe(self.size))
        for i in range(len(self.batch.weights)):  # contextual features get weights where these alignments lie
            weighed_paths(self.batch, i, self.graph, static)
        return static, *self._contextual(recipe, table)

    def _join(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        """Add to the batch some sentences with several requests, and some with a list of values."""
        count = joined_count(self.size, len(sentences))
        made = coordinated(sentences, self.inventory, count // 4) + joined(sentences, self.inventory, count)
        more, made, _ = make_batch(made, self.inventory, self.graph, Progress(False))
        self.batch = concatenated(self.batch, more)
        return made

    def _samples(self, sentences: Sequence[Sentence], originals: list[int]) -> tuple[list[Sample], Ints]:
        """The classifier's data, and for each sentence the sample that it is or was copied from."""
        numbers = {label: i for i, label in enumerate(self.labels)}
        words = self.trainer.dropped(0.0, (1.0, 0.0))
        word_weights = np.where(self.batch.values[:, 1] > 0, intents.VALUE_WEIGHT, 1.0).tolist()
        samples: list[Sample] = []
        first: dict[int, int] = {}
        for i in originals:
            sentence = sentences[i]
            features = self.trainer.features(words, i, True)
            keys = features.keys[features.start[-2] :].copy()
            tops = {numbers[item.label] for item in sentence.items if item.parent < 0}
            group = first.setdefault(id(sentence.example), len(samples))
            weight = 0.0 if self.in_turn and len(tops) > 1 else sentence.weight
            of_words = word_weights[slice(*self.batch.bounds[i : i + 2, 0])]
            samples.append(Sample(sentence.words, of_words, keys, tops, weight, group))
        sample_of = ints([first.get(id(sentence.example), 0) for sentence in sentences])
        sample_of[originals] = np.arange(len(originals))
        for i, label in enumerate(self.labels):
            samples.append(intents.name_sample(f"{label.name} {label.value or ''}", i, len(samples)))
        return samples, sample_of

    def _encode(self, encoder: Encoder) -> None:
        self.encoder = encoder
        words = self.inventory.vocabulary.words
        used = np.unique(self.batch.words["id"]).tolist()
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
        voided = set(self.sample_of[self.is_voided].tolist())
        return [
            sample._replace(intents={0}, weight=0.0) if i in voided else sample
            for i, sample in enumerate(self.samples)
        ]

    def _static(self, recipe: Recipe) -> tuple[Weights, Singles | None]:
        every = np.arange(len(self.is_voided))
        if not self.in_turn:
            weights, table = self.trainer.fit(recipe, every, lambda *_: None, self.vectors, self.progress)
            return _summed(weights), table
        classifier = self._classify(contextual=False)
        scale = recipe.classifier_scale
        keys, costs = self._word_entries(classifier, WORD_FEATURE)
        votes = keys, self.top_columns, scale * costs
        boundaries = self._boundary_block(contextual=False)
        add = self._voting(votes, boundaries, classifier.held_out)
        weights, table = self.trainer.fit(recipe, every, add, self.vectors, self.progress)
        if table is not None:
            table[:, self.top_columns] += scale * intents.STATIC_WORD_VECTOR_SCALE * classifier.by_dense
        by_context = classifier.keys, self.trainer.intent_columns, scale * classifier.by_key
        return _summed(weights, votes, by_context, boundaries), table

    def _boundary_block(self, contextual: bool) -> _Block:
        keys, costs = self.boundaries.fit(
            lambda words: self.trainer.features_of(words, _NO_CONTEXT, contextual)
        )
        exists = self.boundary_columns > 0
        return keys, self.boundary_columns[exists], costs[:, exists]

    def _voting(self, votes: _Block, boundaries: _Block, held_out: Singles) -> AddClassifiers:
        """Each word gets both classifiers' costs. A part's votes are shifted to sum to its held-out costs."""
        columns = np.concatenate((votes[1], boundaries[1]))
        intents = len(votes[1])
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
        classifier = self._classify(contextual=True)
        columns = self.trainer.intent_columns
        word_keys, by_word = self._word_entries(classifier, WORD_IN_SENTENCE_FEATURE)
        keys = np.concatenate((word_keys, classifier.keys))
        costs = np.vstack((by_word, classifier.by_key))
        bias_key = feature_keys(BIAS_FEATURE, np.zeros(1, int))
        if self.in_turn:
            scale = recipe.classifier_scale
            bias = self._logit_adjustment()
            is_vote = ~np.isin(keys, np.append(self.batch.context, bias_key))
            votes = feature_keys(VOTE_FEATURE, keys[is_vote]), self.top_columns, scale * costs[is_vote]
            boundaries = self._boundary_block(contextual=True)
            blocks = [votes, boundaries, (keys[~is_vote], columns, scale * costs[~is_vote])]
            add = self._voting(votes, boundaries, classifier.held_out)
        else:
            # An intent that is opened twice is paid its logit twice, which a large corpus's own features
            # learn to avoid. The CRF also learns a threshold for the logits, so it must see them as scaled.
            scale = 1 - self.size.largeness_of_intents
            bias = np.zeros(len(columns))
            blocks = [(keys, columns, scale * costs)]
            add = self._on_pushes(scale * classifier.held_out)
        used = np.flatnonzero(~self.is_voided)
        weights, table = self.trainer.fit(recipe, used, add, self.vectors, self.progress)
        vectors = (
            None if table is None else self._vector_weights(static_table, table, scale * classifier.by_dense)
        )
        if vectors is not None:  # the classifier saw centred sentence vectors
            bias -= self.sentence_vectors.mean(0) @ vectors.sentence / scale
        by_ngram = scale * classifier.by_ngram
        by_ngram[np.abs(by_ngram) < _NEGLIGIBLE / 10] = 0.0  # so that the file compresses
        weights = _summed(weights, *blocks, (bias_key, columns, scale * bias[None]))
        return weights, Embeddings(columns, classifier.ngrams, by_ngram, vectors)

    def _vector_weights(self, static: Singles | None, table: Singles, by_dense: Singles) -> VectorWeights:
        """The CRF's two tables, with the intent classifier's costs for word and sentence vectors."""
        assert self.encoder is not None
        by_word, by_sentence = np.split(by_dense, 2)
        table[:, self.trainer.intent_columns] = intents.WORD_VECTOR_SCALE * by_word
        by_sentence *= self.encoder.sentence_scale
        static = np.zeros_like(table) if static is None else static
        return VectorWeights(self.encoder, self.word_mean, static, table, by_sentence, self._examples())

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

    def _word_entries(self, classifier: Classifier, pattern: int) -> tuple[Array, Singles]:
        """The feature keys and costs of the classifier's words that the vocabulary has a row for."""
        vocabulary = self.inventory.vocabulary
        ids = np.array([vocabulary.ids.get(word, 0) for word in classifier.words], int)
        has_row = (ids >= len(SHAPES)) & (ids < vocabulary.trained)
        return feature_keys(pattern, ids[has_row]), classifier.by_word[has_row]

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
