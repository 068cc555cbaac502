"""The templates as a graph, and its composition with a spelt lattice."""

from __future__ import annotations

import math

import numpy as np

from hvsfst.base.arrays import Array
from hvsfst.decoding.hassil.spelling import NOTHING, Edge, Speller
from hvsfst.grammar.hassil.templates import END, FIRST_REFERENCE, TemplateSet
from hvsfst.graph.graph import (
    ANY,
    ARC,
    EPSILON,
    FACTORS,
    FINAL,
    NONTERMINAL,
    START,
    RootFst,
    replace_nonterminals,
)
from hvsfst.graph.lexicon import Lexicon
from hvsfst.graph.stacks import Stacks
from hvsfst.graph.trellis import EDGE
from hvsfst.graph.vocabulary import WORD
from hvsfst.search.compose import Costs, compose

LETTER = 0
"""An arc's `transition` says what it does: this; or 1 + a reference's index; or `first_block` + a block's."""
_WILDCARD_LETTER_COST = 0.5
"""In a recogniser's lattice. It only chooses the strings that are then matched, about 2.5 for a word."""


class TemplateGraph:
    """The start leads to each block's acceptor. A wildcard is a state with a loop that reads ANY letter."""

    def __init__(self, templates: TemplateSet) -> None:
        symbol, references = templates.arcs["symbol"], templates.references
        self.speller = Speller(templates, np.unique(symbol[symbol < FIRST_REFERENCE]).tolist())
        self.first_block, own = 1 + len(references), FINAL + 1
        is_wildcard = [templates.lists[r.list_name].is_wildcard for r in references]
        words = [
            ANY if wild else self.speller.symbols[r.list_name]
            for r, wild in zip(references, is_wildcard, strict=True)
        ]
        starts = np.array([block.start for block in templates.blocks])
        arcs, entries = np.zeros(len(symbol), ARC), np.zeros(len(starts), ARC)
        arcs["source"], arcs["target"] = templates.arcs["source"] + own, templates.arcs["target"] + own
        arcs["word"], refers, ends = symbol, symbol >= FIRST_REFERENCE, symbol == END
        arcs["word"][refers] = np.array(words, np.int32)[symbol[refers] - FIRST_REFERENCE]
        arcs["transition"][refers] = 1 + symbol[refers] - FIRST_REFERENCE
        arcs["word"][ends], arcs["target"][ends] = EPSILON, FINAL
        block_of = np.searchsorted(starts, templates.arcs["source"][ends], "right") - 1
        arcs["transition"][ends] = self.first_block + block_of
        entries["source"], entries["target"], entries["word"] = START, starts + own, EPSILON
        into, around, out_of = (arcs[arcs["word"] == ANY] for _ in range(3))
        inside = own + templates.states + np.arange(len(into))
        into["target"] = around["source"] = around["target"] = out_of["source"] = inside
        around["is_value_word"] = out_of["is_value_word"] = 1  # these go on with a value that is open
        padding = np.zeros((1, FACTORS), np.int32)
        arcs, states = (
            np.concatenate((entries, arcs, into, around, out_of)),
            own + templates.states + len(into),
        )
        root = RootFst(Stacks(), states, arcs, np.zeros(0, NONTERMINAL), padding, padding, padding[:, 0])
        self.graph = replace_nonterminals(root, Lexicon.empty(()))
        self.transitions = np.ascontiguousarray(self.graph.arcs["transition"])
        self.continues = np.ascontiguousarray(self.graph.arcs["is_value_word"])
        self._costs = np.zeros(self.first_block + len(starts))
        self._costs[1 : self.first_block] = _WILDCARD_LETTER_COST * np.array(is_wildcard)
        self._potentials = np.zeros((2, len(self.graph.states)), np.float32)

    def compose(self, spelt: list[Edge], keep: float = math.inf) -> Array:
        """A trellis of the accepted paths within `keep` of the best. An edge's `link` indexes `spelt`.

        The search has no beam: hundreds of blocks begin alike, and would crowd each other out of one.
        """
        source, target, symbol, cost = list(zip(*spelt, strict=True))[:4]
        lattice, records = np.zeros(len(spelt), EDGE), np.zeros(len(spelt), WORD)
        lattice["source"], lattice["target"], lattice["cost"], records["id"] = source, target, cost, symbol
        lattice["link"], lattice["arc"] = np.arange(len(spelt)), -1
        lattice["word"] = np.where(records["id"] == NOTHING, -1, lattice["link"])
        costs = Costs(self._costs, np.zeros(1), np.zeros((len(spelt), 1), np.float32), 0.0, self._potentials)
        return compose(lattice, records, self.graph, costs, math.inf, keep)
