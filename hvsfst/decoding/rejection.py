"""Telling a sentence of the model's domain from any other, with no examples of the others.

Each word of a parse shows one thing: it is unknown, or known but new after the word before, or familiar
there. A value stands as its class, and is listed or not. How often each happens in the domain is measured
by leaving each training sentence out in turn. How often it happens elsewhere is assumed. The evidence for
the domain is the sum of the log ratios.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import pairwise

from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END
from hvsfst.lm.templates import class_token
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning
from hvsfst.model.data import ModelData

_WORTH_LISTING = 1e-3
_UNKNOWN, _NEW, _FAMILIAR = 0, 1, 2
_ELSEWHERE = (0.45, 0.40, 0.15)
_LEAST = (0.03, 0.12)
"""Real users stray further than a corpus suggests, most of all one sampled from a grammar."""
_UNLISTED_ELSEWHERE, _LEAST_UNLISTED = 0.7, 0.05


class DomainModel:
    def __init__(self, model_data: ModelData) -> None:
        self._vocabulary, tokens = model_data.vocabulary, model_data.templates.tokens.tolist()
        self._kinds = {name: kind for kind, name in enumerate(model_data.lexicon.names)}
        unlisted = model_data.unlisted.tolist()
        self._pairs = Counter(pairwise([END, *tokens]))
        words, seen = Counter(tokens), [1, 1, 1]
        for (_, token), count in self._pairs.items():
            seen[_FAMILIAR if count > 1 else _UNKNOWN if words[token] == 1 else _NEW] += count
        # A handful of sentences overstates how varied their domain is. Hundreds that vary are to be believed.
        most = (0.5 * _ELSEWHERE[_UNKNOWN], (1.0 if words[END] > 200 else 0.5) * _ELSEWHERE[_NEW])
        strays = [min(max(seen[i] / sum(seen), _LEAST[i]), most[i]) for i in (_UNKNOWN, _NEW)]
        self._rates = [*strays, 1 - sum(strays)]
        self._unlisted = [min(max(rate, _LEAST_UNLISTED), _UNLISTED_ELSEWHERE) for rate in unlisted]

    def in_domain_llr(self, parse: Interpretation, noise: float) -> float:
        """ln P(the parse | this domain) / P(the parse | another).

        A share `noise` of the words is taken to be misheard, and so to look as if from elsewhere.
        """
        rows = self._vocabulary.describe(parse.text.split())["row"].tolist()
        values = [
            (*s.span, self._kinds[s.path[-1]], s.in_lexicon) for s in parse.slots if s.in_lexicon is not None
        ]
        ratios = [
            (1 - noise) * here / there + noise for here, there in zip(self._rates, _ELSEWHERE, strict=True)
        ]
        total, at, tokens, vouched = 0.0, 0, [END], [True]
        for start, end, kind, listed in values:
            rate = self._unlisted[kind]
            ratio = (1 - rate) / (1 - _UNLISTED_ELSEWHERE) if listed else rate / _UNLISTED_ELSEWHERE
            total += math.log((1 - noise) * ratio + noise)
            tokens += [*rows[at:start], class_token(kind)]
            vouched += [True] * (start - at) + [listed]
            at = end
        vouched += [True] * (len(rows) - at + 1)
        for i, pair in enumerate(pairwise([*tokens, *rows[at:], END])):
            if 0 <= pair[1] < len(SHAPES):
                total += math.log(ratios[_UNKNOWN])
            elif pair not in self._pairs:
                total += 0.0 if 0 <= pair[0] < len(SHAPES) else math.log(ratios[_NEW])
            elif vouched[i] and vouched[i + 1]:  # any words at all can pass for an unlisted value
                total += math.log(ratios[_FAMILIAR])
        return total


def reject(ranked: list[Interpretation], chance: float) -> list[Interpretation]:
    """Move the chance that the utterance is out of the domain to the empty meaning. No mass is lost.

    The empty meaning comes first only when that is at least as likely as not, since a meaning in doubt is
    still worth more to the caller than none. Otherwise it takes as much as leaves it just behind the first.
    """
    if chance < _WORTH_LISTING:
        return ranked
    first = ranked[0]
    empty = next((one for one in ranked if not one.meaning), None)
    if empty is None:
        ranked = [*ranked, empty := empty_meaning(0.0, first.text)]
    if chance < 0.5 and empty is not first:
        lead = first.probability - empty.probability
        chance = min(chance, 0.99 * lead / (1 + lead))
    for one in ranked:
        one.probability *= 1 - chance
        for slot in one.slots:
            slot.probability *= 1 - chance
    empty.probability += chance
    return sorted(ranked, key=lambda one: (-one.probability, bool(one.meaning)))
