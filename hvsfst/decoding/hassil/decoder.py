"""Candidates from the templates, and the learnt model's candidates in the templates' terms."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count

import numpy as np

from hvsfst.corpus.slots import CLOSED
from hvsfst.decoding.candidates.candidate import Candidate
from hvsfst.decoding.hassil.fallback import Command, Fallback
from hvsfst.decoding.hassil.generation import Generator
from hvsfst.decoding.hassil.matching import Match, Matcher
from hvsfst.decoding.hassil.spelling import NOTHING, Edge
from hvsfst.decoding.interpret import set_times
from hvsfst.decoding.parser import Parser
from hvsfst.decoding.utterance import Utterance
from hvsfst.grammar.hassil.templates import Context, TemplateSet, written
from hvsfst.graph.slots import SlotSpec
from hvsfst.graph.trellis import backward, prune
from hvsfst.meanings.interpretation import Interpretation, Request, Slot
from hvsfst.meanings.syntax import intents_of
from hvsfst.meanings.tree import concept_name
from hvsfst.search.nbest import top_strings
from hvsfst.text.language import as_language

# The strings of a lattice that are matched, the beam that finds them, and the edges that it is pruned to.
_STRINGS = 32
_BEAM = 12.0
_MOST_LINKS = 1500


def context_of(tags: Iterable[str]) -> Context:
    """`area=Kitchen` and its like, from the dialogue's tags."""
    pairs = (str(tag).partition("=") for tag in tags)
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


class TemplateDecoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, templates: TemplateSet, parser: Parser) -> None:
        self.templates = templates
        self.matcher = Matcher(templates)
        self._parser = parser
        self._language = as_language(parser.model_data.metadata.get("language"))
        self._is_exact = parser.model_data.method == "grammar"
        lists = {reference.leaf: templates.lists[reference.list_name] for reference in templates.references}
        self.specs = {
            leaf: SlotSpec(CLOSED, "number" if listed.digits else None, belief=float(bool(listed.digits)))
            for leaf, listed in lists.items()
            if not listed.is_wildcard
        }
        """The lists as the slots of the learnt model: each is closed, or a range of numbers."""

    @cached_property
    def fallback(self) -> Fallback:
        return Fallback(Generator(self.templates), self._language)

    def candidates(self, utterance: Utterance) -> list[Candidate]:
        """The word strings that a template matches, each with its posterior."""
        context = context_of(utterance.tags)
        raw = utterance.raw or utterance
        if not raw.is_text:
            return list(self._within_lattice(raw, context))
        match = self.matcher.match(raw.words, context, utterance.written)
        times = () if raw.times is None else raw.times.tolist()
        return [self._candidate(match, raw.words, times, 1.0)] if match else []

    def realise(self, candidates: Sequence[Candidate], utterance: Utterance) -> None:
        """Give each learnt parse the meaning of a template that can have it, or else an objection."""
        context = context_of(utterance.tags)
        for one in candidates:
            if not one.parse.meaning or not self.fallback.is_own(one.parse):
                continue
            parse = one.parse
            words = parse.text.split()
            intents = intents_of(parse.meaning)
            commands: list[Command] = []
            for request in parse.requests if intents[1:] else [Request(intents[0], 0, len(words))]:
                found = self._exact(words, request, context) if intents[1:] else []
                if not found:
                    found, objections = self.fallback.commands(parse, request, context)
                    one.objections += objections
                if not found:
                    break
                commands += found
            else:
                one.parse = interpretation(commands, words, parse.times, parse.probability)

    def _exact(self, words: Sequence[str], request: Request, context: Context) -> list[Command]:
        """One request of several, if a template with no wildcard matches it after its joiner."""
        fillers = self.fallback.fillers(words[request.start : request.end])
        start = request.start + next(at for at in count() if at not in fillers)
        match = self.matcher.match(words[start : request.end], context)
        if match is None or any(filler.value is None for filler in match.fillers):
            return []
        moved = [one._replace(span=(one.span[0] + start, one.span[1] + start)) for one in match.fillers]
        return [(match._replace(fillers=moved), (request.start, request.end))]

    def _candidate(
        self, match: Match, words: Sequence[str], times: Sequence[Sequence[float]], posterior: float
    ) -> Candidate:
        parse = interpretation([(match, (0, len(words)))], words, times, posterior)
        found = Candidate(parse, {"template": 1.0})
        has_number = any(slot.number is not None for slot in parse.slots)
        for start, end in (filler.span for filler in match.fillers if filler.value is None):
            found.source["wildcard_words"] = found.source.get("wildcard_words", 0.0) + end - start
            if not self._is_exact:
                found.objections += self.fallback.against_wildcard(words, (start, end), has_number)
        return found

    def _within_lattice(self, utterance: Utterance, context: Context) -> Iterator[Candidate]:
        lattice = _WordLattice(utterance)
        best = [utterance.words[word] for word in top_strings(lattice.edges, 1)[0][0]]
        cues = set(filter(self._parser.is_cue, best)) if self._parser.is_cue else set()
        for words in dict.fromkeys([tuple(best), *self._accepted(lattice)]):
            if match := self.matcher.match(words, context):
                posterior, links = lattice.posterior(words)
                times = () if utterance.times is None else utterance.times.take(links, 0).tolist()
                found = self._candidate(match, words, times, posterior)
                if not cues.issubset(words):  # no template has "not", which is no sign that it was misheard
                    found.source.clear()
                yield found

    def _accepted(self, lattice: _WordLattice) -> list[tuple[str, ...]]:
        """The best strings of the lattice's composition with the templates' graph."""
        graph = self.matcher.graph
        links = lattice.links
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
        edges = utterance.edges
        beam = _BEAM
        while len(edges) > _MOST_LINKS and beam > 0.01:
            beam *= 0.7
            edges = prune(edges, int(edges[-1]["target"]) + 1, int(edges[-1]["target"]), beam)
        self.edges = edges
        self._total = float(backward(edges)[0])
        words = [*utterance.words, ""]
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
                        after = at + bool(word)
                        path = (least + cost, links + [link] * bool(word))
                        rival = reached[target].get(after, (math.inf, math.inf, []))
                        joined = -float(np.logaddexp(-rival[0], -summed - cost))
                        reached[target][after] = (joined, *min(path, rival[1:]))
        summed, _, links = reached[last].get(len(words), (math.inf, 0.0, []))
        return math.exp(min(self._total - summed, 0.0)), links


def interpretation(
    commands: Sequence[Command], words: Sequence[str], times: Sequence[Sequence[float]], probability: float
) -> Interpretation:
    slots = []
    over: list[tuple[str, ...]] = [()] * len(words)
    for match, (first, last) in commands:
        intent = concept_name(match.block.intent)
        spans = {filler.slot: filler.span for filler in match.fillers}
        over[first:last] = [(intent,)] * (last - first)
        for name, out in match.slots.items():
            path = intent, concept_name(name)
            start, end = span = spans.get(name, (0, 0))
            over[start:end] = [path] * (end - start)
            number = out if isinstance(out, int | float) and not isinstance(out, bool) else None
            slots.append(Slot(path, written(out), " ".join(words[start:end]), 0.0, number=number, span=span))
    slots.sort(key=lambda slot: slot.span)
    if times:
        set_times(slots, times)
    meaning = ", ".join(sorted({match.meaning for match, _ in commands}))
    starts = [first for _, (first, _) in commands if first]
    return Interpretation(meaning, probability, " ".join(words), slots, tuple(over), times, starts)
