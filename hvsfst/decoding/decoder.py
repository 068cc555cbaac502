"""The stages of decoding, in order. Text, lattices, audio and templates all go through them.

1. Words (`utterance`): spelling, the recogniser's scores, the language model.
2. Candidates (`candidates/`): the composition's parses, templates' matches, and the parses of repairs.
3. Evidence (`scoring/evidence`): each candidate's features, and the objections to it.
4. The scorer (`scoring/scorer`) ranks them and the empty meaning.
5. Calibration (`calibration`).

Audio has two readings, guided and free. Each takes stages 1 to 4, and `scoring/hearing` weighs the two.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hvsfst.decoding.calibration import calibrate
from hvsfst.decoding.candidates.candidate import Candidate, Features
from hvsfst.decoding.candidates.proposer import Proposer
from hvsfst.decoding.migration import with_usage
from hvsfst.decoding.parser import Engine, Parser
from hvsfst.decoding.scoring.evidence import Evidence
from hvsfst.decoding.scoring.explanation import explain
from hvsfst.decoding.scoring.scorer import Scored, dot, load_weights, score
from hvsfst.decoding.usage import Usage
from hvsfst.decoding.utterance import Utterance
from hvsfst.decoding.why import NO_SPEECH, Why
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.search.nbest import top_strings
from hvsfst.text.normalise import key

_RIVAL_STRINGS = 8
"""A recogniser's doubt is -ln of its best string's share among so many."""
_LEAST_POSTERIOR = 1e-4
_NEGLIGIBLE_LOG_ODDS = -7.0
"""A smaller chance of another domain is not listed."""


class Decision(NamedTuple):
    """The meanings after stage 4 but for the outcome of another domain, whose prior `tune` may yet move."""

    ranked: list[Interpretation]
    in_domain_llr: float
    """ln P(the first meaning that is not empty) / P(another domain), if `rejection` were 0."""
    why: Callable[[Interpretation], Why]
    """Given the empty meaning."""


class Decoder:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, model_data: ModelData) -> None:
        self.model_data = model_data
        self.parser = Parser(model_data)
        self.weights = load_weights(model_data)
        with_examples = with_usage(self.parser)
        self.usage = Usage(with_examples) if Usage.is_in(with_examples) else None
        self.proposer = Proposer(self.parser, self.usage)
        self.evidence: Evidence | None = None
        if self.usage:
            vectors = self.parser.embeddings.vectors if self.parser.embeddings else None
            templates = self.proposer.templates
            specs = {**model_data.lexicon.slots, **(templates.specs if templates else {})}
            self.evidence = evidence = Evidence(self.usage, specs, vectors)
            self.parser.is_cue = lambda word: evidence.cues.is_cue(key(word))

    def decide(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> Decision:
        if utterance.is_silent:
            return Decision([empty_meaning(1.0)], math.inf, lambda _: Why(NO_SPEECH, []))
        return self.judge(self.candidates(utterance, settings, summed, engine), utterance, settings, summed)

    def judge(
        self, candidates: list[Candidate], utterance: Utterance, settings: Settings, summed: bool = True
    ) -> Decision:
        """Stage 4. It writes its probabilities into the candidates' parses."""
        scored = score(candidates, self.weights)
        llr = math.inf
        if settings.rejection > -math.inf and (features := self.of_domain(scored, candidates, utterance)):
            llr = Settings.rejection - dot(self.weights["domain"], features)
            llr -= settings.ood_word_penalty * len(scored.outcomes[0].candidate.parse.stacks)
        ranked = self._ranked(scored, candidates, summed)
        return Decision(ranked, llr, partial(explain, scored, evidence=self.evidence))

    def candidates(
        self, utterance: Utterance, settings: Settings, summed: bool = True, engine: Engine | None = None
    ) -> list[Candidate]:
        """Stages 2 and 3. With rescoring, guards and rejection all off, the graph's own posteriors stand."""
        found = self.proposer.candidates(utterance, settings, summed, engine)
        is_conditional = settings.rescore and bool(self.model_data.contextual or self.proposer.reader)
        if self.evidence and (is_conditional or settings.guards or settings.rejection > -math.inf):
            for one in found:
                self.evidence.describe(one, settings.guards)
                if is_conditional:
                    one.source["share"] = math.log(max(one.share, 1e-300))
        return found

    def of_domain(self, scored: Scored, candidates: list[Candidate], utterance: Utterance) -> Features:
        """The features of the outcome of another domain. Empty if there is nothing to reject."""
        if self.evidence is None or scored.leader is None:
            return {}
        features = self.evidence.of_domain(scored.leader, candidates)
        if not utterance.is_text:
            features["overruled"] = _lag(scored.leader, candidates)
        if not utterance.is_text and dot(self.weights["domain"], features) > _NEGLIGIBLE_LOG_ODDS:
            features["doubt"] = -math.log(top_strings(utterance.edges, _RIVAL_STRINGS)[0][2])
        return features

    def _ranked(self, scored: Scored, candidates: list[Candidate], summed: bool) -> list[Interpretation]:
        """The softmax over the outcomes. What the search pruned stays lost, and is not handed to the rest."""
        as_said = [one for one in candidates if "repair" not in one.source]
        total = min(sum(one.parse.probability for one in as_said), 1.0)
        highest = max(outcome.score for outcome in scored.outcomes)
        weights = [math.exp(outcome.score - highest) for outcome in scored.outcomes]
        scale = total / sum(weights)
        parses = []
        refused: dict[str, Interpretation] = {}
        for outcome, weight in zip(scored.outcomes, weights, strict=True):
            parse = outcome.candidate.parse
            if outcome.meaning:
                parse.probability = weight * scale
                parses.append(parse)
            else:
                empty = refused.get(parse.text) or refused.setdefault(parse.text, _emptied(parse))
                empty.probability += weight * scale
        return merge_by_meaning([*parses, *refused.values()], summed)


def with_other_domains(decision: Decision, settings: Settings) -> list[Interpretation]:
    """The end of stage 4: the empty meaning gains the outcome of another domain."""
    ranked = decision.ranked
    log_odds = settings.rejection - decision.in_domain_llr if decision.in_domain_llr < math.inf else -math.inf
    leader = next((one for one in ranked if one.meaning), None)
    if leader is None or log_odds < _NEGLIGIBLE_LOG_ODDS:
        return ranked
    total = sum(one.probability for one in ranked)
    other = _emptied(leader)
    other.probability = leader.probability * math.exp(min(log_odds, 50.0))
    scale = total / (total + other.probability) if total else 1.0
    for one in (*ranked, other):
        one.probability *= scale
    return merge_by_meaning([*ranked, other])


def finish(decision: Decision, settings: Settings) -> list[Interpretation]:
    """Every meaning within the beam, the likeliest first."""
    return calibrate(with_other_domains(decision, settings), settings)


def _lag(leader: Candidate, candidates: list[Candidate]) -> float:
    """How much likelier another word string is than the leader's, as a log ratio."""
    totals: dict[str, float] = defaultdict(float)
    for one in candidates:
        totals[one.parse.text] += one.parse.probability * ("repair" not in one.source)
    return math.log(
        max(totals.values()) / max(totals[leader.parse.text], _LEAST_POSTERIOR) + _LEAST_POSTERIOR
    )


def _emptied(parse: Interpretation) -> Interpretation:
    empty = empty_meaning(0.0, parse.text)
    empty.times = parse.times
    return empty
