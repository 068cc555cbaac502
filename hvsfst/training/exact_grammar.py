"""A model that accepts a grammar's sentences and no others."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hvsfst.base.errors import InputError
from hvsfst.corpus.example import Example
from hvsfst.grammar.builtin.definitions import TOKEN
from hvsfst.grammar.compiling import compile_grammar
from hvsfst.grammar.leaves import builtin_kinds
from hvsfst.grammar.sampling import sample
from hvsfst.grammar.spelling import add_spoken_forms
from hvsfst.graph.fst.from_fst import root_fst_of
from hvsfst.graph.lexicon import Entry, Lexicon, listed
from hvsfst.graph.vocabulary import Vocabulary, token_shapes
from hvsfst.graph.weights import make_weights
from hvsfst.lm.delexicalised import Delexicalised, class_model
from hvsfst.meanings.tree import Meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import KINDS, Settings
from hvsfst.text import normalise
from hvsfst.training.alignment.slot_kinds import slot_specs
from hvsfst.training.pipeline import Job

_SAMPLES = 2000
_SETTINGS = Settings(rejection=-math.inf, beam=25.0, word_beam=200.0)
"""The grammar is the language model, and the only path that it accepts may be far behind the best."""


def exact_grammar(job: Job) -> ModelData:
    grammars = job.grammars
    if job.corpus.examples or not grammars:
        raise InputError("--method grammar takes JSGF grammars alone; to learn from examples, leave it out")
    language = job.language
    for grammar in grammars:
        add_spoken_forms(grammar)
    fst, values = compile_grammar(grammars)
    symbols = [word for label, word in fst.input_symbols() if label]
    vocabulary = Vocabulary.of((word for word in symbols if not word.startswith(TOKEN)), language)
    builder = root_fst_of(_with_tokens(fst, vocabulary), vocabulary)
    names = sorted({label.name for label in builder.stacks.labels if label.is_verbatim})
    entries: list[Entry] = list(listed({name: found for name, found in values.items() if name in names}))
    declared = {name: kind for grammar in grammars for name, kind in builtin_kinds(grammar).items()}
    specs = slot_specs(names, entries, values, declared | dict(job.slots), language)
    lexicon = replace(Lexicon.empty(names).extended(entries, vocabulary), slots=specs)
    examples: list[Example] = [example for grammar in grammars for example in sample(grammar, _SAMPLES)]
    repeated = {path for example in examples for path in _repeated(example.meaning, ())}
    builder.stacks.repeats = {node for node, path in enumerate(builder.stacks.paths) if path in repeated}
    root = builder.finish()
    weights = make_weights([cost or 0.0 for cost in builder.transitions], [], [], [], len(builder.columns))
    sentences = [
        [max(vocabulary.find(word), 0) for word in normalise.words(example.text or "")]
        for example in examples
    ]
    ngrams = class_model(sentences, len(vocabulary))
    settings = {kind: replace(_SETTINGS) for kind in KINDS}
    return ModelData(
        "grammar", vocabulary, lexicon, root, weights, None, Delexicalised.of(sentences), ngrams,
        np.zeros(len(names)), settings,
    )  # fmt: skip


def _with_tokens(fst: Any, vocabulary: Vocabulary) -> Any:
    """Replace each arc of a token class by arcs for its shapes, and for the known words of that class."""
    inputs = fst.input_symbols().copy()
    known = vocabulary.tokens()
    classes = {label: word.removeprefix(TOKEN) for label, word in inputs if word.startswith(TOKEN)}
    for state in fst.states() if classes else ():
        arcs = list(fst.arcs(state))
        fst.delete_arcs(state)
        for arc in arcs:
            name = classes.get(arc.ilabel)
            words = [vocabulary.words[w] for w in (*token_shapes(name), *known[name])] if name else []
            for label in [*map(inputs.add_symbol, words)] or [arc.ilabel]:
                fst.add_arc(state, type(arc)(label, arc.olabel, arc.weight, arc.nextstate))
    table = type(inputs)()
    for label, word in inputs:
        if label not in classes:
            table.add_symbol(word, label)
    return fst.set_input_symbols(table)


def _repeated(siblings: Meaning, above: tuple[str, ...]) -> set[tuple[str, ...]]:
    names = [concept.name for concept in siblings]
    found = {(*above, name) for name in names if names.count(name) > 1}
    return found.union(*(_repeated(concept.children, (*above, concept.name)) for concept in siblings))
