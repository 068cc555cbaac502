"""The learnt model's parses as Home Assistant's meanings, less those that the templates speak against.

A parse is kept if some template could have its meaning: each value is in its list, and the device is of a
domain that the template takes. Its other words must fit those templates too, since one intent does opposite
things to different devices: HassTurnOff closes a blind and unlocks a door.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from hvsfst.decoding.hassil.generation import Generator, Realisation
from hvsfst.decoding.hassil.matching import Match
from hvsfst.grammar.hassil import templates as t
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.tree import concept_name

_FUNCTION_WORD_SHARE = 0.3
"""A word in the templates of this share of the intents tells none apart. In English: the, my, in, on, for."""
_FEWEST_INTENTS = 4
"""Nor is a word taken for a function word if fewer intents than this have it."""
_NUMBER = re.compile(r"\W*?(-?\d{1,16}(?:[.,]\d{1,16})?)\W*", re.ASCII)


class Fallback:
    def __init__(self, generator: Generator) -> None:
        self._generator, templates = generator, generator.templates
        self._lists = {r.leaf: (r.slot, templates.lists[r.list_name]) for r in templates.references}
        self._blocks = {block.concept: block for block in templates.blocks}
        intents = defaultdict(set)
        for block in templates.blocks:
            for word in block.carrier_words:
                intents[word].add(block.intent)
        common = max(_FUNCTION_WORD_SHARE * len(generator.blocks_of), _FEWEST_INTENTS)
        skipped = {word for phrase in templates.skip_words for word in phrase.split()}
        self._telling = {word for word, found in intents.items() if len(found) < common} - skipped

    def is_own(self, parse: Interpretation) -> bool:
        """Whether the intent is the templates', and not one that only the user's examples have."""
        return any(c.name in self._blocks or c.name in self._generator.blocks_of for c in parse.concepts)

    def match(self, parse: Interpretation, context: t.Context) -> Match | None:
        concepts, words = parse.concepts, parse.text.split()
        if len(concepts) != 1:
            return None
        block = self._blocks.get(concepts[0].name)
        intent = concept_name(block.intent) if block else concepts[0].name
        said, spans = {}, {}
        for leaf in parse.slots:
            slot, out = self._read(leaf.path[-1], leaf.value or "", leaf.text)
            if out is None or slot in said:
                return None
            said[slot], spans[slot] = out, leaf.span
        slots = {concept_name(slot): t.written(out) for slot, out in block.slots.items()} if block else {}
        slots |= {slot: out for slot, out in said.items() if not slot.startswith("@")}
        taken = {at for span in spans.values() for at in range(*span)}
        carriers = [word for at, word in enumerate(words) if at not in taken]
        best = next(iter(self.realisations(intent, slots, carriers, context, False)), None)
        if best is None or not self._fits(best.match, carriers):
            return None
        fillers = [f._replace(span=spans.get(concept_name(f.slot), (0, 0))) for f in best.match.fillers]
        return best.match._replace(fillers=fillers)

    def realisations(
        self, intent: str, slots: dict[str, str], words: Sequence[str], context: t.Context, is_whole: bool
    ) -> list[Realisation]:
        """The block with most of the words first. In doubt, the satellite's area is safer than the house."""
        telling = self._telling.intersection(words)

        def order(one: Realisation) -> tuple[int, int]:
            return -len(telling.intersection(one.match.block.carrier_words)), -len(one.match.block.requires)

        return sorted(self._generator.realisations(intent, slots, context, is_whole), key=order)

    def _read(self, leaf: str, value: str, text: str) -> tuple[str, str | None]:
        """A leaf's slot and its `out`, which is None if the list lacks it."""
        if leaf not in self._lists:
            return leaf, value
        slot, listed = self._lists[leaf]
        slot = concept_name(slot)
        if listed.is_wildcard:
            return slot, value
        if listed.digits and (digits := _NUMBER.fullmatch(text)):
            out = listed.digits.out(float(digits[1].replace(",", ".")))
            return slot, None if out is None else t.written(out)
        phrases = (text, t.phrase_of(value), text.replace("-", " ").strip("%° "))
        found = next((one for one in listed.values if one.phrase in phrases), None)
        return slot, None if found is None else text if found.out is None else t.written(found.out)

    def _fits(self, match: Match, carriers: Sequence[str]) -> bool:
        """Some word must speak for the action, and none may belong to other actions alone."""
        blocks = (
            self._generator.templates.blocks[i]
            for i in self._generator.blocks_of[concept_name(match.block.intent)]
        )
        own = {
            word
            for block in blocks
            if block.slots.get("domain") in (None, self._domain(match))
            and block.admits({"domain": self._domain(match)} if self._domain(match) else {})
            for word in block.carrier_words
        }
        telling = self._telling.intersection(carriers)
        return telling <= own and not own.isdisjoint(carriers)

    def _domain(self, match: Match) -> object:
        contexts = (filler.value.context for filler in match.fillers if filler.value)
        return next((c["domain"] for c in contexts if "domain" in c), match.slots.get("domain"))
