import json

import pytest
from support import run

import hvsfst

DOORS = ["front", "back", "shed", "cellar"]


def _rows():
    for door, minutes in zip(DOORS, ["five", "ten", "twenty", "thirty"], strict=True):
        for verb in ("lock", "unlock"):
            yield f"{verb} the {door} door", f'{verb}(door="{door}")'
            yield f"please {verb} the {door} door", f'{verb}(door="{door}")'
        yield f"set the heating to {minutes} degrees", f'heat(degrees="{minutes}")'
        yield f"heating to {minutes} degrees please", f'heat(degrees="{minutes}")'


@pytest.fixture(scope="module")
def model():
    return hvsfst.train(list(_rows()), slots={"door": "closed", "degrees": "number"})


@pytest.mark.parametrize(
    ("text", "reason", "word"),
    [
        ("don't unlock the front door", "negated", "don't"),
        ("i refuse to unlock the front door", "negated", "refuse"),
        ("unlock the front door no never mind", "retracted", "never"),
        ("unlock the front door if sam calls", "conditional", "if"),
        ("unlock the back door tonight", "conditional", "tonight"),
        ("she will unlock the front door", "not_a_request", "she"),
        ("i usually unlock the front door", "not_a_request", "usually"),
        ("unlock the car door", "unlisted_value", "car"),
        ("set the heating down two degrees", "partial_value", "down"),
        ("recommend a good novel", "out_of_domain", "novel"),
    ],
)
def test_a_refusal_names_its_reason_and_its_words(model, text, reason, word):
    result = model.parse(text)
    assert (result.meaning, result.why.reason) == ("", reason)
    assert word in result.why.words and set(result.why.words) <= set(result[0].text.split())
    assert result.to_json()["why"] == {"reason": reason, "words": result.why.words}


def test_silence_has_its_own_reason(model):
    assert model.parse("").why.to_json() == {"reason": "no_speech", "words": []}


def test_a_meaning_has_no_reason(model):
    result = model.parse("unlock the front door")
    assert (result.meaning, result.why, result.to_json()["why"]) == ('unlock(door="front")', None, None)


def test_a_list_of_guesses_gets_the_reason_of_its_likeliest(model):
    result = model.decode([("don't unlock the front door", 0.9), ("unlock the front door", 0.1)])
    assert (result.why.reason, result.why.words) == ("negated", ["don't"])


def test_the_command_prints_the_reason(model, tmp_path):
    model.save(tmp_path / "m.hvs")
    call = ("parse", tmp_path / "m.hvs", "never unlock the front door")
    assert json.loads(run(*call, "--json").stdout)["why"] == {"reason": "negated", "words": ["never"]}
    assert "negated" in run(*call).stdout
