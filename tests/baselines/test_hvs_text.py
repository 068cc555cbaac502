import math

import numpy as np
import pytest
from support import run

import hvsfst
from hvsfst.graph.stacks import Label
from hvsfst.training.hvs.perplexity import perplexity
from hvsfst.training.hvs.text_format import label_of, parse_definition, tag_of
from hvsfst.training.hvs.text_reader import read_hvs
from hvsfst.training.hvs.text_writer import write_hvs

WORDS = ["sent_start", "sent_end", "FLY", "TO", "ROME", "PLEASE"]
STATES = {  # pops, push, output
    "SS": ("1 0*3", 1, "1 0*5"),
    "SS+SE": ("0 1 0*2", 0.5, "0 1 0*4"),
    "SS+FLIGHT": ("0.8 0.2 0*2", 0.5, "0*2 0.9 0*2 0.1"),
    "SS+FLIGHT+DUMMY": ("0 0.5 0.5 0", 0.3, "0*2 0.1*3 0.7"),
    "SS+FLIGHT+TO": ("0.9 0.1 0*2", 0.7, "0*3 0.9 0 0.1"),
    "SS+FLIGHT+TO+CITY": ("0 0.1 0.3 0.6", 1, "0*4 0.9 0.1"),
}
TEXT = '~ 0\n< NumStates> 6\n< NumTermTags> 6\n< MaxStackDepth> 3\n< VocabSize> 6\n~ h "tiny"\n< BeginHVS>\n'
for number, (name, (pops, push, output)) in enumerate(STATES.items(), 1):
    TEXT += f"<State> {number}\n<StateName> {name}\n<StackOp> {pops}\n<TagTrans> {push}\n<Output>\n{output}\n"
TEXT += "<EndHVS>\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.txt").write_text(TEXT)
    (tmp_path / "vocabulary.txt").write_text("\n".join(WORDS))
    return tmp_path


def by_the_equations(states, before, words):
    """Σ Π P(n | c') · P(c[1] | c[2..D]) · P(w | c), over every sequence of states."""
    if not words:
        return 1.0
    return sum(
        states[before].pops[n]
        * state.push
        * state.output[words[0]]
        * by_the_equations(states, tags, words[1:])
        for n in range(len(before))
        for tags, state in states.items()
        if tags[:-1] == before[: len(before) - n] and state.output[words[0]]
    )


def test_a_definition_from_elsewhere_is_the_papers_model(folder):
    model, states = read_hvs(folder), parse_definition(TEXT).states
    assert model.parse("fly to rome please").meaning == 'FLIGHT(TO(CITY="rome"))'
    for text in ("fly", "fly to rome rome please", "please please to rome fly"):
        words = [WORDS.index(word) for word in text.upper().split()] + [1]
        wanted = by_the_equations(states, ("SS",), words)
        assert math.exp(-perplexity(model, [text]).cost) == pytest.approx(wanted, rel=1e-4)


def test_a_written_model_parses_when_read_and_saved(trained, tmp_path):
    write_hvs(trained("generative"), tmp_path / "text")
    assert (
        run("train", tmp_path / "text/model.txt", "--data-format", "hvs", "-o", tmp_path / "m").exit_code == 0
    )
    model = hvsfst.load(tmp_path / "m")
    for text in ("flights from new york to denver", "thanks and flights to boston", "um er", "ana",
                 "anywhere will do", "what is the phone number", "weather in salt lake city"):  # fmt: skip
        assert model.parse(text).meaning == trained("generative").parse(text).meaning
    assert (
        model.decode([("weather in boston", 0.0), ("whether in", -2.0)]).meaning == 'weather(city="boston")'
    )
    states = parse_definition((tmp_path / "text/model.txt").read_text()).states
    for state in states.values():
        assert (state.pops.sum(), state.output.sum()) == pytest.approx((1, 1), abs=2e-3)
    for parent in {tags[:-1] for tags in states} & states.keys():
        pushes = [state.push for tags, state in states.items() if tags[:-1] == parent]
        assert sum(pushes) == pytest.approx(1, abs=2e-3)


def test_writing_recovers_the_tables_of_a_model_that_was_read(folder):
    write_hvs(read_hvs(folder), folder / "again")
    again = parse_definition((folder / "again/model.txt").read_text()).states
    for tags, state in parse_definition(TEXT).states.items():
        written = again[tuple(f"{tag}=" if tag == "CITY" else tag for tag in tags)]
        assert np.append(written.pops[:4], written.push) == pytest.approx([*state.pops, state.push], abs=2e-3)


@pytest.mark.parametrize(
    "label", [Label("SE"), Label("a+b", True), Label("é", False, "no <way> 5%"), Label("a", False, "")]
)
def test_any_concept_has_a_tag(label):
    assert label_of(tag_of(label)) == label and not set(tag_of(label)) & set("+< ")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("~ 0", "hello", r"model.txt:1: found 'hello' but expected ~o"),
        ("NumStates> 6", "NumStates> 7", "expected <State>"),
        ("VocabSize> 6", "VocabSize> 999999999", "a count from 1"),
        ("0*4 0.9 0.1", "0*4 0.9", r"1 more probabilities for <Output>"),
        ("0*4 0.9 0.1", "0*99999999999", "6 more probabilities"),
        ("0.8 0.2", "nan 0.2", "4 more probabilities for <StackOp>"),
        ("SS+FLIGHT+TO\n", "SS+FLIGHT+FROM\n", "no concept's state under it"),
        ("SS+FLIGHT+TO\n", "SS+FLIGHT\n", "a new state's name"),
        ("CITY", "CI(TY", "expected a concept's name"),
        ("+TO", "+TO=", "both a value and concepts"),
        ("<EndHVS>", "", "found the end"),
    ],
)
def test_a_faulty_definition_gets_one_line(folder, old, new, message):
    (folder / "model.txt").write_text(TEXT.replace(old, new))
    with pytest.raises(hvsfst.InputError, match=message):
        read_hvs(folder)


def test_the_vocabulary_must_be_there_and_fit(folder, trained):
    (folder / "vocabulary.txt").write_text("fly\n")
    with pytest.raises(hvsfst.InputError, match="outputs 6 words but its vocabulary has 1"):
        read_hvs(folder)
    (folder / "vocabulary.txt").unlink()
    with pytest.raises(hvsfst.InputError, match="found no vocabulary"):
        read_hvs(folder)
    with pytest.raises(hvsfst.InputError, match="cannot hold a flat model"):
        write_hvs(trained("flat"), folder)
