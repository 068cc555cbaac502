"""From a meaning back to the templates that can have it, and to a sentence of one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Set
from itertools import product
from typing import NamedTuple

from hvsfst.decoding.hassil.matching import Filler, Match, complete
from hvsfst.grammar.hassil import templates as t
from hvsfst.meanings.tree import concept_name


class Realisation(NamedTuple):
    match: Match
    sentence: str
    references: frozenset[int] = frozenset()


class Generator:
    def __init__(self, templates: t.TemplateSet) -> None:
        self.templates = templates
        self.blocks_of: dict[str, list[int]] = defaultdict(list)
        for number, block in enumerate(templates.blocks):
            self.blocks_of[concept_name(block.intent)].append(number)
        self._shortest: dict[int, dict[frozenset[int], tuple[int, ...]]] = {}

    def realisations(
        self, intent: str, slots: Mapping[str, str], context: t.Context, is_whole: bool
    ) -> Iterator[Realisation]:
        """The templates that give just these slots. Those copied from the context count if `is_whole`."""
        for number in self.blocks_of.get(intent, ()):
            block = self.templates.blocks[number]
            for used, symbols in self._sentences(number).items():
                references = [self.templates.references[i] for i in sorted(used)]
                for fillers in product(*(self._fillers(reference, slots) for reference in references)):
                    match = complete(block, fillers, context)
                    own = {*block.slots, *(filler.slot for filler in fillers)}
                    if match and _as_written(match, match.slots if is_whole else own) == slots:
                        sentence = _spelt(symbols, dict(zip(sorted(used), fillers, strict=True)))
                        yield Realisation(match, sentence, used)

    def can_say(self, block: t.Block, references: frozenset[int], words: Set[str]) -> bool:
        """Whether the block has a sentence with just these references, and only words from this set."""
        words = {part for word in words for part in ("", *re.split(r"\W", word))}
        prefixes = {word[:n] for word in words for n in range(len(word) + 1)}
        waiting = [(block.start, "", references)]
        seen = set(waiting)
        while waiting:
            state, begun, left = waiting.pop()
            for symbol, target in self.templates.leaving(state):
                reference = symbol - t.FIRST_REFERENCE
                if symbol == t.END and not left and begun in words:
                    return True
                if symbol == t.END or (reference >= 0 and reference not in left):
                    continue
                is_letter = reference < 0 and not re.match(r"\W", chr(symbol))
                after = target, begun + chr(symbol) if is_letter else "", left - {reference}
                if (after[1] in prefixes if is_letter else begun in words) and after not in seen:
                    seen.add(after)
                    waiting.append(after)
        return False

    def _fillers(self, reference: t.Reference, slots: Mapping[str, str]) -> list[Filler]:
        listed = self.templates.lists[reference.list_name]
        slot = reference.slot
        wanted = slots.get(concept_name(slot))
        if slot.startswith("@"):
            return [Filler(slot, value.out, value) for value in listed.values[:1]]
        if wanted is None:
            return []
        if listed.is_wildcard:
            return [Filler(slot, wanted, None)]
        if listed.digits and (value := _in_digits(listed.digits, wanted)):
            return [Filler(slot, value.out, value)]
        by_context: dict[str, Filler] = {}
        for value in listed.values:
            if value.phrase == t.phrase_of(wanted) if value.out is None else t.written(value.out) == wanted:
                out = wanted if value.out is None else value.out
                by_context.setdefault(str(value.context), Filler(slot, out, value))
        return list(by_context.values())

    def _sentences(self, number: int) -> dict[frozenset[int], tuple[int, ...]]:
        """For each set of references that one of a block's sentences has, the symbols of the shortest."""
        if number not in self._shortest:
            blocks = self.templates.blocks
            end = blocks[number + 1].start if number + 1 < len(blocks) else self.templates.states
            ahead: dict[int, dict[frozenset[int], tuple[int, ...]]] = defaultdict(dict)
            for state in reversed(range(blocks[number].start, end)):
                for symbol, target in self.templates.leaving(state):
                    if symbol == t.END:
                        ahead[state][frozenset()] = ()
                        continue
                    for used, rest in ahead[target].items():
                        used = used | {symbol - t.FIRST_REFERENCE} if symbol >= t.FIRST_REFERENCE else used
                        known = ahead[state].get(used)
                        if known is None or _length((symbol, *rest)) < _length(known):
                            ahead[state][used] = (symbol, *rest)
            self._shortest[number] = ahead[blocks[number].start]
        return self._shortest[number]


def _length(symbols: tuple[int, ...]) -> float:
    """Letters, less a little for each space or apostrophe: "kitchen light" beats "kitchenlight"."""
    return len(symbols) - 1.1 * symbols.count(t.SPACE) - 1.2 * symbols.count(ord("'"))


def _as_written(match: Match, kept: Container[str]) -> dict[str, str]:
    return {concept_name(slot): t.written(out) for slot, out in match.slots.items() if slot in kept}


def _in_digits(numbers: t.Range, wanted: str) -> t.Value | None:
    try:
        number = round(float(wanted) / numbers.multiplier, 6) + 0.0
    except (ValueError, ZeroDivisionError):
        return None
    out = numbers.out(number)
    return None if out is None else t.Value(f"{number:.15g}", out, {})


def _spelt(symbols: tuple[int, ...], fillers: Mapping[int, Filler]) -> str:
    said = {
        t.FIRST_REFERENCE + i: (v.text or v.phrase) if v else out for i, (_, out, v, _) in fillers.items()
    }
    return "".join(said[symbol] if symbol in said else chr(symbol) for symbol in symbols).strip()
