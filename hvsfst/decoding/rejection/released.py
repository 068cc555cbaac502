"""Rejection for format 1 models, which hold no learnt weights. Its numbers must stay as they were released.

Each word of a parse shows one thing: it is unknown, or known but new after the word before, or familiar
there. A value stands as its class, and is listed or not. How often each happens in the domain is measured
by leaving each training sentence out in turn. How often it happens elsewhere is assumed. The evidence for
the domain is the sum of the log ratios.
"""

from __future__ import annotations

import math
from collections import Counter
from itertools import pairwise

from hvsfst.decoding.utterance import Utterance
from hvsfst.graph.vocabulary import SHAPES
from hvsfst.lm.ngram import END
from hvsfst.lm.templates import class_token
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT

_UNKNOWN, _NEW, _FAMILIAR = 0, 1, 2
_ELSEWHERE = (0.45, 0.40, 0.15)
"""The assumed rates of the three outcomes in sentences of other domains."""
_LEAST = (0.03, 0.12)
"""Real users stray further than a corpus suggests, most of all one sampled from a grammar."""
_UNLISTED_ELSEWHERE, _LEAST_UNLISTED = 0.7, 0.05
_MISHEARD = 0.25
"""The share of a recogniser's words that is taken to be wrong, and so to look as if from elsewhere."""


class BigramDomainModel:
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

    def in_domain_llr(self, ranked: list[Interpretation], utterance: Utterance) -> float:
        """ln P(the first parse | this domain) / P(that parse | another)"""
        parse, noise = ranked[0], 0.0 if utterance.kind == TEXT else _MISHEARD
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
