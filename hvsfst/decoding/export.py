"""The graph with its static weights, as an FST for OpenFst's and Kaldi's own tools."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Keys
from hvsfst.base.errors import InputError
from hvsfst.decoding.hassil.export import templates_fst
from hvsfst.decoding.hassil.stored import stored_templates
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.fst.build import fst_arcs, make_fst
from hvsfst.graph.fst.expand import USUAL_ARCS, Inputs, expand
from hvsfst.graph.fst.symbols import EPSILON_SYMBOL
from hvsfst.graph.fst.synonyms import Rewritten, with_listed_values
from hvsfst.graph.graph import Graph, RootFst
from hvsfst.graph.replace import remembering, replace_nonterminals
from hvsfst.graph.trellis import EDGE
from hvsfst.lattices.labels import label_words
from hvsfst.model.settings import TEXT, Settings

_DISAMBIGUATION = re.compile(r"#\w+")
"""Kaldi's symbols that no lattice holds."""


def graph_fst(
    parser: Parser, settings: Settings, context: Keys, table: Mapping[int, str] | None = None,
    for_decoding: bool = False,
) -> Any:  # fmt: skip
    """With a recogniser's `table` for its input labels. `for_decoding` leaves values as they are said."""
    model_data = parser.model_data
    vocabulary = model_data.vocabulary
    if not for_decoding and (templates := stored_templates(model_data)):
        fst = templates_fst(templates, None if table is None else _words_of(table))
        return fst if table is None else _with_input_table(fst, table)
    known = Utterance(
        vocabulary.words, vocabulary.describe(vocabulary.words), np.empty(0, EDGE), None, context, TEXT
    )
    root, graph = _exported_graph(parser, len(vocabulary if table is None else table))
    costs = parser.costs(known, settings)
    arcs = graph.arcs
    arc_costs = costs.transition_costs[arcs["transition"]] + costs.pushes[arcs["push"]]
    arc_costs += costs.scale * arcs["word_cost"]
    if for_decoding:
        rewritten = Rewritten(arcs, arc_costs, np.full(len(arcs), -1), [], len(graph.states))
    else:
        rewritten = with_listed_values(graph, arc_costs, root, model_data.lexicon, vocabulary.words)
    tokens = model_data.delexicalised.tokens
    counts = np.bincount(tokens[tokens >= 0], minlength=len(vocabulary))
    inputs = Inputs(vocabulary.words, np.arange(len(vocabulary)), counts)
    if table is not None:
        words = _words_of(table)
        inputs = Inputs(words, vocabulary.describe(words)["id"], counts)
    scores = np.float32(costs.scale) * costs.emission_scores[: len(vocabulary)]
    fst = expand(graph, root, arc_costs, scores, rewritten, inputs)
    return fst if table is None else _with_input_table(fst, table)


def _exported_graph(parser: Parser, words: int) -> tuple[RootFst, Graph]:
    """It remembers the single children that fit an FST of the usual size. Two ANY arcs share each fan."""
    root, lexicon = parser.model_data.root, parser.model_data.lexicon
    if not len(root.again):
        return root, parser.graph
    root = remembering(root, lexicon, words / 2, USUAL_ARCS)
    return root, replace_nonterminals(root, lexicon)


def _words_of(table: Mapping[int, str]) -> list[str]:
    return list(dict.fromkeys(w for label, symbol in table.items() if label for w in label_words(symbol)))


def _with_input_table(fst: Any, table: Mapping[int, str]) -> Any:
    """Compose with a transducer from each of the table's labels to its words, which are none for a noise."""
    if max(table) >= 2**31:
        raise InputError(f"found the word id {max(table)}, which is too large for OpenFst; check --words")
    pynini = extras.pynini()
    label_of = {word: label for label, word in fst.input_symbols()}
    rows = []
    states = 1
    symbols = pynini.SymbolTable("words")
    for label, symbol in sorted({0: EPSILON_SYMBOL, **table}.items()):
        symbols.add_symbol(symbol, label)
        if label and not _DISAMBIGUATION.fullmatch(symbol):
            words = [label_of[word] for word in label_words(symbol)] or [0]
            stops = [0, *range(states, states + len(words) - 1), 0]
            rows += [(stops[i], 0 if i else label, word, stops[i + 1]) for i, word in enumerate(words)]
            states += len(words) - 1
    source, inputs, outputs, target = np.array(rows, np.int32).reshape(-1, 4).T
    reader = make_fst(states, source, fst_arcs(inputs, outputs, 0.0, target), {0: 0.0}).arcsort("olabel")
    return pynini.compose(reader, fst).arcsort("ilabel").set_input_symbols(symbols)
