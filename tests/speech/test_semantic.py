"""Semantic graphs, read by OpenFst, kaldi-decoder and sherpa-onnx."""

import json
import math
from itertools import pairwise

import kaldi_decoder
import kaldifst
import pynini
import pytest
from recognisers import read_meaning, read_operations, read_symbols, sherpa_labels
from support import FLIGHTS, ROOT, run

import hvsfst
from hvsfst.speech import exports
from hvsfst.speech.ctc.tokens import ENGLISH_LETTERS

TRAVEL = ROOT / "grammars" / "travel.jsgf"


class Export:
    """Kaldi's G, with nothing read for a disambiguation symbol."""

    def __init__(self, model, folder, **options):
        exports.export(model, folder, "kaldi", semantic=True, **options)
        self.symbols, self.operations = read_symbols(folder / "words.txt"), read_operations(folder)
        self.g = pynini.Fst.read(str(folder / "G.fst"))
        silent = [(label, 0) for label, symbol in enumerate(self.symbols) if symbol[0] == "#"]
        self.fst = self.g.copy().relabel_pairs(ipairs=silent).arcsort("ilabel")

    def best(self, sentence):
        """The meaning and the cost of its best path."""
        chain = pynini.Fst()
        chain.set_start(chain.add_state())
        for state, word in enumerate(sentence.split()):
            label = self.symbols.index(word)
            chain.add_arc(state, pynini.Arc(label, label, 0, chain.add_state()))
        chain.set_final(chain.num_states() - 1)
        paths = pynini.shortestpath(pynini.compose(chain, self.fst)).paths()
        return self.meaning(paths.olabels()), float(paths.weight())

    def meaning(self, labels):
        return read_meaning([self.symbols[label] for label in labels if label], self.operations)


def test_a_learnt_model_gives_its_own_meanings(either, tmp_path):
    export = Export(either, tmp_path)
    assert [export.best(text)[0] for text, _ in FLIGHTS] == [
        either.parse(text).meaning for text, _ in FLIGHTS
    ]
    unseen = export.best("show me flights to new york from denver on monday please")[0]
    assert unseen == 'flight(day="monday", fromloc(city="denver"), toloc(city="new york"))'
    assert export.best("um well you can give it just now")[0] == ""


@pytest.mark.parametrize(
    ("said", "meaning"),
    [
        ("don't turn on the kitchen light", ""),
        ("never dim the hall to ten", ""),
        ("she turned off the attic light", ""),
        ("turn off the hall light if it rains", ""),
        ("don't forget to turn on the kitchen light", 'on(room="kitchen")'),
        ("could you dim the hall to ten", 'dim(level="10", room="hall")'),
        ("turn the hall light off", 'off(room="hall")'),
    ],
)
def test_the_frames_void_a_command_or_keep_it(framed, said, meaning):
    assert framed.best(said)[0] == meaning


@pytest.fixture(scope="module")
def framed(lights, tmp_path_factory):
    return Export(lights, tmp_path_factory.mktemp("framed"))


def test_g_is_what_kaldi_asks_and_every_path_balances(flights, tmp_path):
    export = Export(flights, tmp_path)
    silent = export.g.copy()
    for state in export.g.states():
        arcs = list(export.g.arcs(state))
        assert len({arc.ilabel for arc in arcs}) == len(arcs)
        silent.delete_arcs(state)
        for arc in arcs:
            read = export.symbols[arc.ilabel]
            if arc.ilabel:
                assert arc.olabel == (0 if read[0] == "#" else arc.ilabel)
            if read[0] in "#<":
                silent.add_arc(state, arc)
    assert silent.properties(pynini.ACYCLIC, True) == pynini.ACYCLIC
    depths, waiting = {export.g.start(): 0}, [export.g.start()]
    for state in waiting:
        if float(export.g.final(state)) < math.inf:
            assert depths[state] == 0
        for arc in export.g.arcs(state):
            symbols = export.operations.get(export.symbols[arc.olabel], "").split()
            depth = depths[state] + sum((symbol[0] == "(") - (symbol == ")") for symbol in symbols)
            waiting += [] if arc.nextstate in depths else [arc.nextstate]
            assert depths.setdefault(arc.nextstate, depth) == depth >= 0


def test_an_exact_grammar_gives_the_meanings_that_it_generates(tmp_path):
    model = hvsfst.train(TRAVEL, method="grammar")
    export = Export(model, tmp_path)
    for row in map(json.loads, run("generate", TRAVEL, "-n", 100).stdout.splitlines()):
        assert export.best(row["text"])[0] == model.parse(row["text"]).meaning
    assert 'cost_relative="cheapest"' in export.best("the least expensive flight to boston")[0]


def test_cip_prices_each_concept(flights, exact, tmp_path):
    for model, text, concepts in (
        (flights, "show me flights from boston", 3),
        (exact, "turn off the attic light", 2),
    ):
        low, high = (Export(model, tmp_path, cip=cip).best(text)[1] for cip in (1, 2))
        assert high - low == pytest.approx(concepts * math.log(2), abs=1e-3)


def test_values_siblings_repeated_parents_and_several_intents(tmp_path):
    rows = [("no matter", 'inform(area="dontcare")'), ("thanks goodbye", "bye, thanks"), ("goodbye", "bye")]
    sizes, foods = ("small", "large"), (("soup", "soup"), ("fries", "Chips (hot)"), ("salad", "Side Salad"))
    items = [
        (f"a {size} {said}", f'item(food="{food}", size="{size}")') for size in sizes for said, food in foods
    ]
    rows += [(f"bring {text}", f"order({item})") for text, item in items]
    rows += [
        (f"{a} beside {b}", f"order({', '.join(sorted((x, y)))})")
        for a, x in items
        for b, y in items
        if a != b
    ]
    model = hvsfst.train(
        rows + rows[:9] * 2, values={"food": {"Chips (hot)": ["fries"], "Side Salad": ["salad"]}}
    )
    export = Export(model, tmp_path)
    assert [export.best(text)[0] for text, _ in rows] == [meaning for _, meaning in rows]


@pytest.fixture(scope="module")
def diner(tmp_path_factory):
    foods, sizes = ("soup", "salad", "pie"), ("small", "large")
    rows = [(f"{verb} {food}", f'add(food="{food}")') for verb in ("bring me", "add a") for food in foods]
    rows += [(f"add a {s} {food}", f'add(food="{food}", size="{s}")') for s in sizes for food in foods]
    rows += [(f"bring me {a} and {b}", f'add(food="{a}"), add(food="{b}")') for a, b in pairwise(foods)]
    rows += [(f"remove the {food}", f'remove(food="{food}")') for food in foods]
    rows += [(text, "pay") for text in ("the bill please", "we want to pay", "get the bill")]
    return Export(hvsfst.train(rows), tmp_path_factory.mktemp("diner"))


@pytest.mark.parametrize(
    ("said", "meaning"),
    [
        ("add a small soup large pie", 'add(food="pie", size="large"), add(food="soup", size="small")'),
        ("bring me pie and soup and salad", 'add(food="pie"), add(food="salad"), add(food="soup")'),
        ("remove the pie and then add a soup also get the bill", 'add(food="soup"), pay, remove(food="pie")'),
    ],
)
def test_a_second_value_or_request_opens_a_new_parent(diner, said, meaning):
    assert diner.best(said)[0] == meaning


def test_no_path_has_an_empty_parent_or_a_single_child_twice(diner):
    """Each rule as an acceptor of the brackets that break it, composed with all that G can put out."""
    brackets = pynini.union(*(pynini.cross(f"[{label}]", f" {diner.operations.get(symbol, 'w')}")
        for label, symbol in enumerate(diner.symbols) if label)).star  # fmt: skip
    written = diner.g.copy().project("output") @ brackets
    anything = pynini.union(*map(chr, range(32, 91)), *map(chr, range(94, 127))).star
    words = pynini.accep(" w").star

    def occurs(*parts):
        pattern = anything
        for part in parts:
            pattern = pattern + part + words
        return (written @ (pattern + anything).optimize()).num_states() > 0

    assert occurs(" (pay", " )") and occurs(" (add", " (size=", " )", " (food=")
    assert not occurs(" (add", " )") and not occurs(" (remove", " )")
    assert not occurs(" (food=", " )", " (food=")
    assert not occurs(" (size=", " )", " (food=", " )", " (size=")


SAID = {
    "switch an atic lamp off": 'off(room="attic")',
    "living room lights on": 'on(room="living room")',
    "dim the hall to twenty five": 'dim(level="25", room="hall")',
}


def test_ctc(lights, frames, tmp_path):
    exports.export(lights, tmp_path, "ctc", semantic=True)
    graph, symbols = (
        kaldifst.StdVectorFst.read(str(tmp_path / "TLG.fst")),
        read_symbols(tmp_path / "words.txt"),
    )
    for text, meaning in SAID.items():
        decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=20))
        decoder.decode(kaldi_decoder.DecodableCtc(0.5 * frames(text)))
        labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
        assert read_meaning([symbols[label] for label in labels], read_operations(tmp_path)) == meaning


def test_sherpa_onnx_keeps_every_word_and_operation(lights, exact, frames, tmp_path):
    pytest.importorskip("sherpa_onnx")
    pytest.importorskip("onnx")
    exports.export(lights, tmp_path, "sherpa-onnx")
    assert sherpa_labels(tmp_path, [frames("turn on the hall light")]) == [
        ["turn", "on", "the", "hall", "light"]
    ]
    exports.export(lights, tmp_path, "sherpa-onnx", semantic=True)
    paths = sherpa_labels(tmp_path, [frames(text) for text in SAID])
    assert [read_meaning(path, read_operations(tmp_path)) for path in paths] == list(SAID.values())

    pieces = (*ENGLISH_LETTERS[:4], "▁turn", "▁on", "▁off", "▁the", "▁at", "tic", "▁light")
    with pytest.warns(hvsfst.HvsfstWarning, match="cannot spell 'kitchen'"):
        exports.export(exact, tmp_path, "sherpa-onnx", semantic=True, tokens=pieces)
    (path,) = sherpa_labels(tmp_path, [frames([pieces[i] for i in (4, 6, 7, 8, 9, 10)], pieces)])
    assert read_meaning(path, read_operations(tmp_path)) == 'off(room="attic")'


@pytest.mark.parametrize(
    "options",
    [
        ["--semantic"],
        ["--for", "vosk", "--semantic"],
        ["--for", "kaldi", "--cip", 2],
        ["--for", "ctc", "--lexicon", "x"],
    ],
)
def test_a_wrong_call(lights_file, tmp_path, options):
    assert run("compile", lights_file, "-o", tmp_path, *options).exit_code == 2


def test_typed_slots_hear_values_that_training_lacked(frames, tmp_path):
    amounts = ("five", "twenty", "ninety nine")
    rows = [(f"{verb} {n} percent", f'{verb}(level="{n}")') for verb in ("raise", "lower") for n in amounts]
    model, said = hvsfst.train(rows, slots={"level": "number"}), "raise sixty three percent"
    assert Export(model, tmp_path).best(said)[0] == 'raise(level="sixty three")'
    heard = hvsfst.Recognizer(model, tokens=ENGLISH_LETTERS).recognize_frames(frames(said))
    assert [slot.resolved for slot in heard[0].slots] == [63]
    exports.export(model, tmp_path, "vosk")
    assert "sixty" in (tmp_path / "phrases.json").read_text()


def test_an_exact_grammar_exports_only_what_is_spoken(tmp_path):
    (tmp_path / "t.jsgf").write_text(
        "#JSGF V1.0; grammar t; public <pay> = pay $money{sum} in (5 | 45){days} days;"
    )
    model, said = hvsfst.train(tmp_path / "t.jsgf", method="grammar"), "pay nine dollars in forty five days"
    export = Export(model, tmp_path)
    assert export.best(said)[0] == model.parse(said).meaning == 'pay(days="45", sum="nine dollars")'
    words = {symbol for symbol in export.symbols[1:-2] if symbol[0] != "#"}
    assert all(word.replace("'", "").isalpha() for word in words) and "usd" not in words
