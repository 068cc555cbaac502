"""How the examples word one typed slot, and so which words beside a value may belong to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hvsfst.decoding.slots.contexts import Contexts
from hvsfst.decoding.slots.draft import Span
from hvsfst.grammar.builtin.numbers import number
from hvsfst.grammar.builtin.value_type import NUMERIC, ValueType
from hvsfst.lm.ngram import END
from hvsfst.text.normalise import UNHEARD, fold

_LEFT, _RIGHT = -1, 1


def is_modifier(word: str, type_: ValueType, contexts: Contexts) -> bool:
    lists = map(contexts.numerals.word_class, ("modifiers.any", f"modifiers.{type_.name}"))
    return word == UNHEARD or any(fold(word) in words for words in lists)


class Wording:
    def __init__(
        self, name: str, type_: ValueType, values: Sequence[tuple[list[str], float]], contexts: Contexts
    ) -> None:
        """`values` has the words and weight of each of the slot's trained and listed values."""
        self._type = type_
        self._contexts = contexts
        self._token = contexts.classes[name]
        self._table = table = contexts.numerals
        cores = [(words, core, weight) for words, weight in values if (core := type_.core(words))]
        inside = [(table.unit_at(words, core[1]), weight) for words, core, weight in cores]
        followers = contexts.followers(name)
        after = [table.unit_at(words, 0) for words in followers]
        self.units = {unit.name for unit in (*after, *(unit for unit, _ in inside)) if unit}
        self._holds_unit = 2 * sum(w for unit, w in inside if unit) > sum(w for _, w in inside)
        self.needs_unit = self._holds_unit or 2 * sum(map(bool, after)) > len(after)
        self._affixes = {word for words, core, _ in cores for word in (*words[: core[0]], *words[core[1] :])}
        self._has_lead_in = any(map(type_.lead_in, (words for words, _ in values)))
        nouns = (words[0] for words, unit in zip(followers, after, strict=True) if words and not unit)
        self._precedes_nouns = not contexts.common.issuperset(map(fold, nouns))
        self._asides = table.word_class("hedges") | table.word_class(
            "day_parts" if type_.name == "date" else "days"
        )
        if type_.name in NUMERIC and not self.needs_unit:
            self._asides |= table.word_class("counted")

    def span(self, core: Span, had: Span, words: list[str], limit: int) -> Span:
        """A value's span, with an article, a lead-in or a unit if the examples had theirs inside it."""
        start, end = core
        if not self._has_lead_in:
            start += self._type.lead_in(words[start:end])
        value = self._type.resolve(words[start:end])
        is_article = fold(words[start]) in self._table.word_class("articles")
        is_outside = self._was_beside(words[start], self._token, _LEFT)
        is_common = fold(words[start]) in self._contexts.common and not is_article
        if (is_outside or is_common) and number(words[start], self._contexts.language) is None:
            start += self._type.resolve(words[start + 1 : end]) == value
        while had[0] < start and words[start - 1] in self._affixes:
            start -= 1
        if self._holds_unit and (unit := self._table.unit_at(words[:limit], end)):
            end = unit.end
        while end < had[1] and words[end] in self._affixes:
            end += 1
        return start, end

    def is_modifier(self, word: str) -> bool:
        return is_modifier(word, self._type, self._contexts)

    def unread(self, words: list[str], span: Span, is_taken: Callable[[int], bool]) -> Span | None:
        """The value with a word beside it that may be a part of it, if there is one that no slot has."""
        start, end = span
        unit = self._table.unit_at(words, end) if self._type.name in NUMERIC else None
        if (at := self._neighbour(words, start - 1, _LEFT, is_taken, self._token)) is not None:
            return at, end
        inner = self._contexts.row(words[unit.end - 1]) if unit else self._token
        if (at := self._neighbour(words, unit.end if unit else end, _RIGHT, is_taken, inner)) is not None:
            return start, at + 1
        return None

    def _neighbour(
        self, words: list[str], first: int, side: int, is_taken: Callable[[int], bool], inner: int
    ) -> int | None:
        """Walk away from a value, over hedges and its type's own function words, to the first other word.

        `inner` is the token that the walk comes from.
        """
        for at in range(first, len(words) if side == _RIGHT else -1, side):
            word = fold(words[at])
            if is_taken(at):
                break
            is_usual = self._was_beside(words[at], inner, side)
            is_bound = side == _LEFT and word in self._table.word_class("bounds")
            if (self.is_modifier(word) or is_bound) and not is_usual:
                return at
            if word not in self._asides and not (word in self._contexts.common and self._type.has_word(word)):
                return at if not is_usual and self._may_belong(words, at, first, side) else None
            inner = self._contexts.row(words[at])
        return None

    def _may_belong(self, words: list[str], at: int, first: int, side: int) -> bool:
        word = words[at]
        if number(word, self._contexts.language) is not None:
            is_soft = fold(word) in self._table.word_class("not_only_numbers")
            return (is_soft and self._type.name == "date") or (at == first and not is_soft)
        if self._type.has_word(word):
            return True
        if self._contexts.is_plain(word):
            return False
        if side == _LEFT:  # it came between the value and the word that leads to it in the examples
            before = self._contexts.row(words[at - 1]) if at else END
            return at == first and (before, self._token) in self._contexts.bigrams
        last = fold(words[first - 1])
        is_complete = last in self._table.units or last in self._table.word_class("attached")
        is_joined = self._type.name not in NUMERIC and fold(words[first]) in self._table.word_class(
            "partitives"
        )
        return (at == first or is_joined) and not (is_complete or self._precedes_nouns)

    def _was_beside(self, word: str, inner: int, side: int) -> bool:
        row = self._contexts.row(word)
        pair = (row, inner) if side == _LEFT else (inner, row)
        return row in self._contexts.carriers and pair in self._contexts.bigrams
