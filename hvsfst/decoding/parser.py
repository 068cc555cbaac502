"""The finite-state search: from an utterance to its parses, with their posteriors."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Floats, Singles
from hvsfst.base.errors import HvsfstError
from hvsfst.decoding.interpret import Interpreter
from hvsfst.decoding.utterance import Utterance
from hvsfst.features.static import word_features
from hvsfst.graph.replace import replace_nonterminals
from hvsfst.graph.weights import Weights, densify, push_costs, score
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.embeddings import load_embeddings
from hvsfst.model.settings import SCORED, Settings
from hvsfst.search.compose import compose
from hvsfst.search.context import expand_context
from hvsfst.search.costs import Costs
from hvsfst.search.determinize import Concepts, NBest, determinize
from hvsfst.search.nbest import top_strings
from hvsfst.search.normalise import normalise
from hvsfst.search.pushing import ValueLookahead, potentials, value_lookahead
from hvsfst.search.scoring import ContextualScorer

_LATTICE_BEAM = 0.75
"""The part of the search's beam within which finished paths and word strings are kept."""
_STATIC_BEAM = 2.0
"""A factor on the beam for a CRF's static weights, whose lead-ins must live until their values come."""
_MEANING_BEAM = 0.5
"""The part of the beam within which a meaning is kept, if it is not among the first `_USUALLY_SHOWN`."""
_USUALLY_SHOWN = 5
_MEANINGS_PER_BEAM = 3
MAX_MEANINGS = 1000
_FITTING_ROUNDS, _FITTING_ROUNDS_UNEXPANDED = 2, 4
"""Of `normalise`. It needs more where strings share more links."""
_CACHED_SETTINGS = 8


class Composition(NamedTuple):
    """What an engine composes with the graph."""

    lattice: Array
    records: Array
    costs: Costs
    beam: float
    keep: float
    """How far behind the best a finished path may be."""
    is_static: bool
    """The costs are those of the exported graph."""


Engine = Callable[["Parser", Composition, Utterance, Settings], tuple[Array, Array]]
"""Gives the edges of a lattice of alignments, and the arcs that they name."""


class NoPath(HvsfstError):
    """The graph accepts none of the word strings that were left."""


class Parser:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        root, lexicon = model_data.root, model_data.lexicon
        self.model_data = model_data
        self.graph = replace_nonterminals(root, lexicon)
        self.interpreter = Interpreter(root.stacks, lexicon, model_data.vocabulary.language)
        self.embeddings = load_embeddings(model_data)
        self.contextual = model_data.contextual and ContextualScorer(
            densify(model_data.contextual), lexicon.trie, root, self.embeddings
        )
        self.is_cue: Callable[[str], bool] | None = None
        """Tells the words that a rescorer must see, such as "not". Paths that differ in one stay apart."""
        self._settings_seen: dict[tuple[int, float, float], tuple[Floats, Singles]] = {}

    def parse(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Interpretation]:
        """Every parse within the beam, the likeliest first. Their slots have no probabilities yet."""
        if utterance.is_silent:
            return [empty_meaning(1.0)]
        edges, arcs = self.align(utterance, settings, engine)
        if not len(edges):
            raise NoPath("no path got through the graph; try a wider --beam, or a shorter input")
        found = self._determinized(edges, arcs, utterance, settings, summed)
        ranked = sorted(found.hypotheses.tolist(), key=lambda hypothesis: -hypothesis[0])
        shown, other = (
            ranked[0][0] * math.exp(-part * settings.beam) for part in (_LATTICE_BEAM, _MEANING_BEAM)
        )
        kept = [
            one for rank, one in enumerate(ranked) if one[0] >= (shown if rank < _USUALLY_SHOWN else other)
        ]
        return self.interpreter.interpret(kept, found, utterance)

    def _determinized(
        self, edges: Array, arcs: Array, utterance: Utterance, settings: Settings, summed: bool
    ) -> NBest:
        is_cue = None if utterance.is_text else self.is_cue
        cues = np.array([*map(is_cue, utterance.words)]) if is_cue else np.zeros(len(utterance.words), bool)
        concepts = Concepts(
            self.interpreter.nodes, self.model_data.lexicon.phrase_to_value, cues, math.log(settings.cip)
        )
        width = int(min(_MEANINGS_PER_BEAM * settings.beam + 2, MAX_MEANINGS))
        found = determinize(
            edges, arcs, utterance.records, concepts, summed, width, _LATTICE_BEAM * settings.beam
        )
        if len(found.hypotheses):
            return found
        # The prefixes that fitted the width all fell out of the beam.
        return determinize(edges, arcs, utterance.records, concepts, summed, width, math.inf)

    def align(
        self, utterance: Utterance, settings: Settings, engine: Engine | None = None
    ) -> tuple[Array, Array]:
        """The word lattice composed with the graph, and the arcs that its edges name."""
        engine = engine or Parser.native
        if self.contextual is None or not settings.rescore:
            return self._align_static(utterance, settings, engine)
        transition_costs, ahead = self._pushed(
            self.contextual.weights, settings.semantic_weight, settings.cip
        )
        words, records, context = utterance.words, utterance.records, utterance.context
        beam = float(settings.beam)
        if utterance.is_text:
            scores, pushes = self.contextual.sentence(words, records, context, math.log(settings.cip))
            costs = Costs(transition_costs, pushes, scores, 1.0, ahead)
            composition = Composition(utterance.edges, records, costs, beam, _LATTICE_BEAM * beam, False)
            return engine(self, composition, utterance, settings)
        expanded = expand_context(utterance.edges, _LATTICE_BEAM * settings.word_beam, settings.strings)
        scores, pushes = self.contextual.lattice(expanded, words, records, context, math.log(settings.cip))
        costs = Costs(transition_costs, pushes, scores, 1.0, ahead, is_conditional=True)
        composition = Composition(expanded.edges, records.take(expanded.words), costs, beam, math.inf, False)
        rounds = _FITTING_ROUNDS if any(stretch.parent >= 0 for stretch in expanded.stretches) else 1
        edges, arcs = self._normalised(composition, utterance, settings, engine, rounds)
        edges["word"] = _renamed(edges["word"], expanded.words)
        return edges, arcs

    def _align_static(self, utterance: Utterance, settings: Settings, engine: Engine) -> tuple[Array, Array]:
        beam = float(settings.beam) * (1.0 if self.contextual is None else _STATIC_BEAM)
        costs = self.costs(utterance, settings)
        if not (self.model_data.is_exact and utterance.kind == SCORED):
            composition = Composition(utterance.edges, utterance.records, costs, beam, beam, True)
            return engine(self, composition, utterance, settings)
        # These scores hold a language model already. A grammar's own would favour its short sentences.
        costs = costs._replace(is_conditional=True)
        composition = Composition(utterance.edges.copy(), utterance.records, costs, beam, math.inf, True)
        settings = settings.changed(partition_scale=0.0)
        return self._normalised(composition, utterance, settings, engine, _FITTING_ROUNDS_UNEXPANDED)

    def _normalised(
        self, composition: Composition, utterance: Utterance, settings: Settings, engine: Engine, rounds: int
    ) -> tuple[Array, Array]:
        """The composition with P(W | audio) · P(parse | W) on its paths."""
        lattice = composition.lattice
        links = lattice["link"].copy()
        lattice["link"] = np.arange(len(lattice))
        edges, arcs = engine(self, composition, utterance, settings)
        if len(edges) and len(lattice) > lattice["target"][-1]:  # there is more than one path
            normalise(edges, lattice, rounds, settings.partition_scale if utterance.has_raw_scores else 0.0)
        edges["link"] = _renamed(edges["link"], links)
        return edges, arcs

    def native(
        self, composition: Composition, utterance: Utterance, settings: Settings
    ) -> tuple[Array, Array]:
        lattice, records, costs, beam, keep, _ = composition
        return compose(lattice, records, self.graph, costs, beam, keep), self.graph.arcs

    def costs(self, utterance: Utterance, settings: Settings) -> Costs:
        """Under the static weights."""
        scale = float(settings.semantic_scale)
        transition_costs, ahead = self._pushed(self._static, scale * settings.semantic_weight, settings.cip)
        scores = score(self._static, word_features(utterance.records, utterance.context))
        if self.embeddings:
            self.embeddings.add_static(scores, utterance.words)
        pushes = push_costs(scores, self.graph.push_columns, math.log(settings.cip), scale)
        if not self.model_data.is_generative:
            return Costs(transition_costs, pushes, scores, scale, ahead)
        rebate = max(scale * settings.semantic_weight * self._values.rebate + math.log(settings.cip), 0.0)
        return Costs(transition_costs, pushes, scores, scale, ahead, self._values._replace(rebate=rebate))

    @cached_property
    def _static(self) -> Weights:
        return densify(self.model_data.static)

    @cached_property
    def _values(self) -> ValueLookahead:
        data = self.model_data
        return value_lookahead(self.graph, data.root.stacks, data.lexicon, len(data.vocabulary))

    def _pushed(self, weights: Weights, scale: float, cip: float) -> tuple[Floats, Singles]:
        """The costs of stack operations at some setting, and the potentials that push them."""
        key = (id(weights), scale, cip)
        found = self._settings_seen.get(key)
        if found is None:
            transition_costs = scale * weights.transition_costs
            found = transition_costs, potentials(self.graph, transition_costs, math.log(cip))
            if self.model_data.is_generative:
                found[1][0] = 0.0
            others = self._settings_seen if len(self._settings_seen) < _CACHED_SETTINGS else {}
            self._settings_seen = {**others, key: found}
        return found

    def best_words(self, utterance: Utterance) -> str:
        return " ".join(utterance.words[word] for word in top_strings(utterance.edges, 1)[0][0])


def _renamed(indices: Array, names: Array) -> Array:
    """`names[indices]`, in which -1 stays -1."""
    return np.concatenate((names, [-1])).take(indices)
