"""Paths that read a listed phrase and put out its value as it is listed: "nyc" in, `New York` out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats
from hvsfst.graph.graph import EPSILON, Graph, RootFst
from hvsfst.graph.lexicon import Lexicon
from hvsfst.meanings.symbols import value_symbols

_PREFERENCE = 0.01
"""Makes the listed value win where the path that copies the words has to stay."""


class Rewritten(NamedTuple):
    arcs: Array
    costs: Floats
    outputs: Array
    """For each arc, an index into `symbols`, or -1."""
    symbols: list[str]
    states: int


def with_listed_values(
    graph: Graph, costs: Floats, root: RootFst, lexicon: Lexicon, words: Sequence[str]
) -> Rewritten:
    """Each phrase that is not its own value gets a chain of arcs beside the trie, wherever its list is."""
    arcs = graph.arcs
    states = len(graph.states)
    phrases = {(name, tuple(said)): value for name, value, said, _ in lexicon}  # the later value wins
    names = np.array([label.name for label in root.stacks.labels])[root.nonterminals["stack"]]
    places = {name: root.nonterminals[names == name] for name in lexicon.names}
    walker = _Walker(graph)
    symbols = dict[str, int]()
    pieces = [(arcs, costs, np.full(len(arcs), -1))]
    is_kept = np.ones(len(arcs), bool)
    for (name, said), value in phrases.items():
        if value == " ".join(words[word] for word in said) or not len(
            walks := walker.walks(places[name], said)
        ):
            continue
        outputs = [symbols.setdefault(symbol, len(symbols)) for symbol in value_symbols(value)]
        is_own = walker.has_one_prefix[arcs["source"][walks[:, 1:]]].all(1)
        is_kept[walks[is_own, -1]] = False
        chain = arcs[np.concatenate((walks, walks[:, [-1] * len(outputs)]), 1)]
        inner = states + np.arange(chain[:, 1:].size).reshape(len(walks), -1)
        chain["source"][:, 1:] = chain["target"][:, :-1] = inner
        chain["is_value_word"] = 0
        ending = chain[:, len(said) :]
        ending["word"], ending["push"], ending["emitter"] = EPSILON, 0, 0
        chain_costs = np.zeros(chain.shape)
        chain_outputs = np.full(chain.shape, -1)
        chain_costs[:, : len(said)] = costs[walks]
        chain_outputs[:, len(said) :] = outputs
        chain_costs[~is_own, 0] -= _PREFERENCE
        pieces.append((chain.ravel(), chain_costs.ravel(), chain_outputs.ravel()))
        states += inner.size
    pieces[0] = (arcs[is_kept], costs[is_kept], pieces[0][2][is_kept])
    arcs, costs, put_out = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Rewritten(arcs, costs, put_out, list(symbols), states)


class _Walker:
    def __init__(self, graph: Graph) -> None:
        self._arcs = arcs = graph.arcs
        self._keys = self._key(arcs["source"], arcs["word"])
        pairs = np.unique(self._key(arcs["target"], arcs["word"]))
        self.has_one_prefix = np.bincount(pairs >> 32, minlength=len(graph.states)) == 1
        """Whether only one word enters a state, as in a tree."""

    @staticmethod
    def _key(states: Array, words: Array | int) -> Array:
        return np.asarray(states.astype(np.int64) << 32 | words - EPSILON)

    def walks(self, nonterminals: Array, said: Sequence[int]) -> Array:
        """Shape (walks, words): the arcs that read a phrase from a nonterminal's source to its target."""
        walks = np.zeros((len(nonterminals), 0), int)
        state = nonterminals["source"]
        for word in said:
            first, end = (
                np.searchsorted(self._keys, self._key(state, word), side) for side in ("left", "right")
            )
            which = np.repeat(np.arange(len(state)), end - first)
            arc = first[which] + np.arange(len(which)) - np.searchsorted(which, which)
            fits = self._arcs["stack"][arc] == nonterminals["stack"][which]
            which, arc = which[fits], arc[fits]
            walks = np.column_stack((walks[which], arc))
            nonterminals = nonterminals[which]
            state = self._arcs["target"][arc]
        return np.asarray(walks[state == nonterminals["target"]])
