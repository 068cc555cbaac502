"""A model from Home Assistant's templates: they themselves, and a parser learnt from their samples."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hvsfst.base.errors import InputError
from hvsfst.corpus.example import Corpus, Example, Values
from hvsfst.corpus.values import as_values
from hvsfst.decoding.hassil.stored import store, with_values
from hvsfst.grammar.hassil.compiling import compile_templates
from hvsfst.grammar.hassil.reading import read_sources, template_files
from hvsfst.grammar.hassil.sampling import Sampler, phrases_of
from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.noise import carrier_words, disturb
from hvsfst.graph.builder import Builder
from hvsfst.graph.graph import FINAL, START
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.graph.weights import make_weights
from hvsfst.lm.delexicalised import Delexicalised, class_model, class_token
from hvsfst.meanings.tree import concept_name, leaves
from hvsfst.model.data import ModelData
from hvsfst.model.frames import delexicalised_by_source
from hvsfst.model.settings import KINDS, Settings

_LM_SAMPLES, _TRAINING_SAMPLES = 16_000, 2_500
"""Drawn for the language model, and of those, learnt from. The time to build grows with the second."""
_MOST_FOR_A_BLOCK, _FEWEST_FOR_A_CONCEPT = 200, 20
_NOISY_SHARE = 0.25
"""Of the training samples, those with a word dropped, repeated or put in."""


def split_templates(
    data: Iterable[Any], built_in: str | None, format: str | None, values: Any
) -> tuple[list[Any], TemplateTraining | None]:
    """The data that is not hassil's, and the templates of the rest and of Home Assistant's own sentences."""
    others, paths = [], []
    for item in data:
        is_path = isinstance(item, str | os.PathLike) and format in (None, "hassil")
        found = (template_files(item) or [item] * (format == "hassil")) if is_path else []
        paths += found
        others += [] if found else [item]
    if built_in is None and not paths:
        return others, None
    templates = compile_templates(read_sources(paths, built_in))
    return others, TemplateTraining(with_values(templates, as_values(values or {}), warn=False))


class TemplateTraining:
    def __init__(self, templates: TemplateSet) -> None:
        self.templates = templates
        self.language = templates.language
        self._sampler = Sampler(templates)
        self._own: list[Example] = []
        self._samples: list[list[Example]] = []

    def with_samples(self, own: Corpus, grammars: Sequence[object], method: str) -> Corpus:
        """The user's own examples, and the templates' samples."""
        if method == "grammar" and (own.examples or grammars):
            raise InputError("--method grammar takes templates alone; to learn from more, leave it out")
        blocks = self.templates.blocks
        total = _TRAINING_SAMPLES if method == "grammar" else _LM_SAMPLES
        count = min(math.ceil(total / len(blocks)), _MOST_FOR_A_BLOCK)
        self._samples = [self._sampler.examples(block, count) for block in blocks]
        self._own = own.examples
        corpus = self._corpus()
        corpus.extend(own)
        return corpus

    def _corpus(self) -> Corpus:
        """As many examples of each block, and more for a concept that has few blocks."""
        blocks, random = self.templates.blocks, self._sampler.random
        sizes = Counter(block.concept for block in blocks)
        examples = list[Example]()
        for block, samples in zip(blocks, self._samples, strict=True):
            share = min(_TRAINING_SAMPLES / len(blocks), _MOST_FOR_A_BLOCK / 4)
            examples += samples[: math.ceil(max(share, _FEWEST_FOR_A_CONCEPT / sizes[block.concept]))]
        examples = [disturb(e, (), random) if random.random() < _NOISY_SHARE else e for e in examples]
        random.shuffle(examples)
        said = {leaf.name for example in examples for _, leaf in leaves(example.meaning)}
        values: Values = {}
        for reference in (reference for reference in self.templates.references if reference.leaf in said):
            name = reference.list_name
            phrases = [*phrases_of(self.templates.lists[name]), *self._sampler.made_up.get(name, ())]
            values |= {reference.leaf: {phrase: [] for phrase in phrases}} if phrases else {}
        examples = [replace(example, id=f"template-{i}") for i, example in enumerate(examples, 1)]
        return Corpus(examples, values)

    def finish(self, learnt: ModelData) -> ModelData:
        """Put the templates into the model. The words of the user's examples are their intents' too."""
        taught: dict[str, set[str]] = {}
        for example in self._own:
            for concept in example.meaning:
                taught.setdefault(concept.name, set()).update(carrier_words(example))
        blocks = []
        for block, samples in zip(self.templates.blocks, self._samples, strict=True):
            more = taught.get(concept_name(block.intent), set())
            words = more.union(*map(carrier_words, samples))
            blocks.append(block._replace(carrier_words=sorted(words), is_taught=bool(more)))
        return store(self._with_language_model(learnt), replace(self.templates, blocks=blocks))

    def exact(self) -> ModelData:
        """A model whose own graph accepts no words, so that the templates alone give meanings."""
        builder = Builder(Stacks())
        builder.arc(START, FINAL)
        root = builder.finish()
        names = sorted({reference.leaf for reference in self.templates.references})
        settings = {kind: Settings(rejection=-math.inf, word_beam=12.0) for kind in KINDS}
        return ModelData(
            "grammar", Vocabulary.of(()), Lexicon.empty(names), root,
            make_weights([0.0], [], [], [], len(builder.columns)), None, Delexicalised.of(()),
            class_model([[]], 1), np.zeros(len(names)), settings,
        )  # fmt: skip

    def _with_language_model(self, learnt: ModelData) -> ModelData:
        """From all the samples, which costs little, so that a recogniser meets few n-grams that it lacks."""
        vocabulary = learnt.vocabulary.copy()
        sentences = list(learnt.delexicalised.sentences())
        tokens = {name: class_token(kind) for kind, name in enumerate(learnt.lexicon.names)}
        for example in (example for samples in self._samples for example in samples):
            words = (example.text or "").split()
            said = example.meaning[0].children
            if all(leaf.name in tokens for leaf in said):
                taken = {at for leaf in said if leaf.span for at in range(*leaf.span)}
                sentence = [0 if at in taken else vocabulary.add(word) for at, word in enumerate(words)]
                for leaf in reversed(said):
                    sentence[slice(*leaf.span or (0, 0))] = [tokens[leaf.name]]
                sentences.append(sentence)
        _, keeping, voiding = delexicalised_by_source(learnt)
        ngrams = class_model([*sentences, *keeping, *voiding], len(vocabulary))
        return replace(
            learnt, vocabulary=vocabulary, delexicalised=Delexicalised.of(sentences), ngrams=ngrams
        )
