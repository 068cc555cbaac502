"""Each slot's kind: checking what the user declared, and inferring the rest from the examples."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from hvsfst.base.errors import HvsfstWarning, InputError, excerpt
from hvsfst.corpus.example import Corpus, Declaration, Values
from hvsfst.corpus.slots import CLOSED, OPEN, TYPED_KINDS, nearest
from hvsfst.grammar.builtin.definitions import has_type
from hvsfst.grammar.builtin.value_type import value_type
from hvsfst.grammar.leaves import leaf_tags
from hvsfst.grammar.rules import Grammar
from hvsfst.graph.lexicon import Entry, Lexicon
from hvsfst.graph.slots import SlotSpec
from hvsfst.meanings.tree import leaves
from hvsfst.text import normalise
from hvsfst.text.language import Language
from hvsfst.text.numerals import numerals

Said = Counter[tuple[str, tuple[str, ...]]]
"""How often a slot had each value with each phrase."""

_NEARLY_ALL = 0.9
"""The share of a slot's examples that must be numbers for it to be a number slot."""
_PHONE_LENGTH = 7
_PRIOR_NEW, _LEAST_BELIEF = 3.0, 0.2
"""After n examples, all on its list, a slot's belief in a new value is 3 / (3 + n): under a half from the
fourth on. The floor keeps the new value in the n-best list. Both are set by hand."""


def declared_kinds(
    corpus: Corpus, grammars: Sequence[Grammar], language: Language, earlier: Lexicon | None
) -> dict[str, Declaration]:
    """The corpus's declarations, checked against its slots, over those of the model that it goes on from."""
    names = {leaf.name for e in corpus.examples for _, leaf in leaves(e.meaning) if leaf.value is not None}
    names |= corpus.values.keys()  # a slot with a list is no misspelling, though its examples are yet to come
    names |= {tag.name for grammar in grammars for tag in leaf_tags(grammar)}
    for name, (kind, source, line, is_hint) in corpus.slots.items():
        if name not in names and not is_hint:
            remedy = f"the nearest is {nearest(name, names)}" if names else "the examples have no slots"
            raise InputError(f"found the slot {excerpt(name)}, which no example has; {remedy}", source, line)
        if kind in TYPED_KINDS and not has_type(kind, language) and not is_hint:
            had = ", ".join([OPEN, CLOSED, *(other for other in TYPED_KINDS if has_type(other, language))])
            problem = f"the kind {kind} is not known in the language {language.code}; use one of {had}"
            raise InputError(problem, source, line)
    before = earlier.slots.items() if earlier else ()
    return {name: Declaration(spec.declared) for name, spec in before if spec.declared} | corpus.slots


def slot_specs(
    names: Sequence[str],
    examples: Iterable[Entry],
    values: Values,
    declared: Mapping[str, Declaration],
    language: Language,
) -> dict[str, SlotSpec]:
    """Those of the slots that are more than open. An entry's weight is how often it was said."""
    said: dict[str, Said] = {name: Counter() for name in names}
    for name, value, words, weight in examples:
        said[name][value, tuple(words)] += math.ceil(weight)
    specs = {name: _spec(name, said[name], values.get(name), declared.get(name), language) for name in names}
    return {name: spec for name, spec in specs.items() if spec != SlotSpec()}


def _spec(
    name: str,
    said: Said,
    listed: Mapping[str, object] | None,
    declared: Declaration | None,
    language: Language,
) -> SlotSpec:
    kind = declared.kind if declared else None
    if declared and kind in TYPED_KINDS:
        unread = _unread(said, kind, language) if has_type(kind, language) else None
        if unread is None or (declared.is_hint and 2 * unread.total() > said.total()):
            kind = None
        elif unread and declared.source and not declared.is_hint:
            value = next(iter(unread))[0]
            message = (
                f"{declared.source}:{declared.line}: {len(unread)} value(s) of {name}, such as "
                f"{excerpt(value)}, are no {kind}, and others like them will be refused; write open if they "
                "must be taken"
            )
            warnings.warn(message, HvsfstWarning, stacklevel=2)
    type_ = kind if kind in TYPED_KINDS else None if kind == OPEN else _inferred(said, language)
    if type_ == "number" and _are_codes(said, language):
        type_ = "code"
    off_list = None if not listed else _off_list(said, listed)
    is_wary = kind is None and type_ is None and off_list == []
    belief = (
        max(_PRIOR_NEW / (_PRIOR_NEW + said.total()), _LEAST_BELIEF) if is_wary else float(kind != CLOSED)
    )
    return SlotSpec(kind, type_, round(belief, 3), off_list)


def _off_list(said: Said, listed: Mapping[str, object]) -> list[str]:
    missing = {value for value, _ in said if value not in listed}
    spellings = set(map(normalise.keys, listed)) if missing else set()
    return sorted(value for value in missing if normalise.keys(value) not in spellings)


def _unread(said: Said, type_: str, language: Language) -> Said:
    """The examples that are not of a type, by their words or by their value."""
    found = value_type(type_, language)
    return Counter({
        (value, phrase): count
        for (value, phrase), count in said.items()
        if found.resolve_within(phrase) is None and found.resolve_written(value) is None
    })  # fmt: skip


def _inferred(said: Said, language: Language) -> str | None:
    """Dates are never inferred: a slot of weekdays is more often a list."""
    if not said or not has_type("quantity", language):
        return None
    quantity = value_type("quantity", language)
    table = numerals(language)
    if 2 * sum(count for (_, phrase), count in said.items() if quantity.spans(phrase)) < said.total():
        return None
    units = {table.units.get(normalise.fold(word)) for _, phrase in said for word in phrase}
    for type_, unit in (("duration", "minute hour second"), ("money", "USD EUR GBP")):
        if units.intersection(unit.split()) and not _unread(said, type_, language):
            return type_
    if _unread(said, "quantity", language).total() <= (1 - _NEARLY_ALL) * said.total():
        tokens = ["".join(phrase) for _, phrase in said if all(map(str.isdigit, phrase))]
        if any(token[0] == "0" and len(token) > 2 for token in tokens) or (
            tokens and min(map(len, tokens)) >= _PHONE_LENGTH
        ):
            return "digits"
        number = value_type("number", language)
        cardinals = sum(count for (_, phrase), count in said.items() if number.core(phrase))
        return "ordinal" if 2 * cardinals < said.total() else "number"
    for type_ in ("time", "digits"):
        if has_type(type_, language) and not _unread(said, type_, language):
            return type_
    return None


def _are_codes(said: Said, language: Language) -> bool:
    """Whether the numbers look like years, rooms or flights: of three digits or more, and seldom round."""
    values = [value_type("number", language).resolve_within(phrase) for _, phrase in said]
    is_long = [isinstance(value, int) and value >= 100 for value in values]
    return sum(is_long) >= 0.75 * len(values) and 2 * sum(bool(v and v % 10) for v in values) > len(values)
