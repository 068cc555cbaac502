"""The steps that every finite-state method shares."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import Corpus, Declaration
from hvsfst.features.encoder import Encoder
from hvsfst.grammar.rules import Grammar
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import EPSILON
from hvsfst.graph.replace import replace_nonterminals
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import Weights
from hvsfst.lm.delexicalised import Delexicalised, class_model, class_token
from hvsfst.model.data import ModelData
from hvsfst.model.embeddings import store_embeddings
from hvsfst.model.frames import store_frames
from hvsfst.model.settings import default_settings
from hvsfst.text.language import ENGLISH, Language
from hvsfst.training.alignment.augmentation import (
    with_other_exclusions,
    with_other_modified,
    with_other_values,
)
from hvsfst.training.alignment.batch import best_arcs, make_batch
from hvsfst.training.alignment.inventory import take_inventory
from hvsfst.training.alignment.sentences import Preparer, RecognisedStrings, Sentence, Skipped
from hvsfst.training.crf.joining import joined_tokens
from hvsfst.training.crf.recipe import CorpusSize
from hvsfst.training.crf.stacking import Aligned, Stacker
from hvsfst.training.crf.topology import discriminative_graph
from hvsfst.training.fine_tuning.tuning import fine_tuned
from hvsfst.training.frames import FOR_STATIC_WEIGHTS, Framer, frame_tokens, keep_cues
from hvsfst.training.hvs.generative import generative_graph, train_generative

_MAX_NAMED = 20
"""How many skipped examples get a line each."""


@dataclass(frozen=True)
class Job:
    corpus: Corpus
    heard: RecognisedStrings
    depth: int
    one_push: bool
    progress: Progress
    grammars: Sequence[Grammar] = ()
    """The corpus holds a sample of each, unless the method is `grammar`."""
    language: Language = ENGLISH
    slots: Mapping[str, Declaration] = field(default_factory=dict)
    encoder: Encoder | None = None
    fine_tune: bool = False
    fold: int | None = None
    """In cross-validation, which part of the frames is held out."""
    sampled_share: float = 0.0
    """Of the examples, those that were drawn from a grammar or from Home Assistant's templates."""

    @property
    def is_trial(self) -> bool:
        """The model will only parse text, for cross-validation, so a method may save time."""
        return self.fold is not None


def prepared(job: Job) -> tuple[list[Sentence], Preparer]:
    preparer = Preparer(job.corpus.examples, job.corpus.values, job.heard, job.depth, job.language)
    return list(preparer.sentences()), preparer


class Training:
    """Collects a corpus's words, stacks and values; `align` then finds each sentence's paths in a graph."""

    def __init__(self, job: Job, with_wordings: bool = False) -> None:
        """`with_wordings` adds sentences that have new words or new stacks, as frames do."""
        self.job = job
        self.sentences, preparer = prepared(job)
        self._skipped = preparer.skipped
        if with_wordings:
            modified = list(with_other_modified(self.transcribed()))
            excluding = with_other_exclusions(self.transcribed() + modified, job.language)
            self.sentences += [
                *modified,
                *excluding,
                *Framer(self.sentences, job.language).sentences(job.fold),
            ]
        self.inventory = take_inventory(self.sentences, job.corpus.values, preparer, job.slots)
        keep_cues(self.sentences, self.inventory, job.language)

    def transcribed(self) -> list[Sentence]:
        """The sentences of the examples that no recogniser has heard."""
        return [sentence for sentence in self.sentences if sentence.example.id not in self.job.heard]

    def align(self, builder: Builder) -> None:
        self.root = builder.finish()
        self.graph = replace_nonterminals(self.root, self.inventory.lexicon)
        self.batch, self.sentences, unaligned = make_batch(
            self.sentences, self.inventory, self.graph, self.job.progress
        )
        _report(self._skipped + unaligned, len(self.job.corpus.examples))
        if not any(sentence.items for sentence in self.sentences):
            raise InputError("no example with both words and a meaning is left to train on; give some")

    def model_data(self, method: str, weights: Weights, contextual: Weights | None = None) -> ModelData:
        """The model, with a language model made from the best alignments under `weights`."""
        inventory = self.inventory
        sentences = [self._tokens(i, weights) for i, s in enumerate(self.sentences) if not s.heard]
        classed = [tokens for tokens, _ in sentences]
        # A value that occurs once is also read as plain words, as an unlisted one will have to be.
        text = classed + [plain for tokens, plain in sentences if plain != tokens]
        if self.graph.boundary.column:
            text += joined_tokens(classed, inventory)
        framed = [s for s in self.sentences if s.frame not in ("", FOR_STATIC_WEIGHTS)]
        keeping = [frame_tokens(s, inventory) for s in framed if s.items]
        voiding = [frame_tokens(s, inventory) for s in framed if s.voided]
        known = ([t for t in tokens if not 0 <= t < len(SHAPES)] for tokens in (*text, *keeping, *voiding))
        model_data = ModelData(
            method, inventory.vocabulary, inventory.lexicon, self.root, weights, contextual,
            Delexicalised.of(classed), class_model(known, len(inventory.vocabulary)), inventory.unlisted,
            default_settings(contextual is None),
        )  # fmt: skip
        if keeping or voiding:
            store_frames(model_data, keeping, voiding)
        return model_data

    def _tokens(self, i: int, weights: Weights) -> tuple[list[int], list[int]]:
        """A sentence's LM tokens twice: with every value as its class, and with one-off values as words."""
        at = int(self.batch.bounds[i, 0])
        arcs = best_arcs(self.batch, i, self.graph, weights)
        classed, plain = [], []
        starts_value = False
        for word, is_value_word, push, stack in arcs[["word", "is_value_word", "push", "stack"]].tolist():
            starts_value |= bool(push)
            if word == EPSILON:
                continue
            row = int(self.batch.words[at]["row"])
            label = self.inventory.stacks.labels[stack]
            if is_value_word and label.is_verbatim:
                token = [class_token(self.inventory.lexicon.names.index(label.name))] if starts_value else []
                classed += token
                plain += token if self.batch.values[at, 1] > 1 else [row]
                starts_value = False
            else:
                classed.append(row)
                plain.append(row)
            at += 1
        return classed, plain


def discriminative(job: Job) -> ModelData:
    training = Training(job, with_wordings=True)
    inventory = training.inventory
    training.sentences += with_other_values(training.transcribed(), job.corpus.values)
    training.align(builder := discriminative_graph(inventory))
    sentences, batch, graph = training.sentences, training.batch, training.graph
    encoder = job.encoder
    if encoder is not None and job.fine_tune:
        encoder = fine_tuned(encoder, sentences, batch, graph, inventory, job.progress, job.is_trial)
    originals = [i for i, s in enumerate(sentences) if not s.heard or s.example.id in job.heard]
    slots = sum(item.label.is_verbatim for i in originals for item in sentences[i].items)
    intents = len(inventory.stacks.children[BOTTOM])
    size = CorpusSize(len(originals), intents, slots / len(originals), job.sampled_share)
    aligned = Aligned(builder, graph, inventory, batch, sentences)
    static, contextual, embeddings = Stacker(aligned, originals, size, job.is_trial, job.progress).train(
        encoder
    )
    model_data = training.model_data("discriminative", static, contextual)
    store_embeddings(model_data, embeddings)
    return model_data


def generative(job: Job) -> ModelData:
    training = Training(job)
    training.align(builder := generative_graph(training.inventory, job.one_push))
    weights = train_generative(builder, training.graph, training.inventory, training.batch, job.progress)
    return training.model_data("generative", weights)


def _report(skipped: Sequence[Skipped], total: int) -> None:
    """Name every example that was left out: the first few with their place, and the rest by reason."""
    lines = [
        f"{s.example.origin or 'data'}: skipped {excerpt(s.example.id)}: {s.reason}"
        for s in skipped[:_MAX_NAMED]
    ]
    for reason in Counter(s.reason for s in skipped[_MAX_NAMED:]):
        ids = [s.example.id for s in skipped[_MAX_NAMED:] if s.reason == reason]
        lines += [
            f"also skipped {', '.join(ids[i : i + _MAX_NAMED])}: {reason}"
            for i in range(0, len(ids), _MAX_NAMED)
        ]
    for line in [*lines, f"skipped {len(skipped)} of {total} examples"] if skipped else ():
        warnings.warn(line, HvsfstWarning, stacklevel=2)
