"""The learnt model's parses as Home Assistant's meanings, less those that the templates speak against.

A parse is kept if some template could have its meaning: each value is in its list, and the device is of a
domain that the template takes. The sentence should hold that template's words, in any order, and must hold no
word of other actions, since one intent does opposite things: HassTurnOff closes a blind and unlocks a door.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product

from hvsfst.decoding.candidates.candidate import Objection
from hvsfst.decoding.hassil.generation import Generator, Realisation
from hvsfst.decoding.hassil.matching import Match
from hvsfst.decoding.why import NOT_A_REQUEST, OUT_OF_DOMAIN, RETRACTED, UNLISTED_VALUE
from hvsfst.grammar.hassil import templates as t
from hvsfst.meanings.interpretation import Interpretation, Request, Slot
from hvsfst.meanings.tree import concept_name
from hvsfst.text.cues import CORRECTIONS, FILLERS, JOINERS, word_classes
from hvsfst.text.frames import frames_of
from hvsfst.text.language import Language
from hvsfst.text.normalise import key

Span = tuple[int, int]
Command = tuple[Match, Span]
"""A match, and the words of its request."""

_FUNCTION_WORD_SHARE = 0.3
"""A word in the templates of this share of the intents tells none apart. In English: the, my, in, on, for."""
_FEWEST_INTENTS = 4
"""Nor is a word taken for a function word if fewer intents than this have it."""
_NUMBER = re.compile(r"\W*?(-?\d{1,16}(?:[.,]\d{1,16})?)\W*", re.ASCII)


class Fallback:
    def __init__(self, generator: Generator, language: Language) -> None:
        self._generator = generator
        templates = generator.templates
        self._classes = classes = word_classes(language)
        self._lists = {r.leaf: (r.slot, templates.lists[r.list_name]) for r in templates.references}
        self._blocks = {block.concept: block for block in templates.blocks}
        self._fixed: dict[str, list[dict[str, str]]] = defaultdict(list)
        """For each intent, the slots that each of its blocks sets without a word for them."""
        for block in self._blocks.values():
            self._fixed[concept_name(block.intent)].append(_fixed_slots(block))
        intents = defaultdict(set)
        for block in templates.blocks:
            for word in block.carrier_words:
                intents[word].add(block.intent)
        common = max(_FUNCTION_WORD_SHARE * len(generator.blocks_of), _FEWEST_INTENTS)
        skipped = {word for phrase in templates.skip_words for word in phrase.split()}
        self._telling = {word for word, found in intents.items() if len(found) < common} - skipped
        values = (value for listed in templates.lists.values() for value in listed.values)
        self._listed = {word for value in values for word in value.phrase.split()} - classes.particles
        self._names = [f" {value.phrase} " for value in templates.lists["name"].values]
        self._known = skipped | intents.keys()
        self._known_stems = set(map(classes.stem, self._known))
        common_words = (intents.keys() - self._telling - skipped) & classes.function_words
        self._articles = (common_words & classes.determiners) - classes.quantifiers
        self._optional = (classes.determiners | classes.locatives | common_words) - classes.quantifiers
        self._frames = frames_of(language)

    def is_own(self, parse: Interpretation) -> bool:
        """Whether the intent is the templates', and not one that only the user's examples have."""
        return any(c.name in self._blocks or c.name in self._generator.blocks_of for c in parse.concepts)

    def commands(
        self, parse: Interpretation, request: Request, context: t.Context
    ) -> tuple[list[Command], list[Objection]]:
        """A request's command, or one for each value of a slot that it has twice. None if it cannot be."""
        concept, start, end = request
        all_words = parse.text.split()
        words = all_words[start:end]
        leaves = [slot for slot in parse.slots if start <= slot.span[0] < end]
        said: dict[str, list[tuple[str, Slot]]] = defaultdict(list)
        for leaf in leaves:
            slot, out = self._read(leaf)
            if out is None:
                kind = "slip" if self._are_known(leaf.text.split()) else "value_off_closed_list"
                return [], [Objection(kind, UNLISTED_VALUE, tuple(leaf.text.split()), is_fatal=True)]
            said[slot].append((out, leaf))
        impossible = Objection("no_template", OUT_OF_DOMAIN, tuple(words), is_fatal=True)
        if not self._is_listing(said, all_words) or self._misses_a_name(words, leaves):
            return [], [impossible]
        skipped = {at - start for leaf in leaves for at in range(*leaf.span)} | self.fillers(words)
        particles = [word in self._classes.particles for word in words]
        skipped |= {at for at, pair in enumerate(pairwise(particles)) if all(pair)}  # "back" in "back on"
        carriers = [word for at, word in enumerate(words) if at not in skipped]
        commands = []
        objections = set()
        for chosen in product(*said.values()):
            values = dict(zip(said, chosen, strict=True))
            found = self._match(concept, {s: out for s, (out, _) in values.items()}, carriers, context)
            if found is None:
                return [], [impossible]
            match, has_its_words = found
            spans = {slot: leaf.span for slot, (_, leaf) in values.items()}
            fillers = [f._replace(span=spans.get(concept_name(f.slot), (0, 0))) for f in match.fillers]
            commands.append((match._replace(fillers=fillers), (start, end)))
            if not has_its_words:
                objections.add(Objection("lacks_template_words", OUT_OF_DOMAIN, tuple(words)))
        return commands, list(objections)

    def against_wildcard(self, words: Sequence[str], span: Span, has_number: bool) -> Iterator[Objection]:
        """A wildcard takes any words: a statement ("dinner is in five minutes"), or a correction.

        With no number after it, an opening wildcard is the object of a verb that comes last, as in German.
        """
        start, end = span
        keys = tuple(map(key, words))
        fillers = self.fillers(words)
        first = next((words[at] for at in range(start, end) if at not in fillers), "")
        is_clause = end - start > 1 and end < len(keys) and keys[end] in self._classes.function_words
        if has_number and is_clause and fillers.issuperset(range(start)) and first not in self._telling:
            yield Objection("loose_wildcard", NOT_A_REQUEST, tuple(words[start:end]))
        for cue in self._classes.find(keys):
            if cue.kind in CORRECTIONS and start < cue.start and cue.end < end:
                yield Objection("correction_in_wildcard", RETRACTED, tuple(words[cue.start : cue.end]))

    def _is_listing(self, said: Mapping[str, Sequence[tuple[str, Slot]]], words: Sequence[str]) -> bool:
        """Whether at most one slot has several values, and a joiner stands among them."""
        repeated = [[leaf.span for _, leaf in values] for values in said.values() if len(values) > 1]
        between = [words[min(spans)[1] : max(spans)[0]] for spans in repeated]
        joined = [any(c.kind in JOINERS for c in self._classes.find(tuple(map(key, one)))) for one in between]
        return joined in ([], [True])

    def _match(
        self, concept: str, said: Mapping[str, str], carriers: Sequence[str], context: t.Context
    ) -> tuple[Match, bool] | None:
        """The match, and whether all its template's words were said.

        Any block of the intent will do if they were. If not, only the parsed one, and with no new word.
        """
        parsed = self._blocks.get(concept)
        intent = concept_name(parsed.intent) if parsed else concept
        said = {slot: out for slot, out in said.items() if not slot.startswith("@")}
        own = _fixed_slots(parsed) if parsed else {}
        others = [fixed for fixed in self._fixed.get(intent, ()) if fixed != own]
        for words, fixed in product(self._wordings(carriers), [own, *others]):
            for found in self.realisations(intent, fixed | said, words, context, False):
                if self._has_its_words(found, words) and self._has_no_other_words(found.match, words):
                    return found.match, True
        if self._are_known(carriers):
            for found in self.realisations(intent, own | said, carriers, context, False):
                if self._has_no_other_words(found.match, set(carriers)):
                    return found.match, False
        return None

    def _wordings(self, words: Sequence[str]) -> Iterator[set[str]]:
        """The words as they are, and with each usual verb for an everyday one: "turn off" for "kill"."""
        yield set(words)
        for length, usual in self._frames.usual_wordings(words):
            yield {*usual, *words[length:]}

    def realisations(
        self, intent: str, slots: dict[str, str], words: Iterable[str], context: t.Context, is_whole: bool
    ) -> list[Realisation]:
        """The block with most of the words first, and then one that needs no word which was not said.

        In doubt, the satellite's area is safer than the whole house, unless a word such as "all" was said.
        """
        words = set(words)
        telling = self._telling & words
        is_wide = not self._classes.quantifiers.isdisjoint(map(key, words))

        def order(one: Realisation) -> tuple[int, bool, int]:
            block = one.match.block
            can_say = self._generator.can_say(block, one.references, words | self._articles)
            said = len(telling.intersection(block.carrier_words))
            return -said, not can_say, len(block.requires) * (1 if is_wide else -1)

        return sorted(self._generator.realisations(intent, slots, context, is_whole), key=order)

    def _read(self, said: Slot) -> tuple[str, str | None]:
        """A leaf's slot and its `out`, which is None if the list lacks it."""
        leaf = said.path[-1]
        value = said.value or ""
        text = said.text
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

    def _has_its_words(self, found: Realisation, words: set[str]) -> bool:
        block = found.match.block
        return block.is_taught or self._generator.can_say(block, found.references, words | self._optional)

    def _are_known(self, words: Iterable[str]) -> bool:
        """Whether the templates have each content word, in some form."""
        return self._known_stems.issuperset(map(self._classes.stem, self._content(words) - self._known))

    def _content(self, words: Iterable[str]) -> set[str]:
        return {word for word in words if key(word) not in self._classes.function_words}

    def _has_no_other_words(self, match: Match, words: set[str]) -> bool:
        """Whether no word outside the slots is of another action, or of another kind of device."""
        generator = self._generator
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
        content = self._content(words)
        if any(word in self._telling or word in self._listed or word[0].isdigit() for word in content - own):
            return False
        # In a language with no cue lists, any new word may be "not".
        return bool(self._classes.function_words) or content <= self._known

    def _misses_a_name(self, words: Sequence[str], leaves: Sequence[Slot]) -> bool:
        """As in Home Assistant, the longest name wins: "bedroom lamp" is not all the bedroom's lamps."""
        longest = max((name for name in self._names if name in f" {' '.join(words)} "), key=len, default="")
        return bool(longest) and not any(longest in f" {leaf.text} " for leaf in leaves)

    def fillers(self, words: Sequence[str]) -> set[int]:
        """The places of hesitations, courtesies and joiners."""
        cues = (cue for cue in self._classes.find(tuple(map(key, words))) if cue.kind in FILLERS | JOINERS)
        return {at for cue in cues for at in range(cue.start, cue.end)}


def _fixed_slots(block: t.Block) -> dict[str, str]:
    return {concept_name(slot): t.written(out) for slot, out in block.slots.items()}
