"""Each export is given to the program that it is for."""

import json
import math
import warnings

import kaldi_decoder
import kaldifst
import pocketsphinx
import pynini
import pytest
from support import SHARED, needs_shared, run

import hvsfst
from hvsfst.speech.audio.loading import read_audio
from hvsfst.speech.graph import word_graph as graphs
from hvsfst.speech.graph.automaton import Acceptor
from hvsfst.speech.sphinx.search import pcm


def export(model, target, folder):
    model.save(folder / "model.hvs")
    done = run("compile", folder / "model.hvs", "-o", folder / target, "--for", target)
    assert (done.exit_code, done.stdout) == (0, "")
    return folder / target


def symbols(path):
    return [line.split()[0] for line in path.read_text().splitlines()]


def check_kaldi(folder):
    """Determinise G behind a lexicon of letters, made as prepare_lang.sh makes one of phones."""
    table, rows, states = symbols(folder / "words.txt"), [], 1
    assert ["#0", *symbols(folder / "disambig.txt")] == [word for word in table if word[0] == "#"]
    for label, word in enumerate(table[1:-2], 1):
        phones = [1000 + label] if word[0] == "#" else [*word.encode(), 999]
        path = [0, *range(states, states + len(phones) - 1), 0]
        rows += [f"{path[i]} {path[i + 1]} {phone} {label * (i == 0)}" for i, phone in enumerate(phones)]
        states += len(phones) - 1
    lexicon, g = kaldifst.compile("\n".join([*rows, "0"])), kaldifst.StdVectorFst.read(str(folder / "G.fst"))
    assert g.is_ilabel_sorted
    kaldifst.arcsort(lexicon, "olabel")
    composed = kaldifst.compose(lexicon, g)
    before = composed.num_states
    kaldifst.determinize_star(composed, use_log=True, max_states=3 * before)
    assert 0 < composed.num_states < 3 * before


def ctc_words(folder, matrix):
    graph = kaldifst.StdVectorFst.read(str(folder / "TLG.fst"))
    decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=20))
    decoder.decode(kaldi_decoder.DecodableCtc(0.5 * matrix))
    labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
    return " ".join(symbols(folder / "words.txt")[label] for label in labels)


@pytest.mark.parametrize("name", ["lights", "exact"])
def test_kaldi(request, name, tmp_path):
    folder = export(request.getfixturevalue(name), "kaldi", tmp_path)
    check_kaldi(folder)
    table, g = symbols(folder / "words.txt"), pynini.Fst.read(str(folder / "G.fst"))
    silent = g.copy()

    for state in g.states():
        arcs = list(g.arcs(state))
        silent.delete_arcs(state)
        assert len({arc.ilabel for arc in arcs}) == len(arcs)
        for arc in arcs:
            assert table[arc.ilabel] not in ("<eps>", "<s>", "</s>")
            assert arc.olabel == (0 if table[arc.ilabel][0] == "#" else arc.ilabel)
            if not arc.olabel:
                silent.add_arc(state, arc)
    assert silent.properties(pynini.ACYCLIC, True) == pynini.ACYCLIC
    words = kaldifst.SymbolTable.read_text(str(folder / "words.txt"))
    text = kaldifst.compile((folder / "G.txt").read_text(), isymbols=words, osymbols=words)
    assert text.num_states == g.num_states()


@needs_shared
@pytest.mark.parametrize(("option", "file"), [("lm", "model.arpa"), ("fsg", "model.fsg")])
def test_pocketsphinx(coffee, tmp_path, option, file):
    folder = export(coffee, "pocketsphinx", tmp_path)
    decoder = pocketsphinx.Decoder(
        dict=str(folder / "model.dict"), bestpath=False, **{option: str(folder / file)}
    )
    decoder.start_utt()
    decoder.process_raw(pcm(read_audio(SHARED / "data/coffee/dev/coffee-012.wav")), full_utt=True)
    decoder.end_utt()
    assert decoder.hyp().hypstr == "can i get a double shot house coffee with cream"


def test_the_arpa_model_sums_to_one(lights, tmp_path):
    folder = export(lights, "pocketsphinx", tmp_path)
    model = pocketsphinx.NGramModel.readfile(str(folder / "model.arpa"))
    words = {word.partition("(")[0] for word in symbols(folder / "model.dict")} | {"</s>"}
    for history in (["<s>"], ["turn", "<s>"], ["the", "on"], ["hall", "please"]):
        assert sum(1.0001 ** model.prob([word, *history]) for word in words) == pytest.approx(1, abs=0.01)


def test_ctc(lights, frames, tmp_path):
    folder = export(lights, "ctc", tmp_path)
    assert ctc_words(folder, frames("switch an atic lamp off")) == "switch an attic lamp off"
    graph = pynini.Fst.read(str(folder / "TLG.fst"))
    for state in graph.states():  # sherpa-onnx loses a word on an epsilon, a blank or a repeat
        assert all(arc.ilabel > 1 and arc.nextstate != state for arc in graph.arcs(state) if arc.olabel)


def test_vosk(lights, tmp_path):
    phrases = json.loads((export(lights, "vosk", tmp_path) / "phrases.json").read_text())
    assert {"dim the hall to twenty five", "switch an attic lamp on", "our", "[unk]"} <= set(phrases)
    assert not any(map(str.isdigit, "".join(phrases)))


def test_an_option_of_another_target_is_a_wrong_call(lights_file, tmp_path):
    assert run("compile", lights_file, "-o", tmp_path, "--for", "kaldi", "--tokens", "t").exit_code == 2


def test_strictness_prices_only_what_training_lacked(lights):
    costs = [Acceptor(graphs.word_graph(lights, strictness)).cost for strictness in (0, 2, math.inf)]
    seen, new = "turn on the hall light", "turn on the hall light please"
    assert costs[0](seen.split()) == pytest.approx(costs[1](seen.split()))
    assert costs[2](seen.split()) < math.inf
    assert costs[0](new.split()) < costs[1](new.split()) < costs[2](new.split()) == math.inf


def test_a_long_list_is_not_copied_for_each_history(lights, monkeypatch):
    whole = graphs.word_graph(lights)
    monkeypatch.setattr(graphs, "_MAX_COPIED", 1)
    small = graphs.word_graph(lights)
    assert len(small.arcs) < len(whole.arcs)
    assert Acceptor(small).cost(["living", "room", "lights", "on"]) < math.inf


@needs_shared
def test_the_atis_model_exports_and_loads(frames, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        atis = hvsfst.train(SHARED / "data/atis/train.jsonl", method="generative")
    check_kaldi(export(atis, "kaldi", tmp_path))
    said = "show me flights from boston to denver"
    assert ctc_words(export(atis, "ctc", tmp_path), frames(said)) == said
    folder = export(atis, "pocketsphinx", tmp_path)
    decoder = pocketsphinx.Decoder(dict=str(folder / "model.dict"), lm=str(folder / "model.arpa"))
    assert decoder.lookup_word("denver")
    assert len(json.loads((export(atis, "vosk", tmp_path) / "phrases.json").read_text())) > 1000
