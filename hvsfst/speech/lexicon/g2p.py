"""Letter-to-sound rules, learnt from a lexicon. The symbols read may be letters, or another set's phones.

Each symbol says none, one or two phones. EM finds that alignment (Black, Lenzo and Pagel, 1998), and a symbol
of a new word then says what it said in the widest matching contexts.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from hvsfst.speech.lexicon.espeak import Phones

Pair = tuple[Sequence[str], Phones]
_Table = dict[tuple[str, Phones], float]

_ITERATIONS = 4
_PRIOR = (0.2, 1.0, 0.05)
"""Of saying 0, 1 and 2 phones, before the first iteration."""
_WINDOWS = ((0, 0), (1, 0), (0, 1), (1, 1), (0, 2), (2, 1), (1, 2), (2, 2), (1, 3), (3, 2), (2, 3), (3, 3))
"""How many symbols a context has on the left and on the right. Each later one outvotes those before."""
_OUTVOTING = 1.6


class Rules:
    def __init__(self, pairs: Sequence[Pair]) -> None:
        pairs = [(symbols, phones) for symbols, phones in pairs if 0 < len(phones) <= 2 * len(symbols)]
        table: _Table = {}
        for _ in range(_ITERATIONS):
            table = _reestimated(pairs, table)
        self._votes: dict[object, Counter[Phones]] = defaultdict(Counter)
        for symbols, phones in pairs:
            alignment = _best_alignment(symbols, phones, table)
            for contexts, said in zip(_contexts(symbols), alignment, strict=False):
                for context in contexts:
                    self._votes[context][said] += 1

    def __call__(self, symbols: Sequence[str]) -> Phones:
        """Empty if the lexicon never had one of the symbols."""
        found: Phones = ()
        for contexts in _contexts(symbols):
            score: dict[Phones, float] = defaultdict(float)
            for rank, context in enumerate(contexts):
                votes = self._votes.get(context, Counter())
                total = votes.total() + 1
                for said, count in votes.items():
                    score[said] += _OUTVOTING**rank * count / total
            if not score:
                return ()
            found += max(score, key=score.__getitem__)
        return found

    def error_rate(self, pairs: Sequence[Pair]) -> float:
        """The mean share of phones that do not match, over the words that have a guess."""
        guesses = [(guess, phones) for symbols, phones in pairs if (guess := self(symbols))]
        return 1 - sum(SequenceMatcher(None, *pair).ratio() for pair in guesses) / max(len(guesses), 1)


def _contexts(symbols: Sequence[str]) -> Iterator[list[object]]:
    padded = ("", "", "", *symbols, "", "", "")
    for i in range(3, len(symbols) + 3):
        yield [(left, padded[i - left : i + right + 1]) for left, right in _WINDOWS]


def _steps(symbols: Sequence[str], phones: Phones, table: _Table) -> Iterator[tuple[int, int, int, float]]:
    """The alignment lattice's arcs, in order: symbol i says the phones j to k, with a probability."""
    for i, symbol in enumerate(symbols):
        least = max(0, len(phones) - 2 * (len(symbols) - i))
        for j in range(least, min(2 * i, len(phones)) + 1):
            for k in range(j, min(j + 2, len(phones)) + 1):
                yield i, j, k, table.get((symbol, phones[j:k]), 0.0) if table else _PRIOR[k - j]


def _reestimated(pairs: Sequence[Pair], table: _Table) -> _Table:
    """P(phones | symbol), from the counts that the forward-backward algorithm expects."""
    counts: _Table = defaultdict(float)
    for symbols, phones in pairs:
        steps = [step for step in _steps(symbols, phones, table) if step[3] > 1e-6]
        alpha, beta = ([[0.0] * (len(phones) + 1) for _ in range(len(symbols) + 1)] for _ in range(2))
        alpha[0][0] = beta[-1][-1] = 1.0
        for i, j, k, p in steps:
            alpha[i + 1][k] += alpha[i][j] * p
        for i, j, k, p in reversed(steps) if alpha[-1][-1] else ():
            beta[i][j] += p * beta[i + 1][k]
            counts[symbols[i], phones[j:k]] += alpha[i][j] * p * beta[i + 1][k] / alpha[-1][-1]
    totals: dict[str, float] = defaultdict(float)
    for (symbol, _), count in counts.items():
        totals[symbol] += count
    return {key: count / totals[key[0]] for key, count in counts.items() if count}


def _best_alignment(symbols: Sequence[str], phones: Phones, table: _Table) -> tuple[Phones, ...]:
    """What each symbol says; or nothing, if they cannot be aligned."""
    best: dict[tuple[int, int], tuple[float, tuple[Phones, ...]]] = {(0, 0): (1.0, ())}
    for i, j, k, p in _steps(symbols, phones, table):
        before, said = best.get((i, j), (0.0, ()))
        if before * p > 1.000001 * best.get((i + 1, k), (0.0, ()))[0]:  # so that "ll" always aligns one way
            best[i + 1, k] = before * p, (*said, phones[j:k])
    return best.get((len(symbols), len(phones)), (0.0, ()))[1]
