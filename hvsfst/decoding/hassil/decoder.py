"""Ranked meanings from the templates and the learnt model together."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from hvsfst.decoding.hassil.fallback import Fallback
from hvsfst.decoding.hassil.generation import Generator
from hvsfst.decoding.hassil.matching import Match, Matcher
from hvsfst.decoding.hassil.spelling import NOTHING, Edge
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.hassil.templates import Context, TemplateSet, written
from hvsfst.graph.trellis import backward, prune
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.meanings.tree import concept_name
from hvsfst.search.nbest import top_strings
from hvsfst.text.language import as_language

_TEMPLATE_LOG_ODDS, _WILDCARD_WORD_COST, _LEAST_LOG_ODDS = 4.0, 2.0, 1.0
"""How much likelier a recogniser's string is for matching a template; what each word of a wildcard takes off
that, since any words would do; and what is always left. More corrects more errors, and acts on more noise."""
_STRINGS, _BEAM, _MOST_LINKS = 32, 12.0, 1500
"""The strings of a lattice that are matched, the beam that finds them, and the edges that it is pruned to."""
_FLUENT_PROBABILITY = 0.98
"""A prior: that words which the language's data calls fillers were just that."""
_NEGLIGIBLE = 1e-4


def context_of(tags: Iterable[str]) -> Context:
    """`area=Kitchen` and its like, from the dialogue's tags."""
    pairs = (str(tag).partition("=") for tag in tags)
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


class TemplateDecoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, templates: TemplateSet, parser: Parser) -> None:
        self.templates, self.matcher, self._is_cue = templates, Matcher(templates), parser.is_cue
        self._language = as_language(parser.model_data.metadata.get("language"))
        self._has_fallback = parser.model_data.method != "grammar"

    @cached_property
    def fallback(self) -> Fallback:
        return Fallback(Generator(self.templates), self._language)

    def decode(
        self, utterance: Utterance, tags: Iterable[str], text: str, learnt: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        """`text` is the sentence as written, if it was. `learnt()` gives the learnt model's meanings.

        A string W has the weight P(W | audio) if no template matches it, and e^(log odds) times that if one
        does. The learnt model shares out the weight of the first kind.
        """
        context = context_of(tags)
        if utterance.is_silent:
            return learnt()
        if utterance.is_text:
            match = self.matcher.match(utterance.words, context, text)
            times = () if utterance.times is None else utterance.times.tolist()
            if match:
                return [interpretation(match, utterance.words, times, 1.0)]
            if self._has_fallback and (match := self._without_fillers(utterance.words, context, text)):
                best = interpretation(match, utterance.words, times, _FLUENT_PROBABILITY)
                return [best, empty_meaning(1 - _FLUENT_PROBABILITY, best.text)]
            return merge_by_meaning(self._checked(learnt(), context, 1.0))
        found, unmatched = self._within_lattice(utterance, context)
        total = unmatched + sum(one.probability for one in found)
        for one in found:
            one.probability /= total
        if unmatched > _NEGLIGIBLE * total:
            found += self._checked(learnt(), context, unmatched / total)
        return merge_by_meaning(found)

    def _without_fillers(self, words: Sequence[str], context: Context, text: str) -> Match | None:
        """A template's sentence but for "um", "thanks" or "would you mind"."""
        kept = self.fallback.fluent(words)
        match = (
            self.matcher.match([words[at] for at in kept], context, text) if len(kept) < len(words) else None
        )
        if match is None:
            return None
        spans = [(kept[start], kept[end - 1] + 1) for *_, (start, end) in match.fillers]
        return match._replace(
            fillers=[f._replace(span=span) for f, span in zip(match.fillers, spans, strict=True)]
        )

    def _checked(self, ranked: list[Interpretation], context: Context, weight: float) -> list[Interpretation]:
        """A parse that the templates speak against gives its probability to the empty meaning."""
        checked = []
        for rank, one in enumerate(ranked):
            one.probability *= weight
            if not self.fallback.is_own(one):
                checked.append(one)
            elif (not rank or one.probability > _NEGLIGIBLE) and (match := self.fallback.match(one, context)):
                checked.append(interpretation(match, one.text.split(), one.times, one.probability))
            else:
                checked.append(empty_meaning(one.probability, one.text))
        return checked

    def _within_lattice(self, utterance: Utterance, context: Context) -> tuple[list[Interpretation], float]:
        """The lattice's best strings that match, with their weights; and the posterior of all its others."""
        lattice = _WordLattice(utterance)
        best = [utterance.words[word] for word in top_strings(lattice.edges, 1)[0][0]]
        cues = set(filter(self._is_cue, best)) if self._is_cue else set()
        found, unmatched = [], 1.0
        for words in dict.fromkeys([tuple(best), *self._accepted(lattice)]):
            if match := self.matcher.match(words, context):
                posterior, links = lattice.posterior(words)
                free = sum(f.span[1] - f.span[0] for f in match.fillers if f.value is None)
                log_odds = max(_TEMPLATE_LOG_ODDS - _WILDCARD_WORD_COST * free, _LEAST_LOG_ODDS)
                # No template has "not", which is no reason to think that it was misheard.
                weight = posterior * (math.exp(log_odds) if cues.issubset(words) else 1.0)
                times = () if utterance.times is None else utterance.times.take(links, 0).tolist()
                found.append(interpretation(match, words, times, weight))
                unmatched -= posterior
        return found, max(unmatched, 0.0)

    def _accepted(self, lattice: _WordLattice) -> list[tuple[str, ...]]:
        """The best strings of the lattice's composition with the templates' graph."""
        graph, links = self.matcher.graph, lattice.links
        spelt = graph.speller.spell(links, self.templates.skip_words)
        edges = graph.compose(spelt, _BEAM).copy()
        pieces: dict[tuple[str, ...], int] = {(): -1}  # the words that start under an edge, as one label
        said = (
            tuple(filter(None, (links[i][2] for i in _links(spelt, link)))) for link in edges["link"].tolist()
        )
        edges["word"] = np.array([pieces.setdefault(piece, len(pieces) - 1) for piece in said], np.int32)
        words = list(pieces)[1:]
        strings = top_strings(edges, _STRINGS)
        return [tuple(word for piece in string for word in words[piece]) for string, _, _ in strings]


def _links(spelt: list[Edge], link: int) -> tuple[int, ...]:
    return () if link == NOTHING else spelt[link].links


class _WordLattice:
    def __init__(self, utterance: Utterance) -> None:
        edges, beam = utterance.edges, _BEAM
        while len(edges) > _MOST_LINKS and beam > 0.01:
            beam *= 0.7
            edges = prune(edges, int(edges[-1]["target"]) + 1, int(edges[-1]["target"]), beam)
        self.edges, self._total, words = edges, float(backward(edges)[0]), [*utterance.words, ""]
        columns = edges[["source", "target", "word", "cost"]].tolist()
        self.links = [(source, target, words[word], cost) for source, target, word, cost in columns]
        self._leaving: dict[tuple[int, str], list[tuple[int, float, int]]] = defaultdict(list)
        for (source, target, word, cost), link in zip(self.links, edges["link"].tolist(), strict=True):
            self._leaving[source, word].append((target, cost, link))

    def posterior(self, words: Sequence[str]) -> tuple[float, list[int]]:
        """The forward algorithm over one string's paths, and the recogniser's arcs on the best of them."""
        reached: dict[int, dict[int, tuple[float, float, list[int]]]] = defaultdict(dict)
        reached[0][0] = 0.0, 0.0, []  # by node and words read: the summed cost, the best cost, its arcs
        last = self.links[-1][1]
        for node in range(last):
            for at, (summed, least, links) in reached.pop(node, {}).items():
                for word in ("", *words[at : at + 1]):
                    for target, cost, link in self._leaving.get((node, word), ()):
                        after, path = at + bool(word), (least + cost, links + [link] * bool(word))
                        rival = reached[target].get(after, (math.inf, math.inf, []))
                        joined = -float(np.logaddexp(-rival[0], -summed - cost))
                        reached[target][after] = (joined, *min(path, rival[1:]))
        summed, _, links = reached[last].get(len(words), (math.inf, 0.0, []))
        return math.exp(min(self._total - summed, 0.0)), links


def interpretation(
    match: Match, words: Sequence[str], times: Sequence[Sequence[float]], probability: float
) -> Interpretation:
    intent = concept_name(match.block.intent)
    fillers, slots = {filler.slot: filler for filler in match.fillers}, list[Slot]()
    over: list[tuple[str, ...]] = [(intent,)] * len(words)
    for name, out in match.slots.items():
        path, filler = (intent, concept_name(name)), fillers.get(name)
        start, end = span = filler.span if filler else (0, 0)
        over[start:end] = [path] * (end - start)
        number = out if isinstance(out, int | float) and not isinstance(out, bool) else None
        slot = Slot(path, written(out), " ".join(words[start:end]), probability, number=number, span=span)
        if times and start < end and not math.isnan(times[start][0] + times[end - 1][1]):
            slot.start, slot.end = times[start][0], times[end - 1][1]
        slots.append(slot)
    slots.sort(key=lambda slot: slot.span)
    return Interpretation(match.meaning, probability, " ".join(words), slots, tuple(over), times)
