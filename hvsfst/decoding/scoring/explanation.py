"""Reading off the scorer's outcomes why the empty meaning came first."""

from __future__ import annotations

from hvsfst.decoding import why
from hvsfst.decoding.scoring.evidence import Evidence
from hvsfst.decoding.scoring.scorer import Scored
from hvsfst.decoding.why import Why
from hvsfst.meanings.interpretation import Interpretation

_ABOUT_THE_COMMAND = (why.NEGATED, why.RETRACTED, why.CONDITIONAL, why.NOT_A_REQUEST)
"""These come first, since a caller must not hand such words on to a less careful parser."""
_FAR_BEHIND = 3.0
"""A refusal whose score lags by more did not decide anything."""
_ONLY_ON_TOPIC = (why.NOT_A_REQUEST, why.UNLISTED_VALUE)
"""A question, or an odd value, in a sentence that is mostly about something else is out of the domain."""


def explain(scored: Scored, empty: Interpretation, evidence: Evidence | None) -> Why:
    """By the objections to the leader, and to the candidate whose refusal weighs most."""
    refusals = sorted((one for one in scored.outcomes if one.refused_for), key=lambda one: -one.score)
    highest = max(one.score for one in scored.outcomes)
    suspects = [one.candidate for one in refusals[:1] if one.score > highest - _FAR_BEHIND]
    suspects += [scored.leader] if scored.leader else []
    objections = [
        o.refused_for for o in refusals if o.refused_for and any(o.candidate is s for s in suspects)
    ]
    parses = [one.learnt for one in suspects]
    is_on_topic = not suspects or not evidence or any(not one or evidence.is_on_topic(one) for one in parses)
    if not suspects and evidence:
        objections += evidence.objections_to_any(empty)
    for objection in sorted(objections, key=lambda one: one.reason not in _ABOUT_THE_COMMAND):
        if is_on_topic or objection.reason not in _ONLY_ON_TOPIC:
            return Why(objection.reason, list(objection.words))
    strange = evidence.unexplained_words(parses[-1]) if evidence and parses and parses[-1] else []
    return Why(why.OUT_OF_DOMAIN, strange or empty.text.split())
