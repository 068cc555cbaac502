"""The finite-state search: from an utterance to its parses, with their posteriors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles
from hvsfst.base.errors import HvsfstError
from hvsfst.decoding.interpret import Interpreter
from hvsfst.decoding.utterance import Utterance
from hvsfst.features.static import word_features
from hvsfst.graph.graph import replace_nonterminals
from hvsfst.graph.weights import Weights, densify, push_costs, score
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.search.compose import Costs, compose
from hvsfst.search.determinize import BEST_PATHS, MEANINGS, NBest, determinize, rank
from hvsfst.search.nbest import either, strings_of, top_strings
from hvsfst.search.pushing import potentials
from hvsfst.search.rescoring import KEPT, ContextualPass, parse_sentence, rescore

_ALONE, _CHOOSING_STRINGS = 2.0, 0.4
"""Factors on a discriminative first pass's beam. When it gives the answer, its lead-ins must live until their
values come; when it only picks word strings, it needs no long tail of parses for each."""


Engine = Callable[["Parser", Utterance, Settings], tuple[Array, Array]]
"""Gives a semantic lattice's edges, and the arcs that they name."""


class Parser:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self.model_data = model_data
        self.graph = replace_nonterminals(model_data.root, model_data.lexicon)
        self.interpreter = Interpreter(model_data.root.stacks, model_data.lexicon)
        self.static, self.contextual = (
            densify(model_data.static),
            model_data.contextual and densify(model_data.contextual),
        )
        self.is_cue: Callable[[str], bool] | None = None
        """Tells the words that a rescorer must see, such as "not". Paths that differ in one stay apart."""
        self._pushed: dict[tuple[int, float, float], tuple[Floats, Singles]] = {}

    def best_words(self, utterance: Utterance) -> str:
        words, _, _ = top_strings(utterance.edges, len(utterance.words), 1)[0]
        return " ".join(utterance.words[word] for word in words)

    def pushed(self, weights: Weights, scale: float, cip: float) -> tuple[Floats, Singles]:
        """The costs of stack operations at some setting, and the potentials that push them."""
        key = (id(weights), scale, cip)
        found = self._pushed.get(key)
        if found is None:
            transition_costs = scale * weights.transition_costs
            found = transition_costs, potentials(self.graph, transition_costs, math.log(cip))
            self._pushed = {**self._pushed, key: found} if len(self._pushed) < 8 else {key: found}
        return found

    def costs(self, utterance: Utterance, settings: Settings) -> Costs:
        scale, static = float(settings.semantic_scale), self.static
        transition_costs, ahead = self.pushed(static, scale * settings.semantic_weight, settings.cip)
        emission_scores = score(static, word_features(utterance.records, utterance.context))
        return Costs(
            transition_costs,
            push_costs(emission_scores, self.graph.push_columns, math.log(settings.cip), scale),
            emission_scores,
            scale,
            ahead,
        )

    def native(self, utterance: Utterance, settings: Settings) -> tuple[Array, Array]:
        costs, beam = self.costs(utterance, settings), float(settings.beam)
        return compose(utterance.edges, utterance.records, self.graph, costs, beam, beam), self.graph.arcs

    def hypotheses(
        self, utterance: Utterance, settings: Settings, n: int, mode: int, engine: Engine
    ) -> NBest | None:
        """None when no path gets through the graph."""
        concepts, records, beam = self.interpreter.concepts, utterance.records, float(settings.beam)
        is_cue = self.is_cue if self.is_cue and not utterance.is_text else None
        cues = np.array([*map(is_cue, utterance.words)]) if is_cue else np.zeros(len(records), bool)
        concepts = concepts._replace(is_cue=cues)
        width, weights = n, self.contextual if settings.rescore else None
        if weights is not None:
            transition_costs, ahead = self.pushed(weights, settings.semantic_weight, settings.cip)
            contextual = ContextualPass(
                weights, self.model_data.lexicon.trie, transition_costs, ahead, math.log(settings.cip), beam
            )
        if weights is not None and utterance.is_text and engine is Parser.native:
            edges, arcs = (
                parse_sentence(records, utterance.context, self.graph, contextual, beam),
                self.graph.arcs,
            )
            weights = None  # a sentence leaves the first pass nothing to choose
        else:
            factor = 1.0 if self.contextual is None else _ALONE if weights is None else _CHOOSING_STRINGS
            edges, arcs = engine(self, utterance, _with_beam(settings, factor))
        if not len(edges):
            return None
        if weights is None:
            return determinize(edges, arcs, records, concepts, mode, width, KEPT * beam)
        most = settings.strings
        # The static graph's scores are not normalised, so it may add strings but not push the best ones out.
        heard = strings_of(utterance.edges, records, most, float(settings.word_beam))
        strings = either(heard, strings_of(edges, records, most // 2 + 1, beam))
        found = rescore(
            utterance.edges,
            records,
            utterance.context,
            strings,
            self.graph,
            contextual,
            concepts,
            mode,
            width,
        )
        return found if len(found.hypotheses) else None

    def parse(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Interpretation]:
        """Every parse within the beam, the likeliest first. Their slots have no probabilities yet."""
        if utterance.is_silent:
            return [empty_meaning(1.0)]
        n = int(min(16 * settings.beam, 1000)) + 1
        found = self.hypotheses(
            utterance, settings, n, MEANINGS if summed else BEST_PATHS, engine or Parser.native
        )
        if found is None:
            raise NoPath("no path got through the graph; try a wider --beam, or a shorter input")
        return self.interpreter.interpret(rank(found, n, summed), utterance)


@lru_cache(maxsize=16)
def _with_beam(settings: Settings, factor: float) -> Settings:
    return replace(settings, beam=settings.beam * factor)


class NoPath(HvsfstError):
    """The graph accepts none of the word strings that were left."""
