"""Home Assistant's templates in G: exactly, and beside them the n-gram, at a price, for other phrasing."""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING

from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.hassil.words import Call, phrases_at, word_acceptor
from hvsfst.graph.lexicon import ENDS
from hvsfst.speech.graph.classes import Fragment, phrase_acceptor, size

if TYPE_CHECKING:
    from hvsfst.speech.graph.word_graph import WordGraph

WILDCARD = "<any>"
"""Stands for one word of a wildcard, for a recogniser that can write any word."""
_NGRAM_PENALTY = 3.0
"""What each unit of strictness adds to a sentence that is not the templates'."""
_MAX_ARCS = 1_000_000
"""In all the copies of the lists. Past this, G is the n-gram alone, if the model has one."""


def add_templates(
    graph: WordGraph, templates: TemplateSet, strictness: float, digits: bool, wildcard: bool
) -> None:
    """Join them to an n-gram's graph, or to one with no arcs. Those with a wildcard need `wildcard`."""

    @cache
    def fragment(call: Call) -> Fragment:
        if templates.lists[call.list_name].is_wildcard:
            return [[(WILDCARD, 0.0, 1)], [(WILDCARD, math.log(2), 1), ("", math.log(2), ENDS)]] * wildcard
        phrases = phrases_at(templates, call, digits)
        return phrase_acceptor(dict.fromkeys(phrases, 1.0)) if phrases else []

    acceptor = word_acceptor(templates, False)
    calls = {(label, to): None for arcs in acceptor.arcs for label, _, to in arcs if isinstance(label, Call)}
    if graph.arcs[0] and sum(size(fragment(call)) for call, _ in calls) > _MAX_ARCS:
        return
    penalty, first = strictness * _NGRAM_PENALTY, len(graph.arcs)
    graph.arcs[0] = [(word, cost + penalty, to) for word, cost, to in graph.arcs[0] if penalty < math.inf]
    graph.arcs[0].append(("", 0.0, first))
    graph.arcs += [[] for _ in acceptor.arcs]
    graph.finals |= {first + state: cost for state, cost in acceptor.finals.items()}
    copies = {(call, to): graph.splice(fragment(call), first + to) for call, to in calls if fragment(call)}
    for state, arcs in enumerate(acceptor.arcs, first):
        for label, cost, to in arcs:
            if isinstance(label, Call) and (label, to) in copies:
                graph.arcs[state].append(("", cost, copies[label, to]))
            elif isinstance(label, str) and (digits or any(map(str.isalnum, label))):
                graph.arcs[state].append((label, cost, first + to))
