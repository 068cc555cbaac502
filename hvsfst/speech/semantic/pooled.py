"""An intent's Kneser-Ney n-gram, adapted from that of all intents by count merging."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from hvsfst.speech.semantic.tagging import Token

History = tuple[Token, ...]

ORDER = 4
"""On ATIS dev text a fourth token gains a point of exact meanings, and more gain nothing."""
START, END = "<s>", "</s>"
_DISCOUNT = 0.75
_MIN_BORROWED = 0.5
"""The weighted count that an n-gram of other intents needs for an arc of its own. It trades size for fit."""


class Counts:
    def __init__(self, sentences: Iterable[Sequence[Token]]) -> None:
        self.occurrences = Counter[History]()
        """Of each n-gram of each order."""
        for sentence in sentences:
            padded = (START, *sentence, END)
            for end in range(1, len(padded) + 1):
                self.occurrences.update(padded[start:end] for start in range(max(0, end - ORDER), end))
        self.followers: dict[History, Counter[Token]] = defaultdict(Counter)
        """Kneser-Ney's counts: below the top order, of distinct left neighbours."""
        for gram, count in self.occurrences.items():
            if len(gram) > 1:
                self.followers[gram[1:-1]][gram[-1]] += 1
                if len(gram) == ORDER or gram[0] == START:
                    self.followers[gram[:-1]][gram[-1]] = count


class Distribution(NamedTuple):
    probabilities: dict[Token, float]
    """Of the tokens that have an arc."""
    backoff: float
    normaliser: float


class PooledNgram:
    """c(h w) = own(h w) + weight · pool(h w), and P(w | h) = (c(h w) - D) / c(h) + backoff(h) · P(w | h')

    h' is h less its first token. A count below 1 has that share of the discount D. The rare n-grams of the
    pool leave their counts to the backoff, and so do the tokens that have no scale.

    Then comes unigram rescaling: P(w | h) is multiplied by scales[w], and divided by the history's new sum.
    That sum must be one, because Kaldi pushes weights: an intent with more than its share of the mass drives
    the others out of the beam before their first word.
    """

    def __init__(self, own: Counts, pool: Counts, weight: float, scales: Mapping[Token, float]) -> None:
        self._own = own
        self._pool = pool
        self._weight = weight
        self._scales = scales
        self.tokens = len(scales) + 1
        self.after = cache(self._after)

    def occurrences(self, history: History) -> float:
        return self._own.occurrences[history] + self._weight * self._pool.occurrences[history]

    def _after(self, history: History) -> Distribution:
        shares = self._discounted(history)
        backoff = (1 - sum(shares.values())) * (self.after(history[1:]).normaliser if history else 1.0)
        scaled = {token: share * self._scales[token] for token, share in shares.items()}
        normaliser = backoff + sum(scaled.values())
        probabilities = {
            token: (share + backoff * self._lower(history, token)) / normaliser
            for token, share in scaled.items()
        }
        return Distribution(probabilities, backoff / normaliser, normaliser)

    def _discounted(self, history: History) -> dict[Token, float]:
        """(c(h w) - D) / c(h), for the tokens that get an arc."""
        own = self._own.followers.get(history, Counter())
        pool = self._pool.followers.get(history, Counter()) if self._weight else Counter()
        least = _MIN_BORROWED if history else 0.0
        borrowed = [token for token, n in pool.items() if self._weight * n >= least and token in self._scales]
        total = own.total() + self._weight * pool.total()
        counts = {token: own[token] + self._weight * pool[token] for token in (*own, *borrowed)}
        return {token: (count - _DISCOUNT * min(count, 1)) / total for token, count in counts.items()}

    def _lower(self, history: History, token: Token) -> float:
        """P(w | h')"""
        if not history:
            return 1 / self.tokens
        lower = self.after(history[1:])
        return lower.probabilities.get(token) or lower.backoff * self._lower(history[1:], token)
