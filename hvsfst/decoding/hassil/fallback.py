"""The learnt model's parses as Home Assistant's meanings, less those that the templates speak against.

A parse is kept if some template could have its meaning: each value is in its list, and the device is of a
domain that the template takes. The sentence must hold that template's words, in any order, and no word of
other actions, since one intent does opposite things: HassTurnOff closes a blind and unlocks a door.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from hvsfst.decoding.guards.readings import clauses_of
from hvsfst.decoding.hassil.generation import Generator, Realisation
from hvsfst.decoding.hassil.matching import Match
from hvsfst.grammar.hassil import templates as t
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.tree import concept_name
from hvsfst.text.cues import FILLERS, word_classes
from hvsfst.text.language import Language
from hvsfst.text.normalise import key

_FUNCTION_WORD_SHARE = 0.3
"""A word in the templates of this share of the intents tells none apart. In English: the, my, in, on, for."""
_FEWEST_INTENTS = 4
"""Nor is a word taken for a function word if fewer intents than this have it."""
_MOST_UNKNOWN = 1
"""Content words that no template has. More lets in freer phrasing, and other domains. Set on CLINC150."""
_NUMBER = re.compile(r"\W*?(-?\d{1,16}(?:[.,]\d{1,16})?)\W*", re.ASCII)


class Fallback:
    def __init__(self, generator: Generator, language: Language) -> None:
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
        values = (value for listed in templates.lists.values() for value in listed.values)
        self._listed = {word for value in values for word in value.phrase.split()}
        self._names = [f" {value.phrase} " for value in templates.lists["name"].values]
        self._known = skipped | intents.keys()
        self._classes = classes = word_classes(language)
        common_words = (intents.keys() - self._telling - skipped) & classes.function_words
        self._optional = classes.determiners | classes.locatives | common_words

    def is_own(self, parse: Interpretation) -> bool:
        """Whether the intent is the templates', and not one that only the user's examples have."""
        return any(c.name in self._blocks or c.name in self._generator.blocks_of for c in parse.concepts)

    def match(self, parse: Interpretation, context: t.Context) -> Match | None:
        concepts = parse.concepts
        if len(concepts) != 1:
            return None
        block = self._blocks.get(concepts[0].name)
        intent = concept_name(block.intent) if block else concepts[0].name
        said, spans = {}, {}
        for leaf in parse.slots:
            slot, out = self._read(leaf)
            if out is None or slot in said:
                return None
            said[slot], spans[slot] = out, leaf.span
        slots = {concept_name(slot): t.written(out) for slot, out in block.slots.items()} if block else {}
        slots |= {slot: out for slot, out in said.items() if not slot.startswith("@")}
        words = self._carrier_words(clauses_of(parse)[0])  # less the false starts that the guards took out
        found = self.realisations(intent, slots, words, context, False)
        best = next((one for one in found if self._fits(one, words)), None)
        if best is None or self._misses_a_name(parse):
            return None
        fillers = [f._replace(span=spans.get(concept_name(f.slot), (0, 0))) for f in best.match.fillers]
        return best.match._replace(fillers=fillers)

    def realisations(
        self, intent: str, slots: dict[str, str], words: Iterable[str], context: t.Context, is_whole: bool
    ) -> list[Realisation]:
        """The block with most of the words first. In doubt, the satellite's area is safer than the house."""
        telling = self._telling.intersection(words)

        def order(one: Realisation) -> tuple[int, int]:
            return -len(telling.intersection(one.match.block.carrier_words)), -len(one.match.block.requires)

        return sorted(self._generator.realisations(intent, slots, context, is_whole), key=order)

    def _read(self, said: Slot) -> tuple[str, str | None]:
        """A leaf's slot and its `out`, which is None if the list lacks it."""
        leaf, value, text = said.path[-1], said.value or "", said.text
        if leaf not in self._lists:
            return leaf, value
        slot, listed = self._lists[leaf]
        slot = concept_name(slot)
        if listed.is_wildcard:
            return slot, value
        digits = _NUMBER.fullmatch(text)
        number = float(digits[1].replace(",", ".")) if digits else said.resolved
        if listed.digits and isinstance(number, int | float):
            out = listed.digits.out(number)
            return slot, None if out is None else t.written(out)
        phrases = (text, t.phrase_of(value), text.replace("-", " ").strip("%° "))
        found = next((one for one in listed.values if one.phrase in phrases), None)
        return slot, None if found is None else text if found.out is None else t.written(found.out)

    def _fits(self, found: Realisation, words: set[str]) -> bool:
        """Whether the words outside the slots are those of the action, on a device of this domain."""
        match, generator = found.match, self._generator
        values = [filler.value for filler in match.fillers]
        domains = (value.context["domain"] for value in values if value and "domain" in value.context)
        domain = next(domains, match.slots.get("domain"))
        blocks = (
            generator.templates.blocks[i] for i in generator.blocks_of[concept_name(match.block.intent)]
        )
        own = {
            word
            for block in blocks
            if block.slots.get("domain") in (None, domain)
            and block.admits({"domain": domain} if domain else {})
            for word in block.carrier_words
        }
        content = {word for word in words if key(word) not in self._classes.function_words}
        if any(word in self._telling or word in self._listed or word[0].isdigit() for word in content - own):
            return False
        # Listed values show the domain, as a wildcard cannot. With no word classes, any word may be "not".
        is_anchored = values and all(values) and self._classes.function_words
        if len(content - self._known) > (_MOST_UNKNOWN if is_anchored else 0):
            return False
        return match.block.is_taught or generator.can_say(
            match.block, found.references, words | self._optional
        )

    def _misses_a_name(self, parse: Interpretation) -> bool:
        """As in Home Assistant, the longest name wins: "bedroom lamp" is not all the bedroom's lamps."""
        said = (name for name in self._names if name in f" {parse.text} ")
        longest = max(said, key=len, default="")
        return bool(longest) and not any(longest in f" {slot.text} " for slot in parse.slots)

    def fluent(self, words: Sequence[str]) -> list[int]:
        """The places of the words that are no hesitation or courtesy."""
        cues = self._classes.find(tuple(map(key, words)))
        fillers = {at for kind, start, end in cues if kind in FILLERS for at in range(start, end)}
        return [at for at in range(len(words)) if at not in fillers]

    def _carrier_words(self, parse: Interpretation) -> set[str]:
        words, taken = parse.text.split(), {at for slot in parse.slots for at in range(*slot.span)}
        return {words[at] for at in self.fluent(words) if at not in taken}
