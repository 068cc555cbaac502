"""Home Assistant's templates as a word graph, with a copy of a list wherever one is named."""

from __future__ import annotations

import math
from functools import cache

from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.hassil.words import Call, phrases_at, word_acceptor
from hvsfst.speech.graph.automaton import WordGraph, phrase_acceptor

WILDCARD = "<any>"
"""Stands for one word of a wildcard, for a recogniser that can write any word."""
_ANY_WORDS = WordGraph([[(WILDCARD, 0.0, 1)], [(WILDCARD, math.log(2), 1)]], {1: math.log(2)})


def template_graph(templates: TemplateSet, writes_freely: bool, max_arcs: float) -> WordGraph | None:
    """None if the copies of the lists would have over `max_arcs`."""

    @cache
    def values(call: Call) -> WordGraph | None:
        if templates.lists[call.list_name].is_wildcard:
            return _ANY_WORDS if writes_freely else None
        phrases = phrases_at(templates, call, writes_freely)
        return phrase_acceptor(dict.fromkeys(phrases, 1.0)) if phrases else None

    acceptor = word_acceptor(templates, False)
    calls = ((label, to) for arcs in acceptor.arcs for label, _, to in arcs if isinstance(label, Call))
    parts = {(call, to): part for call, to in calls if (part := values(call))}
    if sum(part.size() for part in parts.values()) > max_arcs:
        return None
    graph = WordGraph([[] for _ in acceptor.arcs], dict(acceptor.finals))
    copies = {(call, to): graph.splice(part, to) for (call, to), part in parts.items()}
    for state, arcs in enumerate(acceptor.arcs):
        for label, cost, to in arcs:
            if isinstance(label, Call) and (label, to) in copies:
                graph.arcs[state].append(("", cost, copies[label, to]))
            elif isinstance(label, str) and (writes_freely or any(map(str.isalnum, label))):
                graph.arcs[state].append((label, cost, to))
    return graph
