"""Users' files: how they merge, and what a fault in one says."""

import pickle
import shutil
from dataclasses import replace

import pytest
from support import run

import hvsfst
from hvsfst.decoding.model import data_of
from hvsfst.model.file import to_bytes

BLOCK = "language: en\nintents:\n  Go:\n    data:\n      - sentences:\n          - "


@pytest.mark.parametrize(
    ("text", "line", "problem"),
    [
        (BLOCK + "go (home", 6, "does not parse"),
        (BLOCK + "go <away>", 6, "no rule <away>"),
        (BLOCK + "go {where}", 6, "no list 'where'"),
        (BLOCK + "go (a;b;c;d;e;f;g;h;i)", 6, "9 items in any order"),
        (BLOCK + "{name} on", 6, "not valid YAML"),
        (BLOCK + "on", 5, "put it in quotes"),
        (BLOCK + "go\n        slot: {a: b}", 7, "found the key 'slot'"),
        (BLOCK + "<a>\nexpansion_rules:\n  a: x <a>", 8, "refers to itself"),
        (BLOCK + "go\nlists:\n  n:\n    range: {from: 5, to: 1}", 9, "found the range"),
        (BLOCK + "go\nlists:\n  n:\n    values:\n      - out: 1", 10, "no `in:`"),
        (BLOCK + "go\nlists:\n  n: {}", 8, "no `values`"),
        (BLOCK.replace("language: en\n", "") + "go", None, "no language"),
        ("language: en\nlists:\n  area: {values: [Den]}", None, "--home-assistant"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, line, problem):
    (path := tmp_path / "own.yaml").write_text(text)
    with pytest.raises(hvsfst.InputError) as caught:
        hvsfst.train(path, method="grammar")
    assert (caught.value.source, caught.value.line) == (str(path), line)
    assert problem in caught.value.problem


def test_languages_must_exist_and_agree(files):
    with pytest.raises(hvsfst.InputError, match="no sentences in 'xx'; choose one of af"):
        hvsfst.train(home_assistant="xx")
    with pytest.raises(hvsfst.InputError, match=r"home\.yaml:1: found the language 'en', expected 'tr'"):
        hvsfst.train(files[1], home_assistant="tr")


def test_custom_sentences_come_before_the_built_in_ones(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "language: tr\nintents:\n  Own:\n    data:\n      - sentences: ['boşver', 'selam {area}']\n"
        "lists:\n  area: {values: [Salon]}\n"
    )
    done = run("train", tmp_path, "--home-assistant", "tr", "--method", "grammar", "-o", tmp_path / "m.hvs")
    assert done.exit_code == 0, done.stderr
    model = hvsfst.load(tmp_path / "m.hvs")
    assert hvsfst.train(home_assistant="tr", method="grammar").parse("boşver").meaning == "HassNevermind"
    assert [model.parse(text).meaning for text in ("boşver", "selam salon")] == ["Own", 'Own(area="Salon")']


def test_data_may_be_left_out_only_for_home_assistant(tmp_path):
    assert run("train", "-o", tmp_path / "m.hvs").exit_code == 2


def test_rasa_files_are_not_taken_for_hassils(tmp_path):
    (path := tmp_path / "nlu.yml").write_text(
        "intents:\n- greet\nnlu:\n- intent: greet\n  examples: |\n    - hello\n    - read the sentences\n"
    )
    assert hvsfst.train(path).parse("hello").meaning == "greet"


def test_the_same_files_give_the_same_model_which_reads_back(files, exact, tmp_path):
    for path in files:
        shutil.copy(path, tmp_path / f"{files.index(path)}.yaml")
    assert to_bytes(data_of(hvsfst.train(tmp_path, method="grammar"))) == to_bytes(data_of(exact))
    assert pickle.loads(pickle.dumps(exact)).parse("make it 2.5").meaning == 'Set(temperature="2.5")'


@pytest.mark.parametrize(
    "damage",
    [
        {"lists": {}},
        {"blocks": [[1]]},
        {"blocks": []},
        {"references": []},
        {"skip_words": [1]},
        {"lists": 3},
        "arcs",
    ],
)
def test_a_damaged_model_is_refused(exact, tmp_path, damage):
    data = data_of(exact)
    if damage == "arcs":
        (arcs := data.extras["hassil.arcs"].copy())[5, 1] = 0
        data = replace(data, extras={"hassil.arcs": arcs})
    else:
        data = replace(data, metadata={"hassil": data.metadata["hassil"] | damage})
    (tmp_path / "m.hvs").write_bytes(to_bytes(data))
    with pytest.raises(hvsfst.InputError, match="damaged"):
        hvsfst.load(tmp_path / "m.hvs")
