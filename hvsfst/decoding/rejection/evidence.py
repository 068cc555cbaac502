"""What a parse shows of whether its sentence is of the domain: the features that rejection weighs."""

from __future__ import annotations

import math
from typing import NamedTuple

from hvsfst.decoding.calibration import logit
from hvsfst.decoding.usage import Examples, Tokens, Usage, intents_of, is_number, is_slot
from hvsfst.meanings.interpretation import Interpretation

_MOST_COUNTED = 16
_USUAL_COSINE, _COSINE_SCALE = 0.6, 6.0
"""They matter only to the prior, which has every weight at 1."""


class Evidence(NamedTuple):
    """Each is larger for a sentence of the domain, so no weight should be negative."""

    likeness: float
    """The TF-IDF cosine to the intent's nearest example."""
    encoded_likeness: float
    """The same by an encoder's vectors, centred and scaled like the others; 0 if the model has none."""
    intent: float
    """The parser's log odds for the intent."""
    explained: float
    """ln(1 + the content words that the intent's examples have)"""
    listed_values: float
    """ln(1 + their number)"""
    unknown_words: float
    """-ln(1 + the content words outside values that no example has)"""
    foreign_words: float
    """-ln(1 + those that only other intents' examples have)"""
    stray_values: float
    """-ln(1 + those that look like values or stand where one would, and slots that the intent never had)"""
    missing_keyword: float
    """Minus the greatest share of the intent's examples that have some word which the sentence lacks."""


def evidence_of(parse: Interpretation, intent_probability: float, usage: Usage) -> Evidence:
    sentence, examples = usage.sentence(parse), usage.examples(intents_of(parse))
    tokens, stem, shares = usage.without_fillers(sentence.tokens), usage.classes.stem, examples.stem_shares
    explained = unknown = foreign = stray = 0
    for at, token in enumerate(tokens):
        if is_slot(token):
            stray += token not in shares
            continue
        if not usage.is_content(token):
            continue
        if stem(token) in shares:
            explained += 1
            continue
        is_known = stem(token) in usage.stem_counts
        foreign, unknown = foreign + is_known, unknown + (not is_known)
        is_value = is_number(token) or (not is_known and bool(usage.lists_with(token)))
        stray += is_value or _is_in_place_of_value(tokens, at, examples)
    own_values = [slot for at, slot in sentence.values.items() if sentence.tokens[at] in shares]
    terms = usage.terms(tokens)
    return Evidence(
        examples.likeness(terms),
        _encoded_likeness(parse, usage),
        logit(min(max(intent_probability, 0.01), 0.999)) / 4,
        math.log1p(explained),
        math.log1p(sum(map(usage.is_listed, own_values))),
        -math.log1p(unknown),
        -math.log1p(foreign),
        -math.log1p(stray),
        -next((share for keyword, share in examples.keywords if keyword not in terms), 0.0),
    )


def intent_probability(ranked: list[Interpretation]) -> float:
    """Of the first parse's intents, among the best parses that have any."""
    wanted, own, total = intents_of(ranked[0]), 0.0, 0.0
    for one in ranked[:_MOST_COUNTED]:
        if one.meaning:
            total += one.probability
            own += one.probability * (intents_of(one) == wanted)
    return own / total if total else 0.0


def _encoded_likeness(parse: Interpretation, usage: Usage) -> float:
    if usage.vectors is None:
        return 0.0
    cosine = max(usage.vectors.likeness(parse.text, intent) for intent in intents_of(parse))
    return _COSINE_SCALE * (cosine - _USUAL_COSINE)


def _is_in_place_of_value(tokens: Tokens, at: int, examples: Examples) -> bool:
    before, after = tokens[at - 1] if at else "", tokens[at + 1] if at + 1 < len(tokens) else ""
    return any(
        slot not in tokens and (before, slot) in examples.pairs and (slot, after) in examples.pairs
        for slot in examples.slots
    )
