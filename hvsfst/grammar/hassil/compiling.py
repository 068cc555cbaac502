"""From templates to minimal acceptors of letters. hassil parses them, and OpenFst does the rest."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.errors import excerpt
from hvsfst.grammar.hassil import templates as t
from hvsfst.grammar.hassil.lists import read_list
from hvsfst.grammar.hassil.reading import EXTRA, Located, SourceBlock, Sources, fault, typed
from hvsfst.text import normalise

MAX_PERMUTED = 8  # items in one permutation
MAX_PHRASES = 20_000  # sentences of one value's template
MAX_STATES = 1_000_000  # in one template's acceptor
_LOOSE = 0x200000
"""Follows a wildcard with no space after it in its group, which hassil lets end within a word."""
_APOSTROPHE, _HYPHEN = ord("'"), ord("-")


def compile_templates(sources: Sources) -> t.TemplateSet:
    compiler = _Compiler(sources)
    drafts = [draft for source in sources.blocks for draft in compiler.drafts(source)]
    spacing = _spacing(compiler.letters, len(compiler.references), sources.ignore_whitespace)
    blocks = []
    rows = []
    states = 0
    for block, draft in drafts:
        fst = _minimal(extras.pynini().compose(draft, spacing).project("output")).topsort()
        if fst.num_states() < 2:  # it accepts no words
            continue
        response = str(sources.responses.get(block.intent, {}).get(block.response) or "")
        keywords = [t.phrase_of(keyword) for keyword in block.keywords]
        blocks.append(block._replace(start=states, keywords=keywords, response=response))
        for state in fst.states():
            rows += [(states + state, states + arc.nextstate, arc.ilabel) for arc in fst.arcs(state)]
            if state and float(fst.final(state)) == 0:
                rows.append((states + state, 0, t.END))
        states += fst.num_states()
    if not blocks:
        raise fault("no template has any words; give some", sources.blocks[0].sentences)
    skip_words = sorted(set(filter(None, map(t.phrase_of, sources.skip_words))))
    return t.TemplateSet(
        sources.language, sources.ignore_whitespace, skip_words, compiler.lists, list(compiler.references),
        blocks, np.array(rows, t.TEMPLATE_ARC), sources.not_understood,
    )  # fmt: skip


def _minimal(fst: Any) -> Any:
    return extras.pynini().determinize(fst.rmepsilon()).minimize()


class _Compiler:
    """Makes acceptors of the templates as they are written, before their spaces are put in order."""

    def __init__(self, sources: Sources) -> None:
        self.pynini = extras.pynini()
        self.hassil = extras.require("hassil.expression", EXTRA)
        self.sources = sources
        self.letters: set[int] = set()
        self.references: dict[t.Reference, int] = {}
        self.lists = {name: t.ValueList([]) for name in t.HOME_LISTS}
        self._rules = sources.rules
        self._local_lists = dict[str, str]()
        self._shared_rules: dict[str, Any] = {}
        self._compiled_rules = self._shared_rules
        self._open: list[str] = []
        for name, listed in sources.lists.items():
            self.lists[name] = read_list(name, listed, sources.language, self._phrases)

    def drafts(self, source: SourceBlock) -> list[tuple[t.Block, Any]]:
        """A block's templates, in one acceptor for each way of removing skip words."""
        self._rules = self.sources.rules | source.rules
        self._local_lists = {}
        self._compiled_rules = {} if source.rules or source.lists else self._shared_rules
        for name, listed in source.lists.items():
            own = self._local_lists[name] = f"{name}#{len(self.lists)}"
            self.lists[own] = read_list(name, listed, self.sources.language, self._phrases)
        by_skipping = defaultdict(list)
        for text in source.sentences:
            expression = self._parsed(text)
            by_skipping[self._skipping(expression)].append(self._acceptor(expression, text))
        return [
            (source.block._replace(skipping=skipping), _minimal(self.pynini.union(*fsts)))
            for skipping, fsts in by_skipping.items()
        ]

    def _parsed(self, text: str) -> Any:
        errors = extras.require("hassil.parser", EXTRA).ParseError, AssertionError, RecursionError
        try:
            return extras.require("hassil", EXTRA).parse_sentence(text).expression
        except errors:
            problem = f"the template {excerpt(text, 60)} does not parse; pair its brackets, and fill them"
            raise fault(problem, text) from None

    def _skipping(self, expression: Any) -> int:
        items = expression.items if isinstance(expression, self.hassil.Sequence) else []
        is_wildcard = [
            isinstance(item, self.hassil.ListReference)
            and self.lists.get(item.list_name, t.ValueList([])).is_wildcard
            for item in items
        ]
        if is_wildcard and is_wildcard[0]:
            return t.NOWHERE if len(items) == 1 else t.AT_END
        return t.AT_START if is_wildcard and is_wildcard[-1] else t.ANYWHERE

    def _acceptor(self, expression: Any, text: str) -> Any:
        """A new FST. `text` is the template that the expression is a part of."""
        if isinstance(expression, self.hassil.TextChunk):
            return self._chunk(expression.text)
        if isinstance(expression, self.hassil.ListReference):
            return self._list(expression, text)
        if isinstance(expression, self.hassil.RuleReference):
            return self._rule(expression.rule_name, text).copy()
        parts = [self._acceptor(item, text) for item in expression.items]
        if isinstance(expression, self.hassil.Permutation):
            fst = self._permutations(parts, text)
        else:
            fst = parts[0] if parts else self._chain(())
            join = fst.union if isinstance(expression, self.hassil.Alternative) else fst.concat
            for part in parts[1:]:
                join(part)
        if fst.num_states() > MAX_STATES:
            raise fault(f"the template {excerpt(text)} needs over {MAX_STATES} states; simplify it", text)
        return fst

    def _chain(self, symbols: Iterable[int]) -> Any:
        fst = self.pynini.Fst()
        fst.set_start(state := fst.add_state())
        for symbol in symbols:
            fst.add_arc(state, self.pynini.Arc(symbol, symbol, 0, state := fst.add_state()))
        return fst.set_final(state)

    def _chunk(self, text: str) -> Any:
        # Letters on both sides keep the chunk's punctuation; whether that ends a word is not known yet.
        symbols = [*map(ord, " ".join(normalise.words(f"x{text}x"))[1:-1])]
        if unicodedata.combining(text[:1] or " "):
            symbols = [*map(ord, text.lower())]
        self.letters.update(symbols)
        fst = self._chain(symbols)
        if symbols[-1:] == [_APOSTROPHE]:  # an elision: recognisers write both "l'eau" and "l' eau"
            fst.concat(self._chain([t.SPACE]).closure(0, 1))
        return fst

    def _list(self, reference: Any, text: str) -> Any:
        name = self._local_lists.get(reference.list_name, reference.list_name)
        if name not in self.lists and (limits := reference.get_inline_range()):
            inline = {"range": dict(zip(("from", "to", "step"), limits, strict=True))}
            self.lists[name] = read_list(text, inline, self.sources.language, self._phrases)
        if name not in self.lists and isinstance(text, Located):
            raise fault(f"there is no list {excerpt(name)}; define it under `lists:`", text)
        if name not in self.lists:  # a built-in sentence names an undefined list, and so never matches
            return self.pynini.Fst()
        slot = "@" * reference.is_capture + reference.slot_name
        number = self.references.setdefault(t.Reference(str(name), slot), len(self.references))
        is_loose = self.lists[name].is_wildcard and not reference.is_end_of_word
        return self._chain([t.FIRST_REFERENCE + number, *[_LOOSE] * is_loose])

    def _rule(self, name: str, text: str) -> Any:
        if name in self._open:
            raise fault(f"the rule <{name}> refers to itself; write out its repeats", text)
        if name not in self._rules and isinstance(text, Located):
            raise fault(f"there is no rule <{name}>; define it under `expansion_rules:`", text)
        if name not in self._rules:
            return self.pynini.Fst()
        if name not in self._compiled_rules:
            body = typed(self._rules[name], str, f"the rule {name}", text)
            self._open.append(name)
            self._compiled_rules[name] = _minimal(self._acceptor(self._parsed(body), body))
            self._open.pop()
        return self._compiled_rules[name]

    def _permutations(self, parts: list[Any], text: str) -> Any:
        """Built up over subsets: every order of a set is one of its members, then every order of the rest."""
        if len(parts) > MAX_PERMUTED:
            raise fault(f"found {len(parts)} items in any order, over the limit of {MAX_PERMUTED}", text)
        orders = [self._chain(())]
        for subset in range(1, 1 << len(parts)):
            ways = [part + orders[subset ^ 1 << i] for i, part in enumerate(parts) if subset >> i & 1]
            orders.append(_minimal(self.pynini.union(*ways)))
        return orders[-1]

    def _phrases(self, text: str) -> list[str]:
        """Every sentence of a value's template."""
        fst = _minimal(self._acceptor(self._parsed(text), text))
        if any(arc.ilabel >= t.FIRST_REFERENCE for state in fst.states() for arc in fst.arcs(state)):
            raise fault(f"the value {excerpt(text)} refers to a list; make it an expansion rule", text)
        found = list(islice(fst.paths(input_token_type="utf8").istrings(), MAX_PHRASES + 1))
        if len(found) > MAX_PHRASES:
            raise fault(f"the value {excerpt(text)} has over {MAX_PHRASES} spellings; simplify it", text)
        return found


def _spacing(letters: set[int], references: int, ignore_whitespace: bool) -> Any:
    """A transducer that does to a template what normalisation does to a sentence.

    It leaves one space after each word, and drops the punctuation at a word's edges.
    """
    marks = {c for c in letters - {t.SPACE} if not normalise.words(chr(c))}
    lists = range(t.FIRST_REFERENCE, t.FIRST_REFERENCE + references)
    space = 0 if ignore_whitespace else t.SPACE
    between, within, marked, elided, trailing, loose, sign, final = range(8)
    rows = [(between, t.SPACE, 0, between), (elided, t.SPACE, 0, elided), (within, _LOOSE, 0, loose)]
    rows += [(loose, t.SPACE, 0, loose), (between, _HYPHEN, _HYPHEN, sign)]
    for state in (between, within, marked, elided, loose):
        rows += [(state, c, c, within) for c in (*letters - marks - {t.SPACE}, *lists)]
    rows += [(sign, c, c, within) for c in lists]
    for state in (within, trailing, loose):
        rows += [(state, t.SPACE, space, between), (state, 0, space, final)]
        rows += [(state, c, 0, trailing) for c in marks]
    for state in (within, marked, elided, loose):
        rows += [(state, c, c, elided if c == _APOSTROPHE else marked) for c in marks]
    rows += [(between, c, 0, between) for c in marks]
    pynini = extras.pynini()
    fst = pynini.Fst()
    fst.add_states(final + 1)
    for source, read, put, target in rows:
        fst.add_arc(source, pynini.Arc(read, put, 0, target))
    return fst.set_start(between).set_final(between).set_final(final).arcsort("ilabel")
