"""The template that a sentence matches, chosen among several as Home Assistant chooses."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from hvsfst.decoding.hassil.places import Places
from hvsfst.decoding.hassil.search import LETTER, TemplateGraph
from hvsfst.decoding.hassil.spelling import Edge
from hvsfst.grammar.hassil import templates as t
from hvsfst.grammar.hassil.templates import Block, Context, Reference, TemplateSet, Value
from hvsfst.meanings.tree import Concept, concept_name

MAX_LETTERS = 2000
"""A longer sentence is no command, and is not tried."""
_BETWEEN_IDEOGRAPHS = re.compile(r"(?<=[\u3040-\ud7af]) (?=[\u3040-\ud7af])")
_PUNCTUATION = re.compile(r"(?:[,;:!?…]|(?<!\w\.\w)\.)+(?=\s)")


class Filler(NamedTuple):
    """What a sentence says for one slot."""

    slot: str
    out: Any
    value: Value | None
    """None for a wildcard."""
    span: tuple[int, int] = (0, 0)
    """Its words, as a slice of the sentence's."""


class Match(NamedTuple):
    block: Block
    slots: dict[str, Any]
    """Those that were said, the block's fixed ones, and those from the context."""
    fillers: Sequence[Filler]
    missing: tuple[str, ...]
    """Keys that the block would copy from the context to a slot, had they been given."""

    @property
    def meaning(self) -> str:
        leaves = (Concept(concept_name(slot), t.written(out)) for slot, out in self.slots.items())
        return str(Concept(concept_name(self.block.intent), None, tuple(leaves)))


def complete(block: Block, fillers: Sequence[Filler], given: Context) -> Match | None:
    """Check a block's conditions, and add its other slots. None if they do not hold."""
    context = dict(given)
    for value in (filler.value for filler in fillers if filler.value):
        if not block.admits(value.context):
            return None
        context |= value.context
    if not block.admits(given):
        return None
    slots = dict(block.slots)
    missing = []
    for key in block.requires:
        slot = block.slot_from(key)
        if context.get(key) is not None:
            slots |= {slot: context[key]} if slot else {}
        elif slot and block.requires[key].get("value") is None:
            missing.append(key)
        else:
            return None
    slots |= {filler.slot: filler.out for filler in fillers if not filler.slot.startswith("@")}
    return Match(block, slots, fillers, tuple(missing))


class _Said(NamedTuple):
    """A reference on a path, and the letters that it covers."""

    reference: Reference
    value: Value | None
    """None for a wildcard."""
    start: int
    end: int


_Rank = tuple[int, int, int, int]
"""Lower is better: -letters of the device's name, wildcards, -literal letters, letters of wildcards."""
_Path = tuple[_Said, ...]


class Matcher:
    def __init__(self, templates: TemplateSet) -> None:
        self.templates = templates
        self.graph = TemplateGraph(templates)
        self._places = Places(templates)
        self._space = "" if templates.ignore_whitespace else " "
        phrases = [p.replace(" ", self._space) for p in sorted(templates.skip_words, key=len, reverse=True)]
        skip = f"(?:{'|'.join(map(re.escape, phrases)) or '(?!)'}){self._space}"
        skip = rf"(?<![^ ]){skip}" if self._space else skip
        self.skip_words = re.compile(skip)
        self._skipped = {t.AT_START: re.compile(f"^(?:{skip})+"), t.AT_END: re.compile(f"(?:{skip})+$")}

    def match(self, words: Sequence[str], context: Context, written: str = "") -> Match | None:
        """`written` is the sentence before normalisation, whose spelling a wildcard's value keeps."""
        ranked = self._ranked(words, context, written)
        best = next(ranked, None)
        if best is None or not self._places.may_overrule(best):
            return best
        return self._places.choose([best, *ranked], context)

    def _ranked(self, words: Sequence[str], context: Context, written: str) -> Iterator[Match]:
        """Every match, best first: the user's own sentences, and then by rank."""
        text = "".join(word + self._space for word in words)
        if len(text) > MAX_LETTERS:
            return
        found = []
        for places, skippings in self._readings(text).items():
            letters = text if len(places) == len(text) else "".join([text[i] for i in places])
            for rank, number, path in self._paths(letters):
                block = self.templates.blocks[number]
                has_keyword = not block.keywords or not set(block.keywords).isdisjoint(words)
                if has_keyword and block.skipping in skippings:
                    found.append(((not block.is_custom, rank, block.intent, number), block, path, places))
        sentence = _Sentence(words, self._space, written)
        for _, block, path, places in sorted(found, key=itemgetter(0)):
            if match := sentence.matched(block, path, places, context):
                yield match

    def _readings(self, text: str) -> dict[Sequence[int], set[int]]:
        """The places of the letters left by each way to remove skip words, and the templates that take it."""
        whole = range(len(text))
        if not self.skip_words.search(text):
            return {whole: {t.ANYWHERE, t.NOWHERE, t.AT_START, t.AT_END}}
        readings: dict[Sequence[int], set[int]] = {tuple(whole): {t.NOWHERE}}
        bare: Sequence[int] = ()
        for skipping, pattern in {t.ANYWHERE: self.skip_words, **self._skipped}.items():
            gone = {i for found in pattern.finditer(text) for i in range(*found.span())}
            places = tuple(i for i in whole if i not in gone)
            bare = places if skipping == t.ANYWHERE else bare
            readings.setdefault(places, set()).add(skipping)
            if places == bare:  # a skip word may be the template's own
                readings[tuple(whole)].add(skipping)
        return readings

    def _paths(self, letters: str) -> list[tuple[_Rank, int, _Path]]:
        """Viterbi search: the best path through each block, for each choice of values that have a context."""
        if not letters:
            return []
        graph = self.graph
        words = letters.split() if self._space else [letters]
        spelt = graph.speller.spell([(i, i + 1, word, 0.0) for i, word in enumerate(words)])
        edges = graph.compose(spelt)
        columns = [edges["source"], edges["target"], edges["link"]]
        columns += graph.transitions[edges["arc"]], graph.continues[edges["arc"]]
        best: dict[int, dict[tuple[int, ...], tuple[_Rank, _Path]]] = {0: {(): ((0, 0, 0, 0), ())}}
        found = []
        for source, target, link, transition, continues in zip(*(c.tolist() for c in columns), strict=True):
            if link < 0 and transition >= graph.first_block:
                block = transition - graph.first_block
                found += [(rank, block, path) for rank, path in best[source].values()]
                continue
            edge = spelt[link]
            reads = link >= 0 and edge.symbol >= 0
            reached = best.setdefault(target, {})
            for key, (rank, path) in best[source].items():
                if reads and transition == LETTER:
                    rank = rank[0], rank[1], rank[2] - (edge.symbol != t.SPACE), rank[3]
                elif reads:
                    rank, path = self._read_list(rank, path, edge, transition - 1, continues)
                    value = path[-1].value
                    key = (*key, id(value)) if value and value.context else key
                if key not in reached or rank < reached[key][0]:
                    reached[key] = rank, path
        return found

    def _read_list(
        self, rank: _Rank, path: _Path, edge: Edge, number: int, continues: int
    ) -> tuple[_Rank, _Path]:
        """One step over a reference: a listed value, or one more letter of a wildcard."""
        reference = self.templates.references[number]
        start, end = (edge.source + 1) // 2, (edge.target + 1) // 2
        if self.templates.lists[reference.list_name].is_wildcard:
            rank = rank[0], rank[1] + 1 - continues, rank[2], rank[3] + end - start
            if continues:
                return rank, (*path[:-1], path[-1]._replace(end=end))
            return rank, (*path, _Said(reference, None, start, end))
        assert edge.value is not None
        if reference.slot == "name":
            rank = (-len(edge.value.phrase), *rank[1:])
        return rank, (*path, _Said(reference, edge.value, start, end))


class _Sentence:
    """Finds the words, and the written text, under a path's letters."""

    def __init__(self, words: Sequence[str], space: str, written: str) -> None:
        self._words = words
        self._space = space
        self._written = written
        self._text = "".join(word + space for word in words)
        self._word_at = [i for i, word in enumerate(words) for _ in word + space]
        self._starts = [0, *accumulate(len(word + space) for word in words)]

    def matched(
        self, block: Block, path: Sequence[_Said], places: Sequence[int], context: Context
    ) -> Match | None:
        fillers = []
        for (_, slot), value, start, end in path:
            covered = list(places[start:end])
            while covered and self._text[covered[-1]] == " ":
                covered.pop()
            while covered and self._text[covered[0]] == " ":
                del covered[0]
            if not covered:
                return None
            span = self._word_at[covered[0]], self._word_at[covered[-1]] + 1
            out = self._as_written(covered) if value is None or value.out is None else value.out
            out = _BETWEEN_IDEOGRAPHS.sub("", out) if value is None and not self._space else out
            fillers.append(Filler(slot, out, value, span))
        return complete(block, fillers, context)

    def _as_written(self, covered: list[int]) -> str:
        """With its capitals, where the written sentence can be aligned with the words."""
        lower = self._written.lower().replace("’", "'")
        at = 0
        offsets = []
        for word in self._words:
            offsets.append(at := lower.find(word, at))
            if at < 0 or len(lower) != len(self._written):
                return "".join(self._text[i] for i in covered)
            at += len(word)
        places = [offsets[self._word_at[i]] + i - self._starts[self._word_at[i]] for i in covered]
        if covered[-1] - covered[0] >= len(covered):  # a skip word was taken out of it
            return "".join(
                " " if self._text[i] == " " else self._written[p]
                for i, p in zip(covered, places, strict=True)
            )
        return " ".join(_PUNCTUATION.sub("", self._written[places[0] : places[-1] + 1]).split())
