"""Listing what a leaf can say, and the value that each wording gives."""

from __future__ import annotations

from collections import defaultdict

from hvsfst.corpus.example import Declaration, Values
from hvsfst.grammar.rules import (
    Builtin,
    Chain,
    Choice,
    Expansion,
    Grammar,
    Phrase,
    Reference,
    Repeat,
    Substitution,
    Tag,
    join,
    walk,
)
from hvsfst.text.normalise import words

Wordings = dict[tuple[tuple[str, ...], str], float]
"""(Words said, value) -> probability."""

_MAX_DEPTH = 150


def leaf_tags(grammar: Grammar) -> list[Tag]:
    """The tags that take a value."""
    bodies = (rule.body for rule in grammar.rules if not rule.name.startswith("$"))
    return [node for node in walk(*bodies) if isinstance(node, Tag) and not node.bare]


def builtin_kinds(grammar: Grammar) -> dict[str, Declaration]:
    """The kind of each leaf that is nothing but a built-in, such as `$number{amount}`."""
    found = {}
    for tag in leaf_tags(grammar):
        node = tag.item
        while isinstance(node, Reference):
            node = node.rule.body
        if isinstance(node, Builtin):
            found[tag.name] = Declaration(node.kind, is_hint=True)
    return found


class Enumerator:
    """Lists an expansion's wordings, unless they are endless or a sequence multiplies to over `most`."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.known: dict[Expansion, Wordings | None] = {}

    def leaf(self, tag: Tag) -> Wordings | None:
        found = self.wordings(tag.item, 0)
        if found is None:
            return None
        wordings: Wordings = defaultdict(float)
        for (said, written), probability in found.items():
            if said:
                wordings[said, tag.value or written or " ".join(said)] += probability
        return wordings

    def wordings(self, node: Expansion, depth: int) -> Wordings | None:
        if isinstance(node, Phrase):
            return {(node.words, node.written): 1.0}
        if node not in self.known:
            self.known[node] = None  # what a recursive rule finds when it meets itself
            if depth < _MAX_DEPTH:
                self.known[node] = self._list(node, depth + 1)
        return self.known[node]

    def _list(self, node: Expansion, depth: int) -> Wordings | None:
        if isinstance(node, Reference):
            return self.wordings(node.rule.body, depth)
        if isinstance(node, Chain):
            return self._product(node, depth)
        if isinstance(node, Repeat | Tag | Phrase | Builtin):
            return None
        found: Wordings = defaultdict(float)
        pairs = zip(node.options, node.weights, strict=True) if isinstance(node, Choice) else [(node.item, 1)]
        for option, weight in pairs:
            if (inside := self.wordings(option, depth)) is None:
                return None
            for (said, written), probability in inside.items():
                value = node.written if isinstance(node, Substitution) else written
                found[said, value] += weight * probability
        return found

    def _product(self, node: Chain, depth: int) -> Wordings | None:
        found: Wordings = {((), ""): 1.0}
        for item in node.items:
            inside = self.wordings(item, depth)
            if inside is None or (min(len(found), len(inside)) > 2 and len(found) * len(inside) > self.most):
                return None
            before = found
            found = defaultdict(float)
            for (said, written), p in before.items():
                for (more, added), q in inside.items():
                    found[said + more, join((written, added))] += p * q
            if len(found) > max(self.most, 4 * len(inside)):
                return None
        return found


def add_wordings(values: Values, name: str, wordings: Wordings) -> None:
    """Enter each value in a leaf's list, with the wordings that are not its own as synonyms."""
    listed = values.setdefault(name, {})
    synonyms: dict[str, dict[str, None]] = {}
    for said, value in wordings:
        known = listed.setdefault(value, [])
        text = " ".join(said)
        if text != value and list(said) != words(value):
            (synonyms.get(value) or synonyms.setdefault(value, dict.fromkeys(known)))[text] = None
    listed.update({value: list(ways) for value, ways in synonyms.items()})
