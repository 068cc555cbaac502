"""An utterance's candidates: the graph's parses, the templates' matches, and those of its repairs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hvsfst.decoding.candidates.candidate import Candidate
from hvsfst.decoding.candidates.repairs import Places, readings
from hvsfst.decoding.interpret import set_times
from hvsfst.decoding.parser import Engine, NoPath, Parser
from hvsfst.decoding.readers import reader_for
from hvsfst.decoding.slots.checks import SlotChecks
from hvsfst.decoding.usage import Usage
from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.trellis import chain
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.model.settings import TEXT, Settings

_LEAST_SHARE = 0.03
"""A less likely word string of a lattice is not repaired, which would take a parse for each reading."""
_NEGLIGIBLE = 1e-6


class Proposer:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, parser: Parser, usage: Usage | None) -> None:
        model_data = parser.model_data
        self._parser = parser
        self._usage = usage
        self.reader = reader_for(model_data)
        self.slots = SlotChecks(model_data) if model_data.vocabulary.language else None
        self.templates = None
        if model_data.has_hassil:  # importing its dozen modules would slow every other model's start
            from hvsfst.decoding.hassil.decoder import TemplateDecoder
            from hvsfst.decoding.hassil.stored import stored_templates

            stored = stored_templates(model_data)
            self.templates = TemplateDecoder(stored, parser) if stored else None

    def candidates(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Candidate]:
        """At least one, or `NoPath`."""
        found = self._as_said(utterance, settings, summed, engine)
        if self._usage is None or not settings.guards:
            return found
        by_text: dict[str, list[Candidate]] = {}
        for one in found:
            by_text.setdefault(one.parse.text, []).append(one)
        return [one for group in by_text.values() for one in self._with_repairs(group, utterance, settings)]

    def _as_said(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Candidate]:
        matches = self.templates.candidates(utterance) if self.templates else []
        if utterance.is_text and matches and not matches[0].objections:
            return matches  # a template's own sentence means what the template says
        parses = self._parses(utterance, settings, summed, engine)
        totals: dict[str, float] = {}
        for one in parses:
            totals[one.text] = totals.get(one.text, 0.0) + one.probability
        parsed = [
            Candidate(one, learnt=one, share=one.probability / (totals[one.text] or 1.0)) for one in parses
        ]
        if matches and not utterance.is_text:
            unmatched = max(1 - sum(one.parse.probability for one in matches), 0.0)
            if unmatched < _NEGLIGIBLE:
                return matches
            for parse in parses:
                parse.probability *= unmatched
        if self.slots:
            self.slots(parsed, utterance)
        if self.templates:
            self.templates.realise(parsed, utterance)
        return matches + parsed

    def _parses(
        self, utterance: Utterance, settings: Settings, summed: bool, engine: Engine | None
    ) -> list[Interpretation]:
        def search() -> list[Interpretation]:
            return self._parser.parse(utterance, settings, summed, engine)

        if self.reader:
            return self.reader.rank(utterance, settings, lambda: merge_by_meaning(search(), summed))
        try:
            return search()
        except NoPath:
            if self._parser.model_data.method != "grammar":
                raise
            return [empty_meaning(1.0, self._parser.best_words(utterance))]

    def _with_repairs(
        self, as_said: list[Candidate], utterance: Utterance, settings: Settings
    ) -> Iterator[Candidate]:
        """The candidates of one word string. Its reading without fillers takes the place of its own."""
        assert self._usage is not None
        parses = [one.learnt for one in as_said if one.learnt]
        share = sum(parse.probability for parse in parses)
        if share < _LEAST_SHARE:
            yield from as_said
            return
        best = max(parses, key=lambda parse: (bool(parse.meaning), parse.probability))
        found = readings(best, self._usage)
        is_replaced = False
        for places, features in found:
            is_repair = "repair" in features
            if not is_repair and len(places) == len(best.text.split()):
                continue
            for one in self._reread(best, places, utterance, settings):
                if one.parse.meaning or not is_repair:
                    one.parse = _among_all_words(one.parse, places, best)
                    one.parse.probability *= share
                    one.source |= features
                    is_replaced |= not is_repair
                    yield one
        yield from (one for one in as_said if not (is_replaced and one.learnt))

    def _reread(
        self, said: Interpretation, places: Places, whole: Utterance, settings: Settings
    ) -> list[Candidate]:
        """Some of the words, as a sentence of their own in the utterance's context."""
        all_words = said.text.split()
        words = [all_words[at] for at in places]
        part = whole._replace(
            words=words,
            records=self._parser.model_data.vocabulary.describe(words),
            edges=chain(len(words)),
            joints=whole.joints and [whole.joints[at] for at in places],
            kind=TEXT,
            is_text=True,
            times=None,
            raw=None,
            origin=None,
        )
        try:
            return self._as_said(part, settings)
        except NoPath:
            return []


def _among_all_words(parse: Interpretation, places: Places, said: Interpretation) -> Interpretation:
    """A reading's parse, with all the words that were said. Those that it skips have no concept over them."""
    stacks: list[tuple[str, ...]] = [()] * len(said.text.split())
    for at, stack in zip(places, parse.stacks, strict=False):
        stacks[at] = stack
    slots = []
    for slot in parse.slots:
        own = places[slice(*slot.span)]
        slots.append(replace(slot, span=(min(own), max(own) + 1) if own else (0, 0)))
    if said.times:
        set_times(slots, said.times)
    starts = [places[at] for at in parse.starts if at < len(places)]
    return Interpretation(
        parse.meaning, parse.probability, said.text, slots, tuple(stacks), said.times, starts
    )
