"""The templates as a graph, and its composition with a spelt lattice."""

from __future__ import annotations

import math

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.decoding.hassil.spelling import NOTHING, Edge, Speller
from hvsfst.grammar.hassil.templates import END, FIRST_REFERENCE, TemplateSet
from hvsfst.graph.graph import ANY, ARC, EPSILON, FACTORS, FINAL, NONTERMINAL, START, RootFst
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.replace import replace_nonterminals
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.trellis import EDGE
from hvsfst.graph.vocabulary import WORD
from hvsfst.search.compose import compose
from hvsfst.search.costs import Costs

LETTER = 0
"""An arc's `transition` says what it does: this; or 1 + a reference's index; or `first_block` + a block's."""
_WILDCARD_LETTER_COST = 0.5
"""In a recogniser's lattice. It only chooses the strings that are then matched, about 2.5 for a word."""
_FIRST_STATE = FINAL + 1


class TemplateGraph:
    """The start leads to each block's acceptor. A wildcard is a state with a loop that reads ANY letter."""

    def __init__(self, templates: TemplateSet) -> None:
        symbol = templates.arcs["symbol"]
        self.speller = Speller(templates, np.unique(symbol[symbol < FIRST_REFERENCE]).tolist())
        self.first_block = 1 + len(templates.references)
        is_wildcard = np.array([templates.lists[r.list_name].is_wildcard for r in templates.references], bool)
        list_symbols = np.array([self.speller.symbols[r.list_name] for r in templates.references], np.int32)
        arcs = _block_arcs(templates, np.where(is_wildcard, ANY, list_symbols), self.first_block)
        arcs, states = _with_wildcard_loops(arcs, _FIRST_STATE + templates.states)
        padding = np.zeros((1, FACTORS), np.int32)
        root = RootFst(Stacks(), states, arcs, np.zeros(0, NONTERMINAL), padding, padding, padding[:, 0])
        self.graph = replace_nonterminals(root, Lexicon.empty(()))
        self.transitions = np.ascontiguousarray(self.graph.arcs["transition"])
        self.continues = np.ascontiguousarray(self.graph.arcs["is_value_word"])
        self._costs = np.zeros(self.first_block + len(templates.blocks))
        self._costs[1 : self.first_block] = _WILDCARD_LETTER_COST * is_wildcard
        self._potentials = np.zeros((2, len(self.graph.states)), np.float32)

    def compose(self, spelt: list[Edge], keep: float = math.inf) -> Array:
        """A trellis of the accepted paths within `keep` of the best. An edge's `link` indexes `spelt`.

        The search has no beam: hundreds of blocks begin alike, and would crowd each other out of one.
        """
        source, target, symbol, cost = list(zip(*spelt, strict=True))[:4]
        records = np.zeros(len(spelt), WORD)
        records["id"] = symbol
        lattice = np.zeros(len(spelt), EDGE)
        lattice["source"], lattice["target"], lattice["cost"] = source, target, cost
        lattice["link"] = np.arange(len(spelt))
        lattice["arc"] = -1
        lattice["word"] = np.where(records["id"] == NOTHING, -1, lattice["link"])
        costs = Costs(self._costs, np.zeros(1), np.zeros((len(spelt), 1), np.float32), 0.0, self._potentials)
        return compose(lattice, records, self.graph, costs, math.inf, keep)


def _block_arcs(templates: TemplateSet, reference_words: Array, first_block: int) -> Array:
    """An epsilon from the start into each block, the blocks' own arcs, and an epsilon from each end."""
    source, target, symbol = (templates.arcs[field] for field in ("source", "target", "symbol"))
    starts = np.array([block.start for block in templates.blocks])
    entries = np.zeros(len(starts), ARC)
    entries["source"], entries["target"] = START, starts + _FIRST_STATE
    entries["word"] = EPSILON
    arcs = np.zeros(len(symbol), ARC)
    arcs["source"], arcs["target"] = source + _FIRST_STATE, target + _FIRST_STATE
    arcs["word"] = symbol
    refers = symbol >= FIRST_REFERENCE
    arcs["word"][refers] = reference_words[symbol[refers] - FIRST_REFERENCE]
    arcs["transition"][refers] = 1 + symbol[refers] - FIRST_REFERENCE
    ends = symbol == END
    arcs["word"][ends] = EPSILON
    arcs["target"][ends] = FINAL
    arcs["transition"][ends] = first_block + np.searchsorted(starts, source[ends], "right") - 1
    return np.concatenate((entries, arcs))


def _with_wildcard_loops(arcs: Array, states: int) -> tuple[Array, int]:
    """Beside each arc that reads ANY letter, a new state that reads two or more."""
    into, around, out_of = (arcs[arcs["word"] == ANY] for _ in range(3))
    into["target"] = around["source"] = around["target"] = out_of["source"] = states + np.arange(len(into))
    around["is_value_word"] = out_of["is_value_word"] = 1  # these go on with a value that is open
    return np.concatenate((arcs, into, around, out_of)), states + len(into)
