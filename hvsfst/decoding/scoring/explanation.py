"""Reading off the scorer's outcomes why the empty meaning came first."""

from __future__ import annotations

from collections.abc import Sequence

from hvsfst.decoding import why
from hvsfst.decoding.candidates.candidate import Candidate, Objection
from hvsfst.decoding.scoring.evidence import Evidence
from hvsfst.decoding.scoring.scorer import Scored
from hvsfst.decoding.why import Why
from hvsfst.meanings.interpretation import Interpretation

_PRECEDENCE = (why.NEGATED, why.RETRACTED, why.CONDITIONAL, why.NOT_A_REQUEST)
"""These are about the command itself, so a caller must not hand the words to a less careful parser."""


def explain(scored: Scored, empty: Interpretation, evidence: Evidence | None) -> Why:
    """By the objections to the leader, and to the candidate whose refusal weighs most.

    A question, or an odd value, in a sentence that is mostly about something else is out of the domain.
    """
    refusals = sorted((one for one in scored.outcomes if one.refused_for), key=lambda one: -one.score)
    suspects = [one.candidate for one in refusals[:1]] + [one for one in [scored.leader] if one]
    objections = [o.refused_for for o in refusals if any(o.candidate is one for one in suspects)]
    if not suspects and evidence:
        objections += evidence.objections_to_any(empty)
    is_on_topic = not suspects or any(map(_is_on_topic, suspects))
    for objection in _in_order([one for one in objections if one]):
        if is_on_topic or objection.is_fatal or objection.reason in _PRECEDENCE[:-1]:
            return Why(objection.reason, list(objection.words))
    parse = suspects[-1].learnt if suspects else None
    strange = evidence.unexplained_words(parse) if parse and evidence else []
    return Why(why.OUT_OF_DOMAIN, strange or empty.text.split())


def _in_order(objections: Sequence[Objection]) -> list[Objection]:
    """The sort is stable, so the others stay in the order of their weight."""
    places = {reason: place for place, reason in enumerate(_PRECEDENCE)}
    return sorted(objections, key=lambda one: places.get(one.reason, len(places)))


def _is_on_topic(candidate: Candidate) -> bool:
    words = candidate.words
    has_anchor = not words.get("nothing_explained") or words.get("listed_values", 0.0) > 0
    return has_anchor and words.get("unexplained_share", 0.0) <= 0.5
