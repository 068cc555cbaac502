"""Whisper's search, on a stand-in network that writes letter by letter."""

import numpy as np
import pytest

from hvsfst.speech.graph.word_graph import word_graph
from hvsfst.speech.whisper.beam import beam_search
from hvsfst.speech.whisper.token_graph import TokenGraph

END = 255


def search(model, *texts):
    """The network likes each text less than the one before."""

    def scores(prefix):
        row = np.full(END + 1, -25.0, np.float32)
        for rank, text in reversed(list(enumerate(texts))):
            tokens = [*text.encode(), END]
            if tokens[: len(prefix)] == prefix and len(prefix) < len(tokens):
                row[tokens[len(prefix)]] = -2.0 * rank
        return row - np.logaddexp.reduce(row)

    prefixes = [[]]

    def step(rows, tokens):
        prefixes[:] = [[*prefixes[row], token] for row, token in zip(rows, tokens, strict=True)]
        return np.stack([scores(prefix) for prefix in prefixes])

    graph = TokenGraph(word_graph(model, digits=True), lambda text: list(text.encode()), END)
    found = beam_search(graph, scores([]), step, 60)
    return " ".join(min(found.sentences, key=lambda words: sum(found.sentences[words]))), found


def test_the_graph_overrules_the_free_transcript(lights):
    best, found = search(lights, " Turn on the kitten light.", " Turn on the kitchen light.")
    assert (best, bytes(found.greedy)) == ("turn on the kitchen light", b" Turn on the kitten light.")
    assert found.sentences[tuple(best.split())][0] - found.greedy_cost == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("level", ["25", "twenty-five", "Twenty five"])
def test_capitals_digits_and_punctuation(lights, level):
    best, _ = search(lights, f" Please, dim the Attic to {level}!")
    assert best.startswith("please dim the attic to")
    assert lights.parse(best.removeprefix("please")).meaning == 'dim(level="25", room="attic")'


def test_an_exact_grammar_allows_nothing_else(exact):
    _, found = search(exact, " Turn on the hall light.", " Turn on the attic light.")
    assert all(exact.parse(" ".join(words)).meaning for words in found.sentences)
