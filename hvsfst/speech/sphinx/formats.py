"""The language models that PocketSphinx reads: a finite-state grammar, and an ARPA trigram."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from hvsfst.lm.ngram import END, Ngrams, estimate
from hvsfst.speech.graph.automaton import Phrase, WordGraph

_LEAST = 1e-30
_NEVER = 99 * math.log(10)
"""The cost that ARPA files write as -99."""


def fsg(graph: WordGraph) -> str:
    """PocketSphinx closes over null transitions when it reads the file, so G's epsilons can stay."""
    final = len(graph.arcs)
    lines = ["FSG_BEGIN hvsfst", f"NUM_STATES {final + 1}", "START_STATE 0", f"FINAL_STATE {final}"]
    for state, arcs in enumerate(graph.arcs):
        ending = [("", graph.finals[state], final)] if state in graph.finals else []
        for word, cost, target in (*arcs, *ending):
            probability = min(1.0, max(_LEAST, math.exp(-max(cost, 0.0))))
            lines.append(f"TRANSITION {state} {target} {probability:.6g} {word}".rstrip())
    return "\n".join([*lines, "FSG_END", ""])


def arpa(corpus: Sequence[Sequence[str]], words: Sequence[str]) -> str:
    """A Kneser-Ney trigram of the sentences in ARPA format. They are cut where a word is not in `words`."""
    number = {word: i for i, word in enumerate(words)}
    runs = (run for sentence in corpus for run in groupby(sentence, number.__contains__))
    pieces = [[number[word] for word in run] for is_known, run in runs if is_known]
    levels = [level for level in _levels(estimate(pieces, 3, len(words) + 1), words) if level]
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
    for n, level in enumerate(levels, 1):
        lines += ["", f"\\{n}-grams:"]
        for gram, costs in sorted(level.items()):
            score, *backoff = (f"{-cost / math.log(10):.4f}" for cost in costs)
            lines.append("\t".join([score, " ".join(gram), *backoff]))
    return "\n".join([*lines, "", "\\end\\", ""])


def _levels(ngrams: Ngrams, words: Sequence[str]) -> Iterator[dict[Phrase, list[float]]]:
    """For each order of a trigram, the cost of each n-gram, and of backing off from it if it is a history."""
    histories = ngrams.histories.tolist()
    grams = ngrams.grams.tolist()
    named: dict[int, Phrase] = {0: ()}
    for order in (1, 2, 3):
        level: dict[Phrase, list[float]] = {}
        longer: dict[int, Phrase] = {}
        if order == 1:
            level = {(word,): [histories[0][3]] for word in words}
            level["<s>",] = [_NEVER, histories[ngrams.start][3]]
            longer[ngrams.start] = ("<s>",)
        for history, before in named.items():
            for token, target, cost in grams[histories[history][0] : histories[history][1]]:
                gram = (*before, "</s>" if token == END else words[token])
                level[gram] = [cost]
                if order < 3 and token != END:
                    level[gram].append(histories[target][3])
                    longer[target] = gram
        named = longer
        yield level
