"""T ∘ min(det(L ∘ G)): the graph from a CTC model's frames to words.

An input label is a token's number plus one. A word is put out on the first frame of its last token. So the
words that start alike share their arcs, a lattice tells when each word ends, and no word is on a blank,
repeated or epsilon arc, where sherpa-onnx would lose it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hvsfst.base import extras
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.graph.openfst import disambiguated, fst_of
from hvsfst.speech.graph.words import warn_of_missing

ACOUSTIC_SCALE = 0.5
"""The scale of the log probabilities that the graph's costs suit."""
_MAX_EXACT_TOKENS = 200
"""With more tokens T takes its compact form, since the exact one has an arc for each pair."""
TOKEN_BONUS = 1.2
"""Taken off for each token of a word. In noise a CTC model drops tokens far more often than it adds them."""
UNSCALED_TOKEN_BONUS = TOKEN_BONUS / ACOUSTIC_SCALE
"""For sherpa-onnx, which applies no scale. G's costs are not raised to match: with its fixed beam of 16 that
loses more of the coffee recordings to pruning than it gains."""
_NO_SEPARATOR_COST = 2.0
"""The cost of two words with no separator between them, as quick speech often gives."""


def ctc_graph(
    graph: WordGraph, tokens: Tokens, word_of: Mapping[str, str] | None = None, bonus: float = TOKEN_BONUS
) -> tuple[Any, dict[str, list[tuple[int, ...]]]]:
    """A `pynini.Fst`, and the spellings of its labels, in the order of their numbers from 1 up.

    `word_of` has the word that is spoken for a label, where they differ.
    """
    pynini = extras.pynini()
    word_of = {label: label for label in graph.labels()} | dict(word_of or {})
    by_word = {word: tokens.spellings(word) for word in sorted(set(word_of.values()))}
    warn_of_missing([word for word, ways in by_word.items() if not ways], "the model's tokens cannot spell")
    spellings = {label: by_word[word] for label, word in word_of.items() if by_word[word]}
    g, marks = disambiguated(graph.without(word_of.keys() - spellings.keys()), list(spellings))
    lg = _compose_lexicon(g, list(spellings.values()), tokens)
    mapper = pynini.EncodeMapper(lg.arc_type(), encode_labels=True)
    lg.encode(mapper).minimize().decode(mapper)
    lg.relabel_pairs(ipairs=[(len(tokens.names) + 1 + mark, 0) for mark in range(marks)])
    used = {token for ways in spellings.values() for way in ways for token in way}
    used |= set() if tokens.separator is None else {tokens.separator}
    topology = _topology(sorted(used), tokens.blank, tokens.separator, bonus).arcsort("olabel")
    tlg = pynini.compose(topology, lg.arcsort("ilabel"), compose_filter="alt_sequence")
    return tlg.arcsort("ilabel"), spellings


def _compose_lexicon(g: Any, spellings: Sequence[list[tuple[int, ...]]], tokens: Tokens) -> Any:
    """det(L ∘ G), with each state's words made into a tree of tokens.

    Composing would try every word at every state, since a word's label comes last.
    """
    separator = tokens.separator
    states = g.num_states()
    rows = []
    finals = {}
    after = 0 if separator is None else states  # at state + after, a word has ended and a separator is due
    states += after
    for state in g.states():
        finals[state] = float(g.final(state))
        if separator is not None:
            rows += [(state, separator + 1, 0, 0.0, state), (state + after, separator + 1, 0, 0.0, state)]
            rows.append((state + after, 0, 0, _NO_SEPARATOR_COST, state))
        tree: dict[tuple[int, int], int] = {}
        for arc in g.arcs(state):
            if not arc.olabel:
                mark = len(tokens.names) + arc.ilabel - len(spellings)
                rows.append((state, mark, 0, float(arc.weight), arc.nextstate))
                continue
            ways = spellings[arc.olabel - 1]
            for way in ways:
                node = state
                for token in way[:-1]:
                    if (node, token) not in tree:
                        tree[node, token] = states
                        states += 1
                        rows.append((node, token + 1, 0, 0.0, tree[node, token]))
                    node = tree[node, token]
                cost = float(arc.weight) + math.log(len(ways))
                rows.append((node, way[-1] + 1, arc.olabel, cost, arc.nextstate + after))
    return fst_of(rows, states, finals).connect()


def _topology(used: Sequence[int], blank: int, separator: int | None, bonus: float) -> Any:
    """Frames to tokens. With many tokens it is the compact form, which lets one repeat with no blank."""
    rows = [(0, blank + 1, 0, 0.0, 0)]
    entries = [(t + 1, t + 1, 0.0 if t == separator else -bonus, state) for state, t in enumerate(used, 1)]
    for entry in entries:
        label, _, _, state = entry
        rows += [(0, *entry), (state, label, 0, 0.0, state)]
        if len(used) > _MAX_EXACT_TOKENS:
            rows.append((state, 0, 0, 0.0, 0))
        else:
            rows += [(state, blank + 1, 0, 0.0, 0), *((state, *other) for other in entries if other != entry)]
    return fst_of(rows, len(used) + 1, dict.fromkeys(range(len(used) + 1), 0.0))
