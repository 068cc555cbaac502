"""Checking a model from a file. Kernels do not check bounds, so every index is checked here."""

from __future__ import annotations

from typing import Any

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Array
from hvsfst.base.errors import InputError
from hvsfst.graph.graph import ARC, EPSILON, FACTORS, FINAL, NONTERMINAL, START, RootFst
from hvsfst.graph.lexicon import BRANCH, ENDS, PHRASE, Lexicon
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import Weights
from hvsfst.lm.ngram import GRAM, HISTORY, Ngrams
from hvsfst.model.data import ModelData
from hvsfst.model.settings import KINDS

_TYPES: dict[str, Any] = {
    "arcs": ARC,
    "calls": NONTERMINAL,
    "phrases": PHRASE,
    "automata": BRANCH,
    "histories": HISTORY,
    "grams": GRAM,
}
_TYPES |= {"ties": "f8", "unlisted": "f8", "keys": "i8", "cost": "f4"}
_LARGEST_COST = 1e6


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise InputError(f"the model is damaged ({otherwise}); copy or train it again")


def _within(numbers: Any, low: float, end: float, what: str) -> None:
    """NaN is within nothing."""
    expect(np.all((numbers >= low) & (numbers < end)), f"{what} is out of range")


def _costs(*arrays: Array) -> None:
    for costs in arrays:
        _within(costs, -_LARGEST_COST, _LARGEST_COST, "a cost")


def check_header(header: dict[str, Any]) -> None:
    numbers = [header[name] for name in ("trained_words", "states", "columns", "first_history")]
    numbers += [number for name in ("filled", "singles", "boundary") for number in header.get(name, ())]
    expect(all(type(number) is int and 0 <= number < 2**31 for number in numbers), "a size is not a count")
    lists = [header[name] for name in ("words", "lists", "values")] + [[header["method"]]]
    expect(all(type(one) is list and set(map(type, one)) <= {str} for one in lists), "a name is not text")
    expect(
        all(header["words"]) and tuple(header["words"][: len(SHAPES)]) == SHAPES, "its words are not whole"
    )
    expect(
        isinstance(header["settings"], dict) and set(header["settings"]) == set(KINDS), "settings are missing"
    )
    expect(all(isinstance(values, dict) for values in header["settings"].values()), "settings are missing")
    expect(isinstance(header.get("metadata", {}), dict), "its metadata is not an object")
    depth = [0]
    for node, (parent, name, is_verbatim, value, _) in enumerate(header["stacks"], 1):
        expect(
            type(parent) is int and 0 <= parent < node and depth[parent] < limits.MAX_NESTING,
            "a stack has no bottom",
        )
        expect(
            type(name) is str and type(is_verbatim) is bool and isinstance(value, str | None),
            "a concept has no name",
        )
        expect(not is_verbatim or name in header["lists"], "a slot has no list")
        depth.append(depth[parent] + 1)


def check_types(arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        if not name.startswith("extra."):
            shape = (FACTORS,) if name in ("emitters", "pushers") else ()
            dtype = np.dtype(_TYPES.get(name.rpartition(".")[2], "i4"))
            expect(
                array.dtype == dtype and array.ndim and array.shape[1:] == shape, f"{name} has the wrong type"
            )


def check_data(model_data: ModelData) -> None:
    words, lists = len(model_data.vocabulary), len(model_data.lexicon.names)
    _within(model_data.vocabulary.trained, len(SHAPES), words + 1, "the number of words")
    _check_lexicon(model_data.lexicon, words)
    _check_ngrams(model_data.ngrams)
    for weights in filter(None, (model_data.static, model_data.contextual)):
        _check_weights(weights, len(model_data.static.transition_costs))
    _check_root(model_data.root, words, len(model_data.static.transition_costs), model_data.static.columns)
    _within(model_data.delexicalised.tokens, -1 - lists, words, "an example's word")
    expect(len(model_data.unlisted) == lists, "a list has no rate")
    _within(model_data.unlisted, 0, 1.001, "a rate")


def _check_lexicon(lexicon: Lexicon, words: int) -> None:
    phrases = lexicon.phrases
    _within(phrases["kind"], 0, len(lexicon.names), "a phrase's list")
    _within(phrases["value"], 0, len(lexicon.values), "a phrase's value")
    _within(phrases["length"], 1, limits.MAX_WORDS + 1, "a phrase's length")
    _within(phrases["weight"], 1e-12, 1e12, "a phrase's weight")
    _within(lexicon.words, 0, words, "a phrase's word")
    expect(phrases["length"].sum(dtype=np.int64) == len(lexicon.words), "its phrases are cut short")
    source, target, word, kind, cost = (lexicon.automata[field] for field in BRANCH.names or ())
    _within(source, 0, len(source), "an automaton's state")
    _within(target, ENDS, len(source) + 1, "an automaton's state")
    _within(word, 0, words, "an automaton's word")
    _within(kind, 0, len(lexicon.names), "an automaton's list")
    _costs(cost)
    owner = np.zeros(len(source) + 2, np.int32)
    owner[source] = kind
    is_own = ((source == 0) | (owner[source] == kind)) & ((target == ENDS) | (owner[target] == kind))
    expect((is_own & (target != 0)).all(), "two automata share a state")


def _check_ngrams(ngrams: Ngrams) -> None:
    histories, grams = ngrams.histories, ngrams.grams
    _within(ngrams.start, 0, len(histories), "the first history")
    _within(histories["first"], 0, len(grams) + 1, "a history")
    _within(histories["end"], 0, len(grams) + 1, "a history")
    _within(histories["backoff"], 0, np.arange(len(histories)).clip(1), "a backoff")  # type: ignore[arg-type]
    _within(grams["target"], 0, len(histories), "an n-gram")
    _costs(histories["cost"], grams["cost"])


def _check_weights(weights: Weights, transition_costs: int) -> None:
    expect(
        len(weights.transition_costs) == transition_costs and len(weights.start) == len(weights.keys) + 1,
        "its weights are cut short",
    )
    expect(len(weights.column) == len(weights.cost), "its weights are cut short")
    _within(np.diff(weights.start), 0, weights.columns, "a feature")
    expect(weights.start[0] == 0 and weights.start[-1] == len(weights.cost), "its weights are cut short")
    _within(weights.column, 1, weights.columns, "a column")
    _costs(weights.transition_costs, weights.cost)


def _check_root(root: RootFst, words: int, transition_costs: int, columns: int) -> None:
    arcs = root.arcs
    nonterminals = root.nonterminals
    stacks = len(root.stacks)
    _within(root.states, 2, 2 * (len(arcs) + len(nonterminals)) + 3, "the number of states")
    _within(columns, 1, 2 * FACTORS * (len(root.emitters) + stacks) + 2, "the number of columns")
    expect(
        len(root.push_columns) == len(root.tops) == stacks and root.tops[0] == 0, "its stacks are cut short"
    )
    for table in (root.emitters, root.push_columns, root.tops):
        _within(table, 0, columns, "a column")
    for records, emitter, transition in (
        (arcs, "emitter", "transition"),
        (nonterminals, "emitters", "transitions"),
    ):
        _within(np.stack((records["source"], records["target"])), 0, root.states, "a state")
        _within(np.stack((records["push"], records["stack"])), 0, stacks, "a stack")
        _within(records[emitter], 0, len(root.emitters), "an emitter")
        _within(records[transition], 0, transition_costs, "a tie")
    _within(arcs["word"], EPSILON, words, "an arc's word")
    _within(arcs["is_value_word"], 0, 1 + (arcs["word"] != EPSILON), "an arc's role")
    _within(arcs["pops"], 0, limits.MAX_NESTING + 1, "a number of pops")
    _costs(arcs["word_cost"], nonterminals["scale"])
    _check_stack_discipline(root)
    _check_tree_rules(root, transition_costs, columns)


def _check_tree_rules(root: RootFst, transition_costs: int, columns: int) -> None:
    stacks = root.stacks
    _within(np.array([*stacks.filled, *stacks.singles]), 1, len(stacks), "a stack")
    expect(all(stacks.parent[node] != BOTTOM for node in stacks.singles), "a single child has no parent")
    expect(len(root.again) in (0, len(stacks)), "its stacks are cut short")
    _within(np.array([*root.again, *root.boundary[1:]]), 0, transition_costs, "a tie")
    _within(root.boundary.column, 0, columns, "a column")


def _check_stack_discipline(root: RootFst) -> None:
    """Each state has one stack, and each arc's operations lead from its source's to its target's."""
    arcs = root.arcs
    nonterminals = root.nonterminals
    parent = np.array(root.stacks.parent)
    source, target, push, stack = (
        np.concatenate((arcs[f], nonterminals[f])) for f in ("source", "target", "push", "stack")
    )
    stack_of = np.full(root.states, -1)
    stack_of[target], stack_of[[START, FINAL]] = stack, BOTTOM
    kept = stack_of[source]
    pops = np.concatenate((arcs["pops"], np.zeros(len(nonterminals), int)))
    unreached = kept < 0
    for count in range(pops.max(initial=0)):
        kept = np.where(pops > count, parent[kept], kept)
    follows = np.where(push > 0, (push == stack) & (parent[push] == kept), stack == kept)
    expect((follows | unreached).all() and (stack_of[target] == stack).all(), "an arc breaks the stack")
