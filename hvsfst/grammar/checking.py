"""From linked rules to a grammar that a finite-state machine can hold, or a reason why not."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from typing import TypeVar

from hvsfst.base import limits
from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.grammar.rules import Chain, Choice, Expansion, Grammar, Phrase, Reference, Rule, Tag, parts, walk
from hvsfst.meanings.tree import concept_name
from hvsfst.text.language import Language

T = TypeVar("T")


def checked(name: str, public: list[Rule], language: Language) -> Grammar:
    """Prune dead alternatives, turn weights into probabilities, and tell leaves from parents."""
    rules = _in_order(public)
    _check_recursion(rules)
    alive = fixed_point(rules, _can_end, False)
    for rule in rules:
        if not alive[rule] and rule in _uses(rule, follow=True) and not _is_voided(rule):
            raise rule.fault("refers to itself and can never end; give it an alternative that does not")
    if not any(alive[rule] for rule in public):
        raise public[0].fault("can never be said, since it needs <VOID>; give it another alternative")
    for rule in filter(alive.get, rules):
        _prune(rule.body, alive)
    public = [rule for rule in public if alive[rule]]
    rules = _in_order(public)
    _check_tags(rules)
    sentences = {
        rule: rule.body if rule.name.startswith("_") else Tag(rule.body, concept_name(rule.name), bare=True)
        for rule in public
    }
    return Grammar(name, sentences, rules, language)


def fixed_point(
    rules: list[Rule], measure: Callable[[Expansion, dict[Rule, T]], T], start: T
) -> dict[Rule, T]:
    """Fixed-point iteration: measure each rule from the measures of those it uses, until none changes."""
    known = dict.fromkeys(rules, start)
    for _ in range(len(rules) + 1000):
        before = dict(known)
        for rule in rules:
            known[rule] = measure(rule.body, known)
        if known == before:
            break
    return known


def _uses(rule: Rule, follow: bool = False) -> dict[Rule, None]:
    if rule.name.startswith("$"):
        return {}
    return {node.rule: None for node in walk(rule.body, follow=follow) if isinstance(node, Reference)}


def _in_order(public: Iterable[Rule]) -> list[Rule]:
    """A topological sort of the rules in use: each comes after those that it uses."""
    done: dict[Rule, None] = {}
    seen = set()
    waiting = [(rule, False) for rule in public][::-1]
    while waiting:
        rule, finished = waiting.pop()
        if finished:
            done[rule] = None
        elif rule not in seen:
            seen.add(rule)
            waiting += [(rule, True), *((used, False) for used in _uses(rule))]
    return list(done)


def _check_recursion(rules: list[Rule]) -> None:
    """A rule may lead back to itself only as the last thing that it does."""
    uses = {rule: _uses(rule) for rule in rules}
    rank = {rule: index for index, rule in enumerate(rules)}
    if all(rank[used] < rank[rule] for rule in rules for used in uses[rule]):
        return

    def leads(start: Rule, goal: Rule) -> bool:
        seen = {start}
        waiting = [start]
        while waiting and goal not in seen:
            fresh = uses[waiting.pop()].keys() - seen
            seen |= fresh
            waiting += fresh
        return goal in seen

    for rule in rules:
        for reference, place in _early_references(rule.body, ""):
            if leads(reference.rule, rule):
                way = "" if reference.rule is rule else f" through <{reference.rule.name}>"
                raise rule.fault(
                    f"refers to itself{way} {place}, but only right recursion is finite-state; "
                    "move the reference to the end of the rule, or use * or +"
                )


def _early_references(node: Expansion, place: str) -> Iterable[tuple[Reference, str]]:
    """The references that something of their rule follows or encloses, and where each stands."""
    if isinstance(node, Reference) and place:
        yield node, place
    inside = parts(node)
    for index, part in enumerate(inside):
        if isinstance(part, Phrase):
            continue
        here = place
        if isinstance(node, Chain):
            after = inside[index + 1 : index + 3]
            if any(not isinstance(item, Phrase) or item.words or item.written for item in after):
                here = "in the centre" if index else place or "on the left"
        elif not isinstance(node, Choice):
            here = place or "inside a tag, a substitution or a repeat"
        yield from _early_references(part, here)


def _can_end(node: Expansion, alive: dict[Rule, bool]) -> bool:
    if isinstance(node, Reference):
        return alive[node.rule]
    if isinstance(node, Choice):
        return any(w > 0 and _can_end(o, alive) for o, w in zip(node.options, node.weights, strict=True))
    return all(_can_end(part, alive) for part in parts(node))


def _is_voided(rule: Rule) -> bool:
    return any(isinstance(node, Choice) and not node.options for node in walk(rule.body, follow=True))


def _prune(body: Expansion, alive: dict[Rule, bool]) -> None:
    for node in walk(body):
        if isinstance(node, Choice):
            pairs = zip(node.options, node.weights, strict=True)
            total = math.fsum(node.weights)
            kept = [(o, w) for o, w in pairs if w / total > 0 and (type(o) is Phrase or _can_end(o, alive))]
            total = math.fsum(weight for _, weight in kept)
            node.options = [o for o, _ in kept]
            node.weights = [w / total for _, w in kept]


def _nesting(node: Expansion, known: dict[Rule, int]) -> int:
    """How deep the tags in an expansion go."""
    if isinstance(node, Reference):
        return known[node.rule]
    inside = (_nesting(part, known) for part in parts(node) if type(part) is not Phrase)
    return max(inside, default=0) + isinstance(node, Tag)


def _length(node: Expansion, known: dict[Rule, int]) -> int:
    """The most words that an expansion says without going round a loop."""
    if isinstance(node, Phrase):
        return len(node.words)
    if isinstance(node, Reference):
        return known.get(node.rule, 1)
    lengths = [_length(part, known) for part in parts(node)]
    return sum(lengths) if isinstance(node, Chain) else max(lengths, default=1)


def _check_tags(rules: list[Rule]) -> None:
    nesting = fixed_point(rules, _nesting, 0)
    lengths: dict[Rule, int] = {}
    for rule in rules:
        lengths[rule] = _length(rule.body, lengths)
        if lengths[rule] > limits.MAX_WORDS:
            raise rule.fault(f"is over the limit of {limits.MAX_WORDS} words in a sentence; shorten it")
        if nesting[rule] >= limits.MAX_NESTING:
            raise rule.fault(f"nests tags deeper than the limit of {limits.MAX_NESTING}; flatten it")
        for tag in (node for node in walk(rule.body) if isinstance(node, Tag)):
            if _nesting(tag.item, nesting):
                if tag.value is not None:
                    problem = f"the tag {{{tag.name}}} has both a value and tags inside it; drop one of them"
                    raise InputError(problem, tag.origin)
                tag.bare = True
            elif not _length(tag.item, lengths):
                message = f"the tag {{{tag.name}}} covers no words, so it names nothing; put it after some"
                warnings.warn(f"{tag.origin}: {message}", HvsfstWarning, stacklevel=2)
