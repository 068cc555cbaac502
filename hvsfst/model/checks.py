"""Checking a model from a file. Kernels do not check bounds, so every index is checked here."""

from __future__ import annotations

from typing import Any

import numpy as np

from hvsfst import limits
from hvsfst.arrays import Array
from hvsfst.errors import InputError
from hvsfst.graph.graph import ARC, CALL, EPSILON, FACTORS, FINAL, START, Skeleton
from hvsfst.graph.lexicon import PHRASE, Lexicon
from hvsfst.graph.stacks import BOTTOM
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.graph.weights import Weights
from hvsfst.language.ngram import GRAM, HISTORY, Ngrams
from hvsfst.model.parts import Parts
from hvsfst.model.settings import KINDS

_TYPES: dict[str, Any] = {"arcs": ARC, "calls": CALL, "phrases": PHRASE, "histories": HISTORY, "grams": GRAM}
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
    depth = [0]
    for node, (parent, name, copies, value, _) in enumerate(header["stacks"], 1):
        expect(
            type(parent) is int and 0 <= parent < node and depth[parent] < limits.MAX_NESTING,
            "a stack has no bottom",
        )
        expect(
            type(name) is str and type(copies) is bool and isinstance(value, str | None),
            "a concept has no name",
        )
        expect(not copies or name in header["lists"], "a slot has no list")
        depth.append(depth[parent] + 1)


def check_types(arrays: dict[str, Array]) -> None:
    for name, array in arrays.items():
        if not name.startswith("extra."):
            shape = (FACTORS,) if name in ("emitters", "pushers") else ()
            dtype = np.dtype(_TYPES.get(name.rpartition(".")[2], "i4"))
            expect(
                array.dtype == dtype and array.ndim and array.shape[1:] == shape, f"{name} has the wrong type"
            )


def check_parts(parts: Parts) -> None:
    words, lists = len(parts.vocabulary), len(parts.lexicon.names)
    _within(parts.vocabulary.trained, len(SHAPES), words + 1, "the number of words")
    _check_lexicon(parts.lexicon, words)
    _check_ngrams(parts.ngrams)
    for weights in filter(None, (parts.static, parts.second)):
        _check_weights(weights, len(parts.static.ties))
    _check_skeleton(parts.skeleton, words, len(parts.static.ties), parts.static.columns)
    _within(parts.templates.tokens, -1 - lists, words, "a template's word")
    expect(len(parts.unlisted) == lists, "a list has no rate")
    _within(parts.unlisted, 0, 1.001, "a rate")


def _check_lexicon(lexicon: Lexicon, words: int) -> None:
    phrases = lexicon.phrases
    _within(phrases["kind"], 0, len(lexicon.names), "a phrase's list")
    _within(phrases["value"], 0, len(lexicon.values), "a phrase's value")
    _within(phrases["length"], 1, limits.MAX_WORDS + 1, "a phrase's length")
    _within(phrases["weight"], 1e-12, 1e12, "a phrase's weight")
    _within(lexicon.words, 0, words, "a phrase's word")
    expect(phrases["length"].sum(dtype=np.int64) == len(lexicon.words), "its phrases are cut short")


def _check_ngrams(ngrams: Ngrams) -> None:
    histories, grams = ngrams.histories, ngrams.grams
    _within(ngrams.start, 0, len(histories), "the first history")
    _within(histories["first"], 0, len(grams) + 1, "a history")
    _within(histories["end"], 0, len(grams) + 1, "a history")
    _within(histories["backoff"], 0, np.arange(len(histories)).clip(1), "a backoff")  # type: ignore[arg-type]
    _within(grams["target"], 0, len(histories), "an n-gram")
    _costs(histories["cost"], grams["cost"])


def _check_weights(weights: Weights, ties: int) -> None:
    expect(
        len(weights.ties) == ties and len(weights.start) == len(weights.keys) + 1, "its weights are cut short"
    )
    expect(len(weights.column) == len(weights.cost), "its weights are cut short")
    _within(np.diff(weights.start), 0, weights.columns, "a feature")
    expect(weights.start[0] == 0 and weights.start[-1] == len(weights.cost), "its weights are cut short")
    _within(weights.column, 1, weights.columns, "a column")
    _costs(weights.ties, weights.cost)


def _check_skeleton(skeleton: Skeleton, words: int, ties: int, columns: int) -> None:
    arcs, calls, stacks = skeleton.arcs, skeleton.calls, len(skeleton.stacks)
    _within(skeleton.states, 2, 2 * (len(arcs) + len(calls)) + 3, "the number of states")
    _within(columns, 1, 2 * FACTORS * (len(skeleton.emitters) + stacks) + 2, "the number of columns")
    expect(
        len(skeleton.pushers) == len(skeleton.tops) == stacks and skeleton.tops[0] == 0,
        "its stacks are cut short",
    )
    for table in (skeleton.emitters, skeleton.pushers, skeleton.tops):
        _within(table, 0, columns, "a column")
    for records, emitter, tie in ((arcs, "emitter", "tie"), (calls, "emitters", "ties")):
        _within(np.stack((records["source"], records["target"])), 0, skeleton.states, "a state")
        _within(np.stack((records["push"], records["stack"])), 0, stacks, "a stack")
        _within(records[emitter], 0, len(skeleton.emitters), "an emitter")
        _within(records[tie], 0, ties, "a tie")
    _within(arcs["word"], EPSILON, words, "an arc's word")
    _within(arcs["says"], 0, 1 + (arcs["word"] != EPSILON), "an arc's role")
    _within(arcs["pops"], 0, limits.MAX_NESTING + 1, "a number of pops")
    _costs(arcs["word_cost"], calls["scale"])
    _check_stack_discipline(skeleton)


def _check_stack_discipline(skeleton: Skeleton) -> None:
    """Each state has one stack, and each arc's operations lead from its source's to its target's."""
    arcs, calls, parent = skeleton.arcs, skeleton.calls, np.array(skeleton.stacks.parent)
    source, target, push, stack = (
        np.concatenate((arcs[f], calls[f])) for f in ("source", "target", "push", "stack")
    )
    stack_of = np.full(skeleton.states, -1)
    stack_of[target], stack_of[[START, FINAL]] = stack, BOTTOM
    kept, pops = stack_of[source], np.concatenate((arcs["pops"], np.zeros(len(calls), int)))
    unreached = kept < 0
    for count in range(pops.max(initial=0)):
        kept = np.where(pops > count, parent[kept], kept)
    follows = np.where(push > 0, (push == stack) & (parent[push] == kept), stack == kept)
    expect((follows | unreached).all() and (stack_of[target] == stack).all(), "an arc breaks the stack")
