"""What every recogniser's search gives, and the step from a lattice of timed words to it."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

_MAX_HYPOTHESES = 32
_BEAM = 12.0
"""How far behind the best a hypothesis may be and still be kept."""

Word = tuple[str, float, float]
"""A word with its start and end in seconds, which are NaN where unknown."""
NO_WORD: Word = ("", math.nan, math.nan)
Link = tuple[int, int, Word, float]
"""A source, a target, a word that may be "", and a cost."""


@dataclass(frozen=True)
class Hypothesis:
    words: tuple[Word, ...]
    cost: float
    """Acoustic and graph costs together, scaled to be a negated log probability but for a constant."""


@dataclass(frozen=True)
class RecognitionResult:
    hypotheses: list[Hypothesis]
    """Distinct word strings of the graph, best first. Empty, if no path reached its end."""
    ood_log_odds: float = -math.inf
    """The log odds that the audio holds no sentence of the graph."""
    transcript: str = ""
    """What the recogniser writes when it is free of the graph, if it has a way to."""
    clarity: float = 0.0
    """The mean probability of that transcript's words, if the recogniser's own is to be trusted."""


@dataclass(frozen=True)
class Tolerance:
    """How far the graph's best sentence may fall behind a free search, and still be what was said.

    A search that is held to the graph finds some sentence in anything. In speech from elsewhere that sentence
    fits the sound badly, and is a strange one for the graph too.
    """

    graph_share: float
    least: float
    each: float
    """The lag allowed is `least`, plus `each` for every unit of the utterance's length."""
    slope: float

    def ood_log_odds(self, lag: float, graph_cost: float, length: float) -> float:
        """The log odds of being out of domain. `lag` is the acoustic cost above an unconstrained search's."""
        return float(self.slope * (lag + self.graph_share * graph_cost - self.least - self.each * length))


SILENCE = RecognitionResult([Hypothesis((), 0.0)])


def best_hypotheses(links: Iterable[Link], end: int) -> list[Hypothesis]:
    """The best distinct strings from node 0 to `end`, each by its best path. Nodes are in topological order.

    `search.nbest` sums a string's paths instead, which here would count it once for each way to back off.
    """
    leaving: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        leaving[link[0]].append(link)
    rest = {end: 0.0}
    for node in sorted(leaving, reverse=True):
        rest[node] = min(cost + rest.get(target, math.inf) for _, target, _, cost in leaving[node])
    if rest.get(0, math.inf) == math.inf:
        return []
    # A*, whose estimate is exact. A string's first arrival at a node is its best, so later ones are dropped.
    queue: list[tuple[float, int, int, tuple[str, ...], tuple[Word, ...]]] = [(rest[0], 0, 0, (), ())]
    found: list[Hypothesis] = []
    seen = set()
    newest_first = count(-1, -1)
    while queue and len(found) < _MAX_HYPOTHESES:
        total, _, node, text, words = heapq.heappop(queue)
        if (node, text) in seen:
            continue
        seen.add((node, text))
        if node == end:
            found.append(Hypothesis(words, total))
        for _, target, word, cost in leaving[node]:
            onward = total - rest[node] + cost + rest.get(target, math.inf)
            if onward <= rest[0] + _BEAM:
                said = ((*text, word[0]), (*words, word)) if word[0] else (text, words)
                heapq.heappush(queue, (onward, next(newest_first), target, *said))
    return found
