"""The stages of decoding, in order: words, first pass, second pass, interpretations."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hvsfst.arrays import Array, Floats, Keys, Singles
from hvsfst.errors import HvsfstError
from hvsfst.graph.graph import splice
from hvsfst.graph.weights import Weights, filled, push_costs, score, word_features
from hvsfst.language.domain import Domain
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.confidence import calibrate, reject, sigmoid
from hvsfst.model.interpret import Interpreter
from hvsfst.model.parts import Parts
from hvsfst.model.readers import reader_for
from hvsfst.model.settings import ACOUSTIC, SCORED, TEXT, Settings
from hvsfst.search.compose import Costs, compose
from hvsfst.search.language import Language, add_language, word_lattice
from hvsfst.search.pushing import potentials
from hvsfst.search.readings import BEST_PATHS, MEANINGS, Readings, best_readings, rank
from hvsfst.search.rescoring import KEPT, SecondPass, parse_sentence, rescore
from hvsfst.search.strings import either, strings_of, top_strings
from hvsfst.search.trellis import chain, prune
from hvsfst.text import normalise

_ALONE, _CHOOSING_STRINGS = 2.0, 0.4
"""Factors on a discriminative first pass's beam. When it gives the answer, its lead-ins must live until their
values come; when it only picks word strings, it needs no long tail of parses for each."""
_MISHEARD = 0.25
"""The share of a recogniser's words that rejection allows to be wrong."""


class Utterance(NamedTuple):
    """An input made ready for the graph."""

    words: Sequence[str]
    records: Array
    edges: Array
    times: Floats | None
    context: Keys
    kind: str
    joints: list[str] | None = None
    """For written text, the punctuation that a value keeps between its words."""


Engine = Callable[["Decoder", Utterance, Settings], tuple[Array, Array]]
"""Gives a semantic lattice's edges, and the arcs that they name."""


def kind_of(lattice: Lattice) -> str:
    return TEXT if len(lattice.label) == lattice.nodes - 1 else SCORED if lattice.has_lm else ACOUSTIC


class Decoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.graph = splice(parts.skeleton, parts.lexicon)
        self.interpreter = Interpreter(parts.skeleton.stacks, parts.lexicon)
        self.static, self.second = filled(parts.static), parts.second and filled(parts.second)
        self._reader = reader_for(parts)
        self._pushed: dict[tuple[int, float, float], tuple[Floats, Singles]] = {}

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.parts.templates, self.parts.unlisted.tolist())

    def sentence(self, text: str, context: Keys) -> Utterance:
        words = normalise.words(text)
        records = self.parts.vocabulary.describe(words)
        return Utterance(words, records, chain(len(words)), None, context, TEXT, normalise.joints(text))

    def utterance(self, lattice: Lattice, settings: Settings, context: Keys) -> Utterance:
        """Scale the recogniser's scores, add the model's LM, and prune."""
        records, costs = self.parts.vocabulary.describe(lattice.words), lattice.costs(settings.acoustic_scale)
        costs *= settings.lattice_scale
        if settings.silence_penalty and lattice.times is not None:
            seconds = np.fmax(lattice.times[:, 1] - lattice.times[:, 0], 0.0)
            costs += settings.silence_penalty * np.where(lattice.label == 0, seconds, 0.0)
        edges = word_lattice(
            lattice.source, lattice.target, lattice.label, costs, float(settings.word_penalty)
        )
        if len(edges) and settings.lm_scale:
            language = Language(self.parts.ngrams, self.parts.lexicon.trie, float(settings.lm_scale))
            edges = add_language(edges, records, language, float(settings.word_beam))
        elif len(edges):
            edges = prune(edges, lattice.nodes, lattice.nodes - 1, float(settings.word_beam))
        kind = kind_of(lattice)
        if kind == TEXT and lattice.label.all() and not settings.lm_scale:  # as `sentence` would have it
            words = [lattice.words[label] for label in lattice.label.tolist()]
            joints = normalise.joints(lattice.text or "")
            joints = joints if joints and len(joints) == len(words) else None
            edges["word"] = edges["link"]
            return Utterance(words, records[lattice.label], edges, lattice.times, context, kind, joints)
        return Utterance(lattice.words, records, edges, lattice.times, context, kind)

    def best_words(self, utterance: Utterance) -> str:
        words, _, _ = top_strings(utterance.edges, len(utterance.words), 1)[0]
        return " ".join(utterance.words[word] for word in words)

    def pushed(self, weights: Weights, scale: float, cip: float) -> tuple[Floats, Singles]:
        """The costs of stack operations at some setting, and the potentials that push them."""
        key = (id(weights), scale, cip)
        found = self._pushed.get(key)
        if found is None:
            ties = scale * weights.ties
            found = ties, potentials(self.graph, ties, math.log(cip))
            self._pushed = {**self._pushed, key: found} if len(self._pushed) < 8 else {key: found}
        return found

    def costs(self, utterance: Utterance, settings: Settings) -> Costs:
        scale, static = float(settings.semantic_scale), self.static
        ties, ahead = self.pushed(static, scale * settings.semantic_weight, settings.cip)
        rows = score(static, word_features(utterance.records, utterance.context))
        return Costs(
            ties, push_costs(rows, self.graph.pushers, math.log(settings.cip), scale), rows, scale, ahead
        )

    def native(self, utterance: Utterance, settings: Settings) -> tuple[Array, Array]:
        costs, beam = self.costs(utterance, settings), float(settings.beam)
        return compose(utterance.edges, utterance.records, self.graph, costs, beam, beam), self.graph.arcs

    def readings(
        self, utterance: Utterance, settings: Settings, n: int, mode: int, engine: Engine
    ) -> Readings | None:
        """None when no path gets through the graph."""
        concepts, records, beam = self.interpreter.concepts, utterance.records, float(settings.beam)
        width, weights = max(2 * n, 10), self.second if settings.rescore else None
        if weights is not None:
            ties, ahead = self.pushed(weights, settings.semantic_weight, settings.cip)
            second = SecondPass(weights, self.parts.lexicon.trie, ties, ahead, math.log(settings.cip), beam)
        if weights is not None and utterance.words[0] and engine is Decoder.native:
            edges, arcs = (
                parse_sentence(records, utterance.context, self.graph, second, beam),
                self.graph.arcs,
            )
            weights = None  # a sentence leaves the first pass nothing to choose
        else:
            factor = 1.0 if self.second is None else _ALONE if weights is None else _CHOOSING_STRINGS
            edges, arcs = engine(self, utterance, _with_beam(settings, factor))
        if not len(edges):
            return None
        if weights is None:
            return best_readings(edges, arcs, records, concepts, mode, width, KEPT * beam)
        most = max(settings.strings, n)
        # The static graph's scores are not normalised, so it may add strings but not push the best ones out.
        heard = strings_of(utterance.edges, records, most, float(settings.word_beam))
        strings = either(heard, strings_of(edges, records, most // 2 + 1, beam))
        found = rescore(
            utterance.edges, records, utterance.context, strings, self.graph, second, concepts, mode, width
        )
        return found if len(found.readings) else None

    def rank(
        self, utterance: Utterance, settings: Settings, n: int, summed: bool, engine: Engine
    ) -> tuple[list[Interpretation], float]:
        """The n best before rejection and calibration, and the evidence that they are in the domain."""
        if not len(utterance.edges) or not (utterance.words[0] or utterance.edges["word"].max() >= 0):
            return [Interpretation("", 1.0, "", [])], math.inf
        if self._reader is None:
            return self._search(utterance, settings, n, summed, engine)
        search = lambda count: self._search(utterance, settings, count, summed, engine)[0]  # noqa: E731
        return self._reader.rank(self, utterance, settings, n, search), math.inf

    def _search(
        self, utterance: Utterance, settings: Settings, n: int, summed: bool, engine: Engine
    ) -> tuple[list[Interpretation], float]:
        found = self.readings(utterance, settings, n, MEANINGS if summed else BEST_PATHS, engine)
        if found is None:
            raise NoPath("no path got through the graph; try a wider --beam, or a shorter input")
        ranked, words, values = self.interpreter.interpret(rank(found, n, summed), utterance)
        if settings.rejection == -math.inf:
            return ranked, math.inf
        rows = utterance.records["row"].take(words).tolist() if words else []
        noise = 0.0 if utterance.kind == TEXT else _MISHEARD
        return ranked, self.domain.evidence(rows, values, noise) - settings.suspicion * len(rows)


@lru_cache(maxsize=16)
def _with_beam(settings: Settings, factor: float) -> Settings:
    return replace(settings, beam=settings.beam * factor)


class NoPath(HvsfstError):
    """The graph accepts none of the word strings that were left."""


def finish(ranked: list[Interpretation], evidence: float, settings: Settings, n: int) -> list[Interpretation]:
    ranked = reject(ranked, sigmoid(settings.rejection - evidence) if evidence < math.inf else 0.0, n)
    calibrate(ranked, settings)
    return ranked
