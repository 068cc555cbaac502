"""Home Assistant's templates as an acceptor of words, with a copy of a list wherever one is named."""

from __future__ import annotations

import math
from functools import cache

from hvsfst.grammar.hassil.templates import TemplateSet
from hvsfst.grammar.hassil.words import Call, phrases_at, word_acceptor
from hvsfst.graph.lexicon import ENDS
from hvsfst.speech.graph.classes import Fragment, phrase_acceptor, size, splice

WILDCARD = "<any>"
"""Stands for one word of a wildcard, for a recogniser that can write any word."""
_ANY_WORDS: Fragment = [[(WILDCARD, 0.0, 1)], [(WILDCARD, math.log(2), 1), ("", math.log(2), ENDS)]]


def template_acceptor(templates: TemplateSet, digits: bool, wildcard: bool, max_arcs: float) -> Fragment:
    """Empty if the lists' copies would have over `max_arcs`. Templates with a wildcard need `wildcard`."""

    @cache
    def values(call: Call) -> Fragment:
        if templates.lists[call.list_name].is_wildcard:
            return _ANY_WORDS if wildcard else []
        phrases = phrases_at(templates, call, digits)
        return phrase_acceptor(dict.fromkeys(phrases, 1.0)) if phrases else []

    acceptor = word_acceptor(templates, False)
    calls = {(label, to): None for arcs in acceptor.arcs for label, _, to in arcs if isinstance(label, Call)}
    if sum(size(values(call)) for call, _ in calls) > max_arcs:
        return []
    made: Fragment = [[] for _ in acceptor.arcs]
    copies = {(call, to): splice(made, values(call), to) for call, to in calls if values(call)}
    for state, arcs in enumerate(acceptor.arcs):
        for label, cost, to in arcs:
            if isinstance(label, Call) and (label, to) in copies:
                made[state].append(("", cost, copies[label, to]))
            elif isinstance(label, str) and (digits or any(map(str.isalnum, label))):
                made[state].append((label, cost, to))
    for state, cost in acceptor.finals.items():
        made[state].append(("", cost, ENDS))
    return made
