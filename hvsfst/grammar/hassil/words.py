"""The templates as one minimal acceptor of whole words, for recognisers and for export.

Left out are the words that join two lists, or a wildcard or a spelt number with letters. No recogniser's
vocabulary could hold them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from hvsfst.base import extras
from hvsfst.grammar.hassil import templates as t
from hvsfst.grammar.hassil.lists import MAX_SPELT
from hvsfst.meanings.symbols import POP_SYMBOL, push_symbol
from hvsfst.meanings.tree import concept_name

_MOST_ENDINGS = 300
"""Of the words that go on from one state, the shortest are kept. Compounding can make millions."""


class Call(NamedTuple):
    """A list's place in a sentence, with the letters that are joined to its phrases."""

    slot: str
    list_name: str
    prefix: str
    suffix: str
    admitted: tuple[int, ...]
    """Which of the list's values the block's conditions let through."""


class Operation(NamedTuple):
    symbol: str


Label = str | Call | Operation


class WordAcceptor(NamedTuple):
    """State 0 is the start. A state's arcs and its end are equally likely."""

    arcs: list[list[tuple[Label, float, int]]]
    finals: dict[int, float]


class _Word(NamedTuple):
    before: str
    reference: int
    """The list that is inside the word, between the letters `before` and `after`. -1 for none."""
    after: str
    target: int


def word_acceptor(templates: t.TemplateSet, semantic: bool) -> WordAcceptor:
    """If `semantic`, each path has the operations of its intent and its fixed slots, and calls name slots."""
    pynini = extras.pynini()
    labels = dict[Label, int]()
    fst = pynini.Fst()
    one = pynini.Weight.one("tropical")
    fst.add_states(templates.states + 2)
    start = templates.states
    final = templates.states + 1
    closing = Operation(POP_SYMBOL) if semantic else None

    def connect(source: int, label: Label | None, target: int) -> int:
        number = 0 if label is None else labels.setdefault(label, len(labels) + 1)
        fst.add_arc(source, pynini.Arc(number, number, one, target))
        return target

    for block in templates.blocks:
        state = start
        for symbol in _opening(block) if semantic else ():
            state = connect(state, Operation(symbol), fst.add_state())
        connect(state, None, block.start)
        for source, label, target in _BlockWords(templates, block, semantic).arcs():
            connect(source, closing if label is None else label, final if label is None else target)
    fst = pynini.determinize(fst.set_start(start).set_final(final).rmepsilon()).minimize().topsort()
    names = list(labels)
    acceptor = WordAcceptor([], {})
    for state in fst.states():
        is_final = float(fst.final(state)) == 0
        cost = math.log(fst.num_arcs(state) + is_final)
        acceptor.arcs.append([(names[arc.ilabel - 1], cost, arc.nextstate) for arc in fst.arcs(state)])
        if is_final:
            acceptor.finals[state] = cost
    return acceptor if acceptor.arcs else WordAcceptor([[]], {})


def _opening(block: t.Block) -> Iterator[str]:
    yield push_symbol(concept_name(block.intent))
    for slot in sorted(block.slots):
        yield from (push_symbol(concept_name(slot), False, t.written(block.slots[slot])), POP_SYMBOL)


def phrases_at(templates: t.TemplateSet, call: Call, digits: bool = True) -> dict[tuple[str, ...], str]:
    """The words of each phrase that a call takes, and its value. Without `digits`, numbers are spelt."""
    listed = templates.lists[call.list_name]
    admitted = [listed.values[i] for i in call.admitted]
    found = [(value.phrase, value.phrase if value.out is None else value.out) for value in admitted]
    if numbers := listed.digits:
        found = [] if call.prefix or call.suffix else found
        if (digits or not listed.values) and (numbers.stop - numbers.start) // numbers.step < MAX_SPELT:
            found += [(f"{number:.15g}", numbers.out(number)) for number in numbers.numbers()]
    return {tuple(f"{call.prefix}{phrase}{call.suffix}".split()): t.written(out) for phrase, out in found}


class _BlockWords:
    def __init__(self, templates: t.TemplateSet, block: t.Block, semantic: bool) -> None:
        self._templates = templates
        self._block = block
        self._semantic = semantic
        self._words: dict[int, list[_Word]] = {}
        self._admitted: dict[str, tuple[int, ...]] = {}

    def arcs(self) -> Iterator[tuple[int, Label | None, int]]:
        """Arcs of whole words, between the states at which a word starts. None ends the sentence."""
        waiting = [self._block.start]
        seen = {self._block.start}
        for state in waiting:
            if any(symbol == t.END for symbol, _ in self._templates.leaving(state)):
                yield state, None, 0
            for word in self._from(state):
                yield state, word.before if word.reference < 0 else self._call(word), word.target
                if word.target not in seen:
                    seen.add(word.target)
                    waiting.append(word.target)

    def _from(self, state: int) -> list[_Word]:
        """The ways from a state to the end of its word. With no spaces, every letter is a word."""
        if state not in self._words:
            found: list[_Word] = []
            for symbol, target in self._templates.leaving(state):
                ending = _Word("", -1, "", target)
                if symbol == t.SPACE:
                    found.append(ending)
                elif symbol != t.END:
                    rests = [ending] if self._templates.ignore_whitespace else self._from(target)
                    found += filter(None, (self._prefixed(symbol, rest) for rest in rests))
            found.sort(key=lambda word: len(word.before) + len(word.after))
            self._words[state] = found[:_MOST_ENDINGS]
        return self._words[state]

    def _prefixed(self, symbol: int, rest: _Word) -> _Word | None:
        if symbol < t.FIRST_REFERENCE:
            is_joined = rest.reference >= 0 and self._is_wildcard(rest.reference)
            return None if is_joined else _Word(chr(symbol) + rest.before, *rest[1:])
        reference = symbol - t.FIRST_REFERENCE
        if rest.reference >= 0 or (rest.before and self._is_wildcard(reference)):
            return None
        return _Word("", reference, rest.before, rest.target)

    def _is_wildcard(self, reference: int) -> bool:
        return self._templates.lists[self._templates.references[reference].list_name].is_wildcard

    def _call(self, word: _Word) -> Call:
        name, slot = self._templates.references[word.reference]
        if name not in self._admitted:
            values = self._templates.lists[name].values
            self._admitted[name] = tuple(i for i, v in enumerate(values) if self._block.admits(v.context))
        return Call(slot if self._semantic else "", name, word.before, word.after, self._admitted[name])
