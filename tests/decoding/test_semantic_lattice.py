"""The semantic lattice and the exported graph, as OpenFst reads them."""

import math
import re
import shutil
import subprocess

import pynini
import pytest
from brute import meaning_of, random_lattice
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FLIGHTS, ROOT, run

import hvsfst
from hvsfst.decoding.decoder import Decision, with_other_domains
from hvsfst.graph.fst import expand
from hvsfst.model.settings import Settings

WORDS = ("flights", "to", "from", "nyc", "boston", "fare", "goodbye", "zzz", "")
VALUES = {"city": {"New York": ["nyc", "the big apple"], "(odd) Town": ["odd town"]}}


def shortest(fst, n, symbols=None):
    """(cost, words, meaning) of the n shortest paths."""
    symbols = symbols or fst
    paths = pynini.shortestpath(fst, nshortest=n).paths(symbols.input_symbols(), symbols.output_symbols())
    return sorted((float(weight), words, meaning_of(output)) for words, output, weight in paths.items())


@pytest.fixture(scope="module", params=["discriminative", "generative", "flat", "crf", "memory"])
def any_method(request):
    return hvsfst.train(FLIGHTS, method=request.param, values=VALUES)


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([-math.inf, -1.0, 2.0]))
def test_the_shortest_paths_are_the_ranked_meanings(any_method, seed, n, rejection):
    lattice, options = random_lattice(seed, WORDS)[0], {"rejection": rejection, "sharpness": 0.7}
    result, whole = any_method.decode(lattice, n, **options), any_method.decode(lattice, 1000, **options)
    assert result.to_json()["interpretations"] == whole.to_json()["interpretations"][:n]
    paths = shortest(result.lattice.to_fst(), 2000)
    assert len(paths) == len(whole) and sum(one.probability for one in whole) <= 1 + 1e-6
    assert [cost for cost, _, _ in paths] == pytest.approx(
        [-math.log(one.probability) for one in whole], abs=1e-4
    )
    found = {(meaning, words): math.exp(-cost) for cost, words, meaning in paths}
    assert found == pytest.approx({(one.meaning, one.text): one.probability for one in whole}, rel=1e-4)


@pytest.mark.parametrize("odds", [0.2, 0.9, 1.1, 9.0])
def test_another_domain_is_weighed_against_the_leader_and_no_mass_is_lost(odds):
    ranked = [hvsfst.Interpretation(meaning, p, "", []) for meaning, p in (("a", 0.5), ("b", 0.4))]
    ranked = with_other_domains(Decision(ranked, Settings.rejection - math.log(odds), None), Settings())
    found = {one.meaning: one.probability for one in ranked}
    assert sum(found.values()) == pytest.approx(0.9)
    assert (found[""] / found["a"], found["b"] / found["a"]) == pytest.approx((odds, 0.8))
    assert (ranked[0].meaning == "") == (odds > 1)


def test_a_grammar_does_not_overrule_a_list_for_being_short():
    model = hvsfst.train(ROOT / "grammars" / "home.jsgf", method="grammar")
    heard = [("please turn off the lamp in the guest room", 0.9), ("lamp on", 0.1)]
    result = model.decode(heard)
    assert [(one.text, one.probability) for one in result] == [
        (text, pytest.approx(p, abs=0.01)) for text, p in heard
    ]
    assert shortest(result.lattice.to_fst(), 1)[0][2] == result.meaning


@pytest.fixture(scope="module", params=["discriminative", "generative"])
def listed(request):
    return hvsfst.train(FLIGHTS, method=request.param, values=VALUES)


def through(graph, text):
    return shortest(pynini.compose(pynini.accep(text, token_type=graph.input_symbols()), graph), 1, graph)[0]


@pytest.mark.parametrize("said", ["nyc", "the big apple", "new york", "odd town", "boston"])
def test_the_graph_puts_out_listed_values(listed, said):
    text = f"flights from {said} to denver"
    result = listed.parse(text, 2, rescore=False, best_paths=True, guards=False, rejection=-math.inf)
    graph = listed.to_fst()
    paths = shortest(pynini.compose(pynini.accep(text, token_type=graph.input_symbols()), graph), 30, graph)
    meanings = list(dict.fromkeys(meaning for _, _, meaning in paths))[:2]
    assert meanings[0] == result.meaning
    assert any("New York" in one for one in meanings) == (said in ("nyc", "the big apple", "new york"))


def test_the_graph_takes_a_recognisers_ids(listed, tmp_path):
    table = ["<eps>", "TO", "[noise]", "Flights", "springfield", "#0", "new_york", "from", "boston", "<unk>"]
    (tmp_path / "words.txt").write_text("".join(f"{word} {3 * i}\n" for i, word in enumerate(table)))
    graph = listed.to_fst(words=tmp_path / "words.txt")
    assert graph.input_symbols().find("springfield") == 12
    cost, _, meaning = through(graph, "Flights [noise] from boston TO springfield")
    plain_cost, _, plain = through(listed.to_fst(), "flights from boston to <unk>")
    assert (cost, meaning) == (pytest.approx(plain_cost, abs=1e-3), plain.replace("<unk>", "springfield"))
    assert "springfield" in meaning


def test_a_large_graph_keeps_its_likely_arcs_and_a_path_for_any_sentence(generative, monkeypatch):
    whole = generative.to_fst()
    monkeypatch.setattr(expand, "_USUAL_BYTES", 0)
    small = generative.to_fst()
    assert len(small.write_to_string()) < len(whole.write_to_string())
    for text, _ in FLIGHTS[:10]:
        assert through(small, text) == through(whole, text)
    assert through(small, "all goodbye <unk> much new")[0] < math.inf


@pytest.mark.skipif(not shutil.which("fstcompose"), reason="OpenFst's tools are absent")
def test_the_documented_lines_go_from_a_lattice_to_its_meaning(flights, tmp_path):
    page = (ROOT / "docs" / "model.md").read_text()
    (lines,) = [block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if "fstcompose" in block]
    flights.save(tmp_path / "flights.hvs")
    (tmp_path / "words.txt").write_text("<eps> 0\nto 1\ndenver 2\ntwo 3\nflights 4\nboston 5\n")
    (tmp_path / "lattice.txt").write_text(
        "0 1 flights\n1 2 to .5\n1 2 two 1\n2 3 denver .2\n2 3 boston 3\n3\n"
    )
    compiling, _, rest = lines.partition("\n")
    arguments = [tmp_path / word if re.search(r"\.|graph", word) else word for word in compiling.split()[1:]]
    assert run(*arguments).exit_code == 0
    done = subprocess.run(["bash", "-ec", rest], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert meaning_of(done.stdout) == 'flight(toloc(city="denver"))'
