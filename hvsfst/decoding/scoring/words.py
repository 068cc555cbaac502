"""How well an intent accounts for a clause's words. A word that it leaves out is counted here, once.

Counts enter as ln(1 + n). A word of a cue is not counted, since it is a filler or raises an objection.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import filterfalse, groupby, pairwise

from hvsfst.decoding.candidates.candidate import Features
from hvsfst.decoding.usage import Examples, Tokens, Usage, is_slot
from hvsfst.text.cues import FILLERS, HINTS, JOINERS, Cue
from hvsfst.text.normalise import UNHEARD

_USUAL_NOVELTY = 0.3
"""That of a hundred examples. It only centres a feature."""


def unexplained(tokens: Tokens, examples: Examples, usage: Usage) -> list[int]:
    """The places of the content words that are in no value, in no cue, and in none of the examples."""
    stem = usage.classes.stem
    found = [at for at, token in enumerate(tokens) if stem(token) not in examples.stem_shares]
    found = [at for at in found if usage.is_content(tokens[at]) and not is_slot(tokens[at])]
    cues = [cue for cue in usage.classes.find(tokens) if cue.kind not in HINTS] if found else ()
    return [at for at in found if not any(cue.start <= at < cue.end for cue in cues)]


def word_features(tokens: Tokens, examples: Examples, usage: Usage) -> Features:
    stem = usage.classes.stem
    shares = examples.stem_shares
    plain = usage.without_fillers(tokens)
    stems = {*map(stem, plain)}
    slots = [*filter(is_slot, plain)]
    new_slots = sum(slot not in shares for slot in slots)
    content = [*filter(usage.is_content, plain)]
    explained = sum(map(shares.__contains__, map(stem, content))) - (len(slots) - new_slots)
    new_function_words = filterfalse(usage.is_content, filterfalse(examples.words.__contains__, plain))
    pairs = list(pairwise(("", *plain, "")))
    features = {
        "explained": math.log1p(explained),
        "nothing_explained": not explained,
        "paraphrased": 0 in map(shares.get, stems),
        "new_function_words": math.log1p(len([*new_function_words])),
        "new_pairs": (len(pairs) - sum(map(examples.pairs.__contains__, pairs))) / len(pairs),
        "new_opening": pairs[0] not in examples.pairs,
        "missing_keyword": next((share for word, share in examples.keywords if word not in stems), 0.0),
        "missing_slot": next((share for slot, share in examples.slot_shares if slot not in stems), 0.0) ** 4,
        "new_slots": new_slots,
        "repeated_slots": len(slots) > len(set(slots)) and _repeats(tokens, examples, usage),
    }
    if places := unexplained(tokens, examples, usage):
        features |= _left_out(tokens, places, examples, usage)
        if places[-1] > tokens.index(plain[0]):  # "turn on the heating", where examples say "the lights"
            features["replaced_keyword"] = features["missing_keyword"] ** 2
        features["unexplained_share"] = len(places) / (len(places) + explained + len(slots))
    return {name: float(value) for name, value in features.items() if value}


def _left_out(tokens: Tokens, places: list[int], examples: Examples, usage: Usage) -> Features:
    stem = usage.classes.stem
    anchors = [at for at, t in enumerate(tokens) if stem(t) in examples.stem_shares and usage.is_content(t)]
    counts: Counter[str] = Counter()
    for at in places:
        word = tokens[at]
        if usage.is_number(word):
            counts["dropped_numbers"] += 1
        elif stem(word) in usage.stem_counts:
            counts["foreign_verbs" if usage.is_opener(word) else "foreign_words"] += 1
        else:
            counts["dropped_values" if usage.lists_with(word) else "unknown_words"] += 1
        counts["words_before"] += bool(anchors) and at < anchors[0]
        counts["words_after"] += bool(anchors) and at > anchors[-1]
    features = {name: math.log1p(count) for name, count in counts.items()}
    features["new_verb"] = tokens[places[0]] == usage.without_fillers(tokens)[0]
    features["surprise"] = math.log1p(len(places)) * math.log(_USUAL_NOVELTY / usage.novelty)
    return features


def _repeats(tokens: Tokens, examples: Examples, usage: Usage) -> int:
    """How often a slot that no example repeats comes again with no joiner, such as "and", in between."""
    joiners = {cue.start for cue in usage.classes.find(tokens) if cue.kind in JOINERS}
    seen: set[str] = set()
    count = 0
    for at, token in enumerate(tokens):
        if at in joiners:
            seen.clear()
        elif is_slot(token) and token not in examples.repeated_slots:
            count += token in seen
            seen.add(token)
    return count


def unlisted_words(
    tokens: Tokens, examples: Examples, usage: Usage, guarded: Mapping[str, str]
) -> Iterator[Cue]:
    """Unexplained words that may be a value which a closed list lacks, or a part of one.

    `guarded` tells, by its token, whether a slot is `closed` or is only `wary` of new values.
    """
    slots = [*filter(guarded.__contains__, examples.slots)]
    places = unexplained(tokens, examples, usage) if slots else []
    if not places:
        return
    silent = {at for c in usage.classes.find(tokens) if c.kind in FILLERS for at in range(c.start, c.end)}
    for _, run in groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
        span = [at for _, at in run]
        start, end = span[0], span[-1] + 1
        before = next((tokens[at] for at in range(start - 1, -1, -1) if at not in silent), "")
        after = next((tokens[at] for at in range(end, len(tokens)) if at not in silent), "")
        if UNHEARD in tokens[start:end] and (before in slots or after in slots):
            yield Cue("unheard_beside_value", start, end)
        elif after in slots:
            yield Cue(
                f"word_before_{guarded[after]}_value" if before else "first_word_before_value", start, end
            )
        elif before in slots:
            yield Cue(f"word_after_{guarded[before]}_value", start, end)
        elif kind := _in_place_of_value(before, after, [s for s in slots if s not in tokens], examples):
            yield Cue(kind, start, end)


def _in_place_of_value(before: str, after: str, lacking: list[str], examples: Examples) -> str | None:
    """By whether the examples have one of the lacking slots after the word before, and before the next."""
    sides = [((before, slot) in examples.pairs, (slot, after) in examples.pairs) for slot in lacking]
    if not before:
        return None  # a new first word is far more often a new verb
    if (True, True) in sides:
        return "word_for_value"
    return "word_near_value" if (True, False) in sides or (after and (False, True) in sides) else None
