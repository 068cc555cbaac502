import json
from collections import Counter

import pytest
from support import ROOT, run

from hvsfst.base.errors import InputError
from hvsfst.corpus.example import UNKNOWN_WORD
from hvsfst.corpus.reading import read_corpus
from hvsfst.grammar.reading import read_grammar
from hvsfst.grammar.sampling import bootstrap, sample
from hvsfst.meanings.tree import leaves
from hvsfst.text.normalise import words

MILLION = "public <stop> = stop; public <dial> = <d> <d> <d> <d> <d> <d>; <d> = (0|1|2|3|4|5|6|7|8|9){d};"


def test_weights_are_followed(grammar):
    found = grammar("public <r> = /3/ very+ | / 2.5e0 / quite | /1f/ not;")
    counts = Counter(example.text for example in sample(found, 4000))
    for text, share in {"very": 1.5, "very very": 0.75, "quite": 2.5, "not": 1}.items():
        assert counts[text] / 4000 == pytest.approx(share / 6.5, abs=0.025)


def test_a_tiny_rule_and_a_huge_one_do_not_drown_each_other(grammar):
    found = grammar(MILLION)
    assert 450 < Counter(example.meaning[0].name for example in sample(found, 1000))["stop"] < 550
    for n in (4, 200):
        weights = Counter()
        for example in bootstrap(found, n).examples:
            weights[example.meaning[0].name] += example.weight
        assert weights == pytest.approx({"stop": n / 2, "dial": n / 2})


def test_bootstrap_says_even_the_rarest_alternative(grammar):
    found = grammar("public <r> = /1e9/ usual | /1/ odd (/1e9/ one | /1/ <x>); <x> = /1e9/ a | /1/ [b] c;")
    assert {"usual", "odd one", "odd a", "odd b c", "odd c"} <= {e.text for e in bootstrap(found, 1).examples}


def test_bootstrap_lists_values_and_synonyms(grammar):
    text = "public <r> = (two:2 | 3){n} $song{song} (any one){who=all} x+{endless};"
    songs = {f"Song {n}": [] for n in range(1000)} | {"Help!": ["that one"]}
    corpus = bootstrap(grammar(text, {"song": songs}), 50)
    assert corpus.values == {"n": {"2": ["two"], "3": []}, "song": songs, "who": {"all": ["any one"]}}
    assert len(corpus.examples) == 50


@pytest.mark.parametrize("name", ["travel", "tourist", "home"])
def test_noise_leaves_the_values_of_the_shipped_grammars_whole(name):
    found = read_grammar(ROOT / "grammars" / f"{name}.jsgf")
    corpus = bootstrap(found, 1600)
    assert 0.05 < sum(UNKNOWN_WORD in e.text for e in corpus.examples) / len(corpus.examples) < 0.4
    for example in corpus.examples:
        assert words(example.text) == example.text.split() != []
        for _, leaf in leaves(example.meaning):
            if leaf.value:
                ways = [leaf.value, *corpus.values[leaf.name][leaf.value]]
                assert example.text.split()[slice(*leaf.span)] in map(words, ways)


def test_the_seed_decides(grammar):
    assert bootstrap(grammar(MILLION), 50, 1) == bootstrap(grammar(MILLION), 50, 1)
    assert sample(grammar(MILLION), 20, 1) != sample(grammar(MILLION), 20, 2)


@pytest.mark.parametrize(
    ("body", "fault"), [("<NULL>", "says no words"), ("/1e9/ a <r> | /1/ b", "ran past")]
)
def test_sampling_always_ends(grammar, body, fault):
    with pytest.raises(InputError, match=f"<r> .*{fault}"):
        sample(grammar(f"public <r> = {body};"), 1)


def test_generate_prints_rows_that_read_back(tmp_path):
    (tmp_path / "g").write_text("public <go> = to $city{city};")
    (tmp_path / "city.txt").write_text("Zürich", encoding="utf-8")
    printed = run("generate", tmp_path / "g", "-n", 3, "--values", tmp_path / "city.txt").stdout
    assert json.loads(printed.splitlines()[0]) == {
        "id": "g-1",
        "text": "to zürich",
        "meaning": 'go(city="Zürich")',
    }
    (tmp_path / "rows").write_text(printed, encoding="utf-8")
    assert len(read_corpus(tmp_path / "rows").examples) == 3
    failed = run("generate", tmp_path / "g")
    assert (failed.exit_code, failed.stderr.count("\n")) == (1, 1)
