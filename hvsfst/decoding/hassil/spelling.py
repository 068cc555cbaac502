"""A word lattice spelt out in letters, with one more edge over each phrase of a list.

Finding the phrases here, and not in the graph, keeps one copy of each list however many templates use it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from hvsfst.grammar.builtin.variants import variants
from hvsfst.grammar.hassil.templates import FIRST_REFERENCE, SPACE, TemplateSet, Value
from hvsfst.text.language import Language
from hvsfst.text.normalise import fold
from hvsfst.text.numerals import numerals

NOTHING = -1
_LAST_DIGIT = ord("9")
_NUMBER = re.compile(r"(?:(?<![\w.,])-|(?<![\d.,])|(?<=[^\d][.,]))(\d{1,16})(?!\d)([.,]\d{1,16})?", re.ASCII)
_SIGN_OR_POINT = re.compile(r"^-(?=\d)|\.(?=\d)")
_SPACE_IN_NAME = re.compile(r"(?<=[^\W\d]) | (?=[^\W\d])")
_ALSO_READ_AS = {
    **dict.fromkeys("-_", SPACE),
    **dict.fromkeys(".'\u0307", NOTHING),  # İ in lower case is i and a dot
    **{a: ord(b) for a, b in ("iı", "ıi", "σς", "ςσ")},
}
_Trie = dict[int, Any]
"""By symbol, the tries of what follows; under NOTHING, the `_Ending`s of the phrases that end here."""

Link = tuple[int, int, str, float]
"""An edge of a word lattice: its source, its target, its word or "", and its cost."""


class Edge(NamedTuple):
    source: int
    target: int
    symbol: int
    """A letter, a list's symbol, or NOTHING."""
    cost: float = 0.0
    links: tuple[int, ...] = ()
    """The word lattice's edges that start under it."""
    value: Value | None = None


class _Ending(NamedTuple):
    symbol: int
    """Of the list."""
    value: Value
    is_exact: bool
    """The letters are the list's own, and not another spelling of them."""


def _other_spellings(phrase: str, language: Language) -> set[str]:
    """As a recogniser may write it: "lamp two", "washer and dryer", "cafe sign", "livingroom"."""
    ways = {phrase, *map(" ".join, variants(phrase.split(), language))}
    table = numerals(language)
    short = {word: form for form, words in table.short_forms.items() for word in words}
    ways |= {" ".join(short.get(word, word) for word in way.split()) for way in ways}
    ways |= {way.translate(table.typed_letters) for way in ways}
    ways |= {" ".join(map(fold, way.split())) for way in ways}
    return (ways | {_SPACE_IN_NAME.sub("", phrase)}) - {phrase}


class Speller:
    """Letters stand between even nodes. In a sentence, node 2n is before its nth letter or space."""

    def __init__(self, templates: TemplateSet, alphabet: Iterable[int]) -> None:
        self._space = "" if templates.ignore_whitespace else " "
        self.symbols = {name: FIRST_REFERENCE + i for i, name in enumerate(templates.lists)}
        self._ranges = [(self.symbols[name], v.digits) for name, v in templates.lists.items() if v.digits]
        self._trie: _Trie = {}
        self._known = {*alphabet, NOTHING}
        language = Language(re.split("[-_]", templates.language.lower())[0])
        for name, listed in templates.lists.items():
            for value in listed.values:
                self._add(value.phrase, _Ending(self.symbols[name], value, True))
                is_loose = not listed.digits and not templates.ignore_whitespace
                for phrase in _other_spellings(value.phrase, language) if is_loose else ():
                    self._add(phrase, _Ending(self.symbols[name], value, False))
        self._also = {letter: also for letter, also in _ALSO_READ_AS.items() if also in self._known}

    def _add(self, phrase: str, ending: _Ending) -> None:
        node = self._trie
        for letter in map(ord, phrase.replace(" ", self._space)):
            node = node.setdefault(letter, {})
            self._known.add(letter)
        node.setdefault(NOTHING, []).append(ending)

    def spell(self, links: Sequence[Link], skip_words: Sequence[str] = ()) -> list[Edge]:
        """Both the links and the edges are sorted by target. A path may read nothing for a skip word."""
        edges: list[Edge] = []
        numbers: list[Edge] = []
        entering: list[tuple[int, int, str, float]] = []
        node_of = {0: 0}
        last = 0
        for link, (source, target, word, cost) in enumerate(links):
            entering.append((link, source, word + self._space if word else "", cost))
            if link + 1 < len(links) and links[link + 1][1] == target:
                continue
            end = node_of[target] = last + 2 + 2 * sum(len(text[1:]) for _, _, text, _ in entering)
            for first, start, text, paid in entering:
                nodes = [node_of[start], *range(last + 2, last + 2 * len(text), 2), end]
                last += 2 * len(text[1:])
                edges += self._letters(text, nodes, paid, first)
                numbers += self._numbers(text, nodes, paid, first) if not text.rstrip().isalpha() else ()
            last = end
            entering = []
        leaving: dict[int, list[Edge]] = {}
        for edge in edges:
            leaving.setdefault(edge.source, []).append(edge)
        values = numbers + self._phrases(leaving)
        edges += values + (self._respaced(values, leaving) if self._space else [])
        edges += [
            e._replace(source=node_of[e.source], target=node_of[e.target]) for e in _skips(links, skip_words)
        ]
        edges.sort(key=lambda edge: edge.target)
        return edges

    def _letters(self, text: str, nodes: Sequence[int], cost: float, link: int) -> list[Edge]:
        edges = [Edge(nodes[0], nodes[1], ord(text[0]) if text else NOTHING, cost, (link,))]
        edges += [Edge(nodes[i], nodes[i + 1], ord(text[i])) for i in range(1, len(text))]
        if not self._also.keys().isdisjoint(text):
            kept = {found.start() for found in _SIGN_OR_POINT.finditer(text)}
            edges += [
                edges[i]._replace(symbol=self._also[c])
                for i, c in enumerate(text)
                if c in self._also and i not in kept
            ]
        return edges

    def _numbers(self, text: str, nodes: Sequence[int], cost: float, link: int) -> Iterable[Edge]:
        """A number in digits is read whole, so that 15 is never 1 and 5."""
        for found in _NUMBER.finditer(text):
            start = found.start()
            for symbol, numbers in self._ranges:
                end = found.end() if numbers.fractions else found.end(1)
                out = numbers.out(float(text[start:end].replace(",", ".")))
                if out is not None:
                    paid, links = (0.0, ()) if start else (cost, (link,))
                    yield Edge(nodes[start], nodes[end], symbol, paid, links, Value(text[start:end], out, {}))

    def _phrases(self, leaving: dict[int, list[Edge]]) -> list[Edge]:
        """The edges over phrases. Letters that are one value's own are no other value's spelling."""
        found = [match for start in leaving for match in self._phrases_from(start, leaving)]
        exact = {(*edge[:3], edge.links) for edge, is_exact in found if is_exact}
        return [edge for edge, is_exact in found if is_exact or (*edge[:3], edge.links) not in exact]

    def _phrases_from(self, start: int, leaving: dict[int, list[Edge]]) -> Iterator[tuple[Edge, bool]]:
        """Follow the trie from a node. Of the ways to one node with one phrase, the cheapest is kept.

        A space after a letter may be passed over, so that "bed room" and "t v" are other spellings.
        """
        first = (edge for edge in leaving[start] if edge.symbol in self._trie)
        waiting = [(edge, self._trie[edge.symbol], edge.cost, edge.links, True) for edge in first]
        best: dict[tuple[int, int, bool], float] = {}
        while waiting:
            last, trie, cost, links, is_exact = waiting.pop()
            if best.get((last.target, id(trie), is_exact), cost + 1) <= cost:
                continue
            best[last.target, id(trie), is_exact] = cost
            for symbol, value, is_own in trie.get(NOTHING, ()) if is_exact or last.symbol != SPACE else ():
                yield Edge(start, last.target, symbol, cost, links, value), is_exact and is_own
            for edge in leaving.get(last.target, ()):
                after = trie if edge.symbol == NOTHING else trie.get(edge.symbol)
                if after is not None:
                    waiting.append((edge, after, cost + edge.cost, links + edge.links, is_exact))
                if edge.symbol == SPACE and last.symbol > _LAST_DIGIT:
                    waiting.append((edge, trie, cost + edge.cost, links + edge.links, False))

    def _respaced(self, values: list[Edge], leaving: dict[int, list[Edge]]) -> list[Edge]:
        """After a list, hassil minds neither a space too many nor one too few: "50 %", "kitchenlight"."""
        edges = []
        glued = set()
        for source, target, symbol, cost, links, value in values:
            following = leaving.get(target, ())
            edges += [
                Edge(source, e.target, symbol, cost, links, value) for e in following if e.symbol == SPACE
            ]
            if following and following[0].symbol != SPACE:
                edges.append(Edge(source, target - 1, symbol, cost, links, value))
                glued.add(target)
        return edges + [Edge(node - 1, node, SPACE) for node in sorted(glued)]


def _skips(links: Sequence[Link], skip_words: Sequence[str]) -> Iterable[Edge]:
    """The cheapest way to say each skip word between two nodes of the word lattice."""
    prefixes = {tuple(p.split()[:n]) for p in skip_words for n in range(1, len(p.split()) + 1)}
    begun: dict[int, dict[tuple[int, tuple[str, ...]], Edge]] = {}
    for link, (source, target, word, cost) in enumerate(links if prefixes else ()):
        fresh = [((source, ()), Edge(source, source, NOTHING))] if word else []
        for (start, words), edge in [*fresh, *begun.get(source, {}).items()]:
            words = (*words, word) if word else words
            rival = begun.setdefault(target, {}).get((start, words))
            if words in prefixes and (rival is None or edge.cost + cost < rival.cost):
                begun[target][start, words] = Edge(
                    start, target, NOTHING, edge.cost + cost, (*edge.links, link)
                )
    return (
        e for ending in begun.values() for (_, words), e in ending.items() if " ".join(words) in skip_words
    )
