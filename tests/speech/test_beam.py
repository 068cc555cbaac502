"""Whisper's search, on a stand-in network that writes byte by byte."""

import numpy as np
import pytest

from hvsfst.speech.graph.automaton import WordGraph
from hvsfst.speech.graph.templates import WILDCARD
from hvsfst.speech.graph.word_graph import word_graph
from hvsfst.speech.whisper.beam import GRAPH_SCALE, beam_search
from hvsfst.speech.whisper.token_graph import _FREE_WORD_COST, TokenGraph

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

    words = model if isinstance(model, WordGraph) else word_graph(model, writes_freely=True)
    graph = TokenGraph(words, [bytes([byte]) for byte in range(END)])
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


def chain(*words):
    return WordGraph([*([(word, 0.0, i + 1)] for i, word in enumerate(words)), []], {len(words): 0.0})


@pytest.mark.parametrize(
    ("words", "written"),
    [
        ("küchen licht an", " Küchenlicht an."),
        ("打开 客厅 灯", "打开客厅灯"),
        ("ouvre l' entrée", " Ouvre l'entrée !"),
    ],
)
def test_words_may_be_written_together(words, written):
    best, found = search(chain(*words.split()), written)
    assert (best, found.sentences[tuple(words.split())][0]) == (words, pytest.approx(0, abs=0.01))


def test_a_word_may_be_cut_into_tokens_in_any_way():
    pieces = [b" lamp", b" l", b"amp", b"a", b"mp", b" lid"]
    graph = TokenGraph(chain("lamp"), pieces)
    for tokens in ([0], [1, 2], [1, 3, 4]):
        active = graph.start()
        for token in tokens:
            active = graph.advance(active, token)
        assert graph.sentence(active) == (0.0, ("lamp",))
    assert graph.advance(graph.start(), 5) == {}


def test_a_wildcard_takes_any_words_at_its_cost():
    arcs = [[("play", 0.0, 1)], [(WILDCARD, 3.0, 2)], [(WILDCARD, 3.0, 2), ("loudly", 0.0, 3)], []]
    graph, pieces = (
        WordGraph(arcs, {3: 0.0}),
        [b" Play", b" Bj", b"\xc3", b"\xb6rk", b",", b" Live", b" loudly"],
    )
    tokens = TokenGraph(graph, pieces)
    said = iter(np.where(np.eye(len(pieces) + 1), 0.0, -20.0).astype(np.float32))
    found = beam_search(tokens, next(said), lambda rows, _: np.tile(next(said), (len(rows), 1)), 20)
    assert found.sentences == {
        ("play", "björk", "live", "loudly"): (0.0, 2 * (3.0 + _FREE_WORD_COST) * GRAPH_SCALE)
    }


def test_a_hyphen_in_a_wildcard_costs_as_a_space_does():
    graph = TokenGraph(WordGraph([[(WILDCARD, 0.0, 1)], []], {1: 0.0}), [b" hip", b"-", b"hop"])
    active = graph.advance(graph.advance(graph.advance(graph.start(), 0), 1), 2)
    assert graph.sentence(active)[0] == 2 * _FREE_WORD_COST


def test_a_wildcard_that_starts_a_template_does_not_crowd_out_the_others():
    arcs = [[(WILDCARD, 0.0, 1), ("please", 0.0, 2)], [("play", 0.0, 3)], [("stop", 0.0, 3)], []]
    pieces = [b" pleas", b" peas", b" fleas", b" keys", b"ed", b"ing", b" stop", b" play", b" please"]
    tokens = TokenGraph(WordGraph(arcs, {3: 0.0}), pieces)
    first = np.array([-1, -1, -1, -1, -30, -30, -30, -30, -5, -30], np.float32)
    second = np.array([-30, -30, -30, -30, -1, -1, -2, -30, -30, -30], np.float32)
    later = iter([second, *[np.array([-30] * 9 + [0], np.float32)] * 3])
    found = beam_search(tokens, first, lambda rows, _: np.tile(next(later), (len(rows), 1)), 3)
    assert ("please", "stop") in found.sentences
