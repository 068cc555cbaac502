"""Rejection by a logistic regression on a parse's evidence, with weights that training fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul

from hvsfst.base.arrays import floats
from hvsfst.decoding.guards.readings import clauses_of
from hvsfst.decoding.rejection.evidence import Evidence, evidence_of, intent_probability
from hvsfst.decoding.usage import Usage
from hvsfst.decoding.utterance import Utterance
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.search.nbest import top_strings

_STORE = "rejection"
_SURELY_IN_DOMAIN = 4.0
"""Above this score, the recogniser's doubt is not worth measuring."""
_RIVAL_STRINGS, _MISHEARING = 8, 2.0
"""The score gains `_MISHEARING` times -ln of the best string's share among so many, since strange words
may be the recogniser's own. More rejects less of other domains; set on the SNIPS and DSTC2 dev lattices."""


class DomainClassifier:
    """The log likelihood ratio is ln((1 - ε) exp(score) + ε), where the score is linear in the evidence.

    ε is the share of the domain's own sentences that look like another's, as a paraphrase in new words does.
    It bounds how sure a rejection can be.
    """

    def __init__(self, model_data: ModelData, usage: Usage) -> None:
        store, self._usage = ArrayStore(model_data.extras, _STORE), usage
        *self._weights, self._bias = store.numbers("weights", len(Evidence._fields) + 1).tolist()
        self._strange_share: float = store.numbers("strange_share", 1).item()
        expect(0 < self._strange_share < 1, f"{_STORE}.strange_share is out of range")

    @staticmethod
    def save(weights: Sequence[float], strange_share: float, model_data: ModelData) -> None:
        """There is a weight for each field of `Evidence`, and then the bias."""
        store = ArrayStore(model_data.extras, _STORE)
        store.put(weights=floats(weights), strange_share=floats([strange_share]))

    def score(self, ranked: list[Interpretation]) -> float:
        """That of the first meaning's least familiar clause. The empty meaning has no place in the domain."""
        if not ranked[0].meaning:
            return -math.inf
        intent = intent_probability(ranked)
        found = (evidence_of(clause, intent, self._usage) for clause in clauses_of(ranked[0]))
        return float(self._bias + min(sum(map(mul, self._weights, evidence)) for evidence in found))

    def log_odds(self, ranked: list[Interpretation]) -> float:
        """For the domain, at the default prior. Text with less than 0 is rejected."""
        return self.score(ranked) - Settings.rejection

    def in_domain_llr(self, ranked: list[Interpretation], utterance: Utterance) -> float:
        if not ranked[0].meaning:
            return math.inf  # there is nothing left to reject
        score = self.score(ranked)
        if not utterance.is_text and score < _SURELY_IN_DOMAIN:
            _, _, share = top_strings(utterance.edges, _RIVAL_STRINGS)[0]
            score -= _MISHEARING * math.log(share)
        return math.log((1 - self._strange_share) * math.exp(min(score, 50.0)) + self._strange_share)
