import math
import random
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pynini
import pytest
from pytest import approx

from hvsfst.base import limits
from hvsfst.base.arrays import floats, ints
from hvsfst.base.errors import InputError
from hvsfst.lattices.build import from_nbest, from_text, make_lattice
from hvsfst.lattices.checking import check
from hvsfst.lattices.coerce import as_lattice
from hvsfst.lattices.labels import hypothesis_words, label_words
from hvsfst.search.nbest import best_strings


def strings(lattice, n=10_000):
    return {" ".join(words): probability for words, probability in best_strings(check(lattice), n)}


def build(arcs, finals, start=0, **options):
    source, target, labels, costs = zip(*arcs, strict=True)
    ends = [(node, 0, cost) for node, cost in finals.items()]
    return make_lattice(
        source, target, range(len(arcs)), labels, start=start, finals=ends, language=costs, **options
    )


@pytest.mark.parametrize("seed", range(80))
def test_best_strings_of_raw_arcs_agree_with_every_path_summed(seed):
    rng = random.Random(seed)
    names = rng.sample(range(rng.choice([8, 10**12])), 8)
    pairs = [(i, i + 1) for i in range(5)] + [sorted(rng.sample(range(8), 2)) for _ in range(12)]
    spelt = {"a": ["a"], "B": ["b"], "a(2)": ["a"], "<sil>": [], "a b": ["a", "b"], ",": []}
    arcs = [(names[s], names[t], rng.choice(list(spelt)), rng.uniform(-2, 3)) for s, t in pairs]
    rng.shuffle(arcs)
    finals = {names[node]: rng.uniform(0, 2) for node in (5, rng.randrange(1, 7))}
    expected = Counter()

    def walk(node, words, cost):
        if node in finals:
            expected[" ".join(words)] += math.exp(-cost - finals[node])
        for source, target, label, more in arcs:
            if source == node:
                walk(target, words + spelt[label], cost + more)

    walk(names[1], [], 0)
    shares = {text: mass / expected.total() for text, mass in expected.items()}
    lattice = build(arcs, finals, names[1])
    assert strings(lattice) == approx(shares)
    assert list(strings(lattice, 3).values()) == approx(sorted(shares.values(), reverse=True)[:3])


@pytest.mark.parametrize("skips", [False, True])
def test_best_strings_does_bounded_work_on_a_flat_lattice(skips):
    labels = ["a", "b", "<eps>"] if skips else ["a", "b", "c"]
    lattice = build([(i, i + 1, word, 0.0) for i in range(400) for word in labels], {400: 0})
    began = time.process_time()
    assert len(strings(lattice, 5)) == 5
    assert time.process_time() - began < 10


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ([(0, 1, "a", 0), (1, 0, "b", 0)], "cycle"),
        ([(0, 1, "a", 0), (1, 1, "b", 0)], "cycle"),
        ([(0, 1, "a", math.nan)], "NaN"),
        ([(0, 1, "a", -math.inf)], "NaN or infinitely good"),
        ([(0, 1, "a", math.inf)], "no path"),
        ([(0, -1, "a", 0)], "node -1"),
        ([(0, 0.5, "a", 0)], "whole number"),
        ([(0, 10**30, "a", 0)], "whole number"),
    ],
)
def test_unsound_arcs_are_refused(arcs, message):
    with pytest.raises(InputError, match=message):
        build(arcs, {1: 0})


def test_labels_and_lengths_are_checked():
    with pytest.raises(InputError, match="label outside"):
        make_lattice([0], [1], [1], ["a"], start=0, finals=[(1, 0, 0)])
    count = limits.MAX_WORDS + 1
    with pytest.raises(InputError, match="over the limit"):
        build([(i, i + 1, "a", 0) for i in range(count)], {count: 0})


def test_dead_ends_go_with_their_words_and_cycles():
    lattice = build([(0, 1, "a", 0), (0, 2, "b", 0), (2, 2, "c", 0), (0, 1, "d", math.inf)], {1: 0})
    assert (lattice.nodes, lattice.words) == (2, ("", "a"))


def test_a_label_of_several_words_shares_its_time():
    lattice = build([(0, 1, "New York City", 3.0)], {1: 0}, times=[(1, 4)])
    assert lattice.times.tolist() == [[1, 2], [2, 3], [3, 4]]
    assert lattice.language.tolist() == [3, 0, 0]


def test_fillers_are_not_words_but_hesitations_and_letters_are():
    marks = "!NULL !SENT_END <s> <sil> [NOISE] ++UM++ #0 !SIL"
    marks += " *DELETE* -pau- @reject@ %HESITATION <s>(2)"
    assert [label for label in marks.split() if label_words(label)] == []
    assert [label_words(w) for w in ("a", "OH", "um", "A(2)", "0")] == [
        ("a",),
        ("oh",),
        ("um",),
        ("a",),
        ("0",),
    ]
    assert list(strings(from_text("<s> Play [Hello] at gate #1 [noise]"))) == ["play hello at gate #1"]


@pytest.mark.parametrize(
    ("hypotheses", "expected"),
    [
        (["a b", "a"], {"a b": 2 / 3, "a": 1 / 3}),
        ([("a", 0.2), ("", 0.6), ("b", 0)], {"a": 0.25, "": 0.75}),
        ([("a", -1000), ("b", -1000 - math.log(3))], {"a": 0.75, "b": 0.25}),
        ([("a", 0), ("b", 0)], {"a": 0.5, "b": 0.5}),
        ([("a", 0.3), ("b", 0.4), ("A.", 0.3)], {"a": 0.6, "b": 0.4}),
        ([("a", 0.1), ("b", None)], {"a": 2 / 3, "b": 1 / 3}),
        ([("a", np.float32(-1)), ("b", -math.inf)], {"a": 1}),
        ([], {"": 1}),
    ],
)
def test_nbest_scores(hypotheses, expected):
    lattice = from_nbest(hypotheses)
    assert strings(lattice) == approx(expected)
    assert lattice.has_lm


@pytest.mark.parametrize("heard", [[("a", math.nan)], [("a", "high")], [3], [("a", 1, 2)], 7, b"a", None])
def test_wrong_input_is_named(heard):
    with pytest.raises(InputError, match="found"):
        as_lattice(heard)


@pytest.mark.parametrize(
    "change",
    [
        {"source": np.array([0, 1])},
        {"source": ints([0, 9, 1, 9])[::2]},
        {"source": ints([0, -1])},
        {"source": ints([0, 0])},
        {"source": ints([1, 0]), "target": ints([2, 1])},
        {"target": ints([1, 3])},
        {"target": ints([1, 1])},
        {"label": ints([1, 3])},
        {"label": [1, 2]},
        {"language": floats([0, math.nan])},
        {"acoustic": floats([0])},
        {"times": floats([0, 1])},
        {"words": ("a", "b", "c")},
        {"nodes": 10**12},
        {"acoustic_scale": math.nan},
    ],
)
def test_a_lattice_made_by_hand_is_checked(change):
    with pytest.raises(InputError, match="make_lattice"):
        as_lattice(replace(from_text("a b"), **change))


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
@pytest.mark.parametrize("arc_type", ["standard", "log"])
def test_string_fsts_become_words(token_type, arc_type):
    expected = {"flights to zürich": 0.5, "flights to 東京": 0.3, "flight": 0.2}
    parts = (
        pynini.accep(
            text, pynini.Weight(arc_type.replace("standard", "tropical"), -math.log(p)), arc_type, token_type
        )
        for text, p in expected.items()
    )
    fst = pynini.union(*parts)
    assert strings(as_lattice(fst)) == approx(expected, rel=1e-4)
    assert strings(as_lattice(fst.optimize())) == approx(expected, rel=1e-3)


def with_symbols(text):
    symbols = pynini.SymbolTable()
    for word in ("<eps>", *text.split()):
        symbols.add_symbol(word)
    return pynini.accep(text, token_type=symbols).set_output_symbols(symbols)


def test_an_fst_is_read_by_its_output_side():
    assert strings(as_lattice(with_symbols("to denver"))) == {"to denver": 1}
    assert list(strings(as_lattice(pynini.cross("tu", "to  b")))) == ["to b"]
    assert strings(as_lattice(pynini.Fst())) == strings(as_lattice(pynini.accep(""))) == {"": 1}


def test_fsts_that_are_no_lattices_are_refused():
    with pytest.raises(InputError, match="cycle"):
        as_lattice(pynini.accep("a").star)
    with pytest.raises(InputError, match="no symbols"):
        as_lattice(with_symbols("a").set_output_symbols(None))
    with pytest.raises(InputError, match="too many words"):
        as_lattice(pynini.union("a", "b") ** 40)


def test_text_and_json_need_neither_numba_nor_pynini(tmp_path):
    (tmp_path / "a").write_text("hello\n")
    (tmp_path / "b").write_text('{"nbest": ["a", "b"]}\n')
    (tmp_path / "c").write_text("numaligns 1\nalign 0 a 1\n")
    code = "import sys, hvsfst.lattices.coerce as c, hvsfst.lattices.reading as r\n"
    code += "assert len([c.as_lattice(x) for x in r.read(sys.argv[1])]) == 3\n"
    subprocess.run(
        [sys.executable, "-c", code + "assert not {'numba', 'pynini'} & {*sys.modules}", tmp_path], check=True
    )


def test_speech_that_was_not_made_out_is_a_word():
    assert {label_words(mark) for mark in ("<unk>", "[UNK]", "<oov>(2)", "@@UNKNOWN@@")} == {("[unk]",)}
    assert hypothesis_words("send two [inaudible] (cough) dollars") == ["send", "two", "[unk]", "dollars"]
