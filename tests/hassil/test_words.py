"""The templates over whole words: the exported transducer, and the recognisers' graph."""

import math

import pynini
import pytest
from support import run

from hvsfst.speech.graph.automaton import Acceptor
from hvsfst.speech.graph.word_graph import word_graph


def outputs(fst, text):
    words = fst.input_symbols()
    path = pynini.accep(" ".join(w if words.member(w) else "<unk>" for w in text.split()), token_type=words)
    return set((path @ fst).paths(output_token_type=fst.output_symbols()).ostrings())


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("switch my reading light on", {'(TurnOn (name="Desk\\u0020Lamp" ) )'}),
        ("light up office", {'(TurnOn (domain="light" ) (area="Office" ) )'}),
        ("make it 2.5°", {'(Set (temperature="2.5" ) )'}),
        ("volume down twenty", {'(Set (step="-20" ) )'}),
        ("5-minute timer called boiled eggs", {'(Timer (minutes="5" ) (name= <unk> <unk> ) )'}),
        ("paint l'office navy", {'(Set (area="Office" ) (colour="blue" ) )'}),
        ("lock the fan", set()),
    ],
)
def test_the_transducer(learnt, text, wanted):
    assert outputs(learnt.to_fst(), text) == wanted


def test_with_a_recognisers_table_a_wildcard_reads_its_words(exact, tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\nplay 7\nqueen 3\n#0 9\n")
    assert outputs(exact.to_fst(words=tmp_path / "words.txt"), "play queen") == {"(Play (query= queen ) )"}


def test_the_transducers_sentences_have_their_meanings(exact):
    fst = exact.to_fst()
    drawn = pynini.randgen(fst, npath=300, seed=1)
    paths = drawn.paths(input_token_type=fst.input_symbols(), output_token_type=fst.output_symbols())
    for text, output, _ in paths.items():
        if "tunes" not in text and "kitchen light" not in text:  # a keyword is missing; a name wins
            assert exact.parse(text).meaning.partition("(")[0] == output.split()[0][1:], text


@pytest.mark.parametrize("target", ["openfst", "kaldi", "kaldi --semantic", "vosk", "ctc --semantic"])
def test_compile(learnt, tmp_path, target):
    learnt.save(tmp_path / "home.hvs")
    done = run("compile", tmp_path / "home.hvs", "-o", tmp_path / "out", "--for", *target.split())
    assert done.exit_code == 0, done.stderr
    written = "".join(p.read_text() for p in (tmp_path / "out").iterdir() if p.suffix != ".fst")
    assert "reading" in written
    assert ("(Set" in written) == (target not in ("kaldi", "vosk"))
    assert ":brightness" not in written  # the learnt model's own name for the slot


def test_the_recognisers_graph(learnt, exact):
    strict, usual = Acceptor(word_graph(learnt, math.inf)), Acceptor(word_graph(learnt))
    for graph in (strict, Acceptor(word_graph(exact))):
        assert graph.cost(["volume", "down", "by", "twenty"]) < math.inf
        assert graph.cost(["lock", "the", "fan"]) == math.inf
    assert usual.cost(["lock", "the", "front", "door"]) + 3 < usual.cost(["lock", "the", "fan"]) < math.inf
    assert "<any>" not in word_graph(learnt).words()
    assert Acceptor(word_graph(exact, writes_freely=True)).cost(["play", "<any>", "<any>"]) < math.inf
