"""Slow, plain versions of what the kernels do, and tiny cases to compare them on."""

import json
import math
import re
from collections import defaultdict
from functools import cache
from itertools import accumulate

import numpy as np

from hvsfst.decoding.model import data_of, decoder_of
from hvsfst.decoding.utterance import from_sentence
from hvsfst.graph.graph import ANY, EPSILON, FINAL, START
from hvsfst.lattices.build import make_lattice
from hvsfst.meanings.tree import Concept, format_meaning

TINY = [
    ("to a", 'go(to(city="a"))'),
    ("to b c", 'go(to(city="b c"))'),
    ("from a to b c", 'go(from(city="a"), to(city="b c"))'),
    ("stop now", "stop"),
    ("stop at a", 'stop(city="a")'),
]
EXACT = {"beam": math.inf, "word_beam": math.inf, "rejection": -math.inf}
EXACT |= {"guards": False, "inverse_temperature": 1.0}


def graph_paths(graph, ids):
    """Every sequence of arcs from the start to the end that reads the word numbers."""
    leaving = defaultdict(list)
    fields = [
        "source",
        "target",
        "word",
        "pops",
        "is_value_word",
        "push",
        "emitter",
        "transition",
        "word_cost",
    ]
    for source, target, *arc in graph.arcs[fields].tolist():
        leaving[source].append((tuple(arc), target, arc[0]))

    @cache
    def onward(state, at):
        paths = [()] if state == FINAL and at == len(ids) else []
        for arc, target, word in leaving[state]:
            if word == EPSILON or (at < len(ids) and word in (ANY, ids[at])):
                paths += [(arc, *rest) for rest in onward(target, at + (word != EPSILON))]
        return paths

    return onward(START, 0)


def path_costs(graph, costs, paths):
    @cache
    def arc_cost(arc, at):
        word, _, _, push, emitter, transition, word_cost = arc
        emitted = 0.0 if word == EPSILON else sum(costs.emission_scores[at, graph.emitters[emitter]].tolist())
        return float(costs.transition_costs[transition] + costs.pushes[push]) + costs.scale * (
            word_cost + emitted
        )

    for path in paths:
        places = accumulate((arc[0] != EPSILON for arc in path), initial=0)
        yield sum(map(arc_cost, path, places))


def path_meaning(stacks, path, words):
    """A parent that is opened again is the same one, unless it is one that repeats."""
    top, words = ["", [], []], iter(words)
    stack = [top]
    for word, pops, is_value_word, push, *_ in path:
        del stack[len(stack) - pops :]
        if push:
            name = stacks.labels[push].name
            is_merged = stacks.children[push] and push not in stacks.repeats
            node = next((c for c in stack[-1][1] if c[0] == name and is_merged), None)
            if node is None:
                stack[-1][1].append(node := [name, [], []])
            stack.append(node)
        if word != EPSILON and (said := next(words)) and is_value_word:
            stack[-1][2].append(said)

    def concept(node):
        return Concept(node[0], " ".join(node[2]) or None, tuple(map(concept, node[1])))

    return format_meaning(concept(top).children)


def parses(model, text, refund=False, graph=None, **settings):
    """(meaning, cost) for each path of the static graph over a sentence.

    With `refund`, the insertion penalty is for the meaning's concepts and not for the path's pushes.
    """
    parser = decoder_of(model).parser
    graph = graph or parser.graph
    utterance = from_sentence(parser.model_data, text, np.zeros(0, np.int64))
    costs = parser.costs(utterance, data_of(model).settings["text"].changed(**settings))

    @cache
    def meaning_and_refund(operations):
        meaning = path_meaning(data_of(model).root.stacks, operations, utterance.words)
        merged = sum(arc[3] > 0 for arc in operations) - len(re.findall(r"\w+(?=[(=,)]|$)", meaning))
        return meaning, refund * merged * math.log(settings.get("cip", 1.0))

    paths = graph_paths(graph, utterance.records["id"].tolist())
    for path, cost in zip(paths, path_costs(graph, costs, paths), strict=True):
        meaning, refunded = meaning_and_refund(tuple(a[:4] for a in path if a[0] != EPSILON or a[1] or a[3]))
        yield meaning, cost - refunded


def random_lattice(seed, words=("to", "a", "b", "c", "stop", "zzz", "")):
    """Three stretches of one or two words, and an arc that skips one. Also its paths, as (text, cost)."""
    random = np.random.default_rng(seed)
    spans = [(n, n + 1) for n in range(3) for _ in range(random.integers(1, 3))] + [(seed % 2, seed % 2 + 2)]
    arcs = [(s, t, str(random.choice(words)), float(random.uniform(0, 3))) for s, t in spans]

    def onward(node):
        if node == 3:
            yield "", 0.0
        for source, target, word, cost in arcs:
            if source == node:
                yield from ((f"{word} {rest}".strip(), cost + more) for rest, more in onward(target))

    source, target, labels, costs = zip(*arcs, strict=True)
    made = make_lattice(
        source, target, np.arange(len(arcs)), labels, start=0, finals=[(3, 0.0, 0.0)], language=costs
    )
    return made, list(onward(0))


def normalised(weights):
    total = sum(weights.values())
    return {key: weight / total for key, weight in weights.items()}


def meaning_of(symbols):
    """A reader of the bracket symbols that shares nothing with the writer."""
    stack = [["", None, [], []]]
    for symbol in symbols.split():
        if symbol == ")":
            name, value, words, children = stack.pop()
            stack[-1][3].append(Concept(name, " ".join(words) or value, tuple(children)))
        elif symbol.startswith("("):
            name, _, value = symbol[1:].partition("=")
            stack.append([name, json.loads(value) if value else None, [], []])
        else:
            stack[-1][2].append(json.loads(f'"{symbol}"'))
    return format_meaning(tuple(stack[0][3]))


def search_alone(model):
    """Without the slot checks and the scorer's features, which would rescore what the search gives."""
    decoder_of(model).proposer.slots = None
    decoder_of(model).evidence = None
    return model
