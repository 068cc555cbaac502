import json

import numpy as np
import pytest
import soundfile
import soxr
from support import SHARED, needs_shared, run

import hvsfst
from hvsfst import HvsfstWarning, InputError
from hvsfst.speech.audio.synthesis import noise
from hvsfst.speech.recognizer import Recognizer
from hvsfst.speech.sphinx.pronunciations import pronounced_graph

ORDER = SHARED / "data" / "coffee" / "dev" / "coffee-012.wav"
MEANING = 'orderDrink(coffeeDrink="house coffee", milkAmount="cream", numberOfShots="double shot")'


@pytest.fixture(scope="module")
def barista(coffee):
    return Recognizer(coffee)


@needs_shared
def test_a_real_order_is_the_same_whatever_came_before(barista):
    result = barista.recognize(ORDER)
    assert (result.id, result.meaning) == ("coffee-012", MEANING)
    assert all(1 < slot.start < slot.end < 6 for slot in result[0].slots)
    assert barista.recognize(0.1 * noise(32000, 0), rate=16000).meaning == ""
    assert barista.recognize(ORDER).to_json() == result.to_json()


@needs_shared
def test_a_stream_at_another_rate(barista):
    stream, seen = barista.stream(rate=44100), []
    for chunk in np.array_split(soxr.resample(*soundfile.read(ORDER), 44100), 20):
        stream.feed(chunk)
        seen.append(stream.partial().meaning)
    assert seen[0] == "" and any("double shot" in meaning for meaning in seen)
    assert stream.finish().meaning == MEANING


@needs_shared
@pytest.mark.parametrize("name", ["lights", "exact"])
def test_an_order_is_nothing_to_another_domain(request, name):
    samples, rate = soundfile.read(ORDER, start=16000, stop=80000)
    assert Recognizer(request.getfixturevalue(name)).recognize(samples, rate=rate).meaning == ""


@needs_shared
def test_an_exact_grammar_drives_the_search(tmp_path):
    (tmp_path / "order.jsgf").write_text(
        "#JSGF V1.0; grammar order; public <order> = can i (get | have) a [single shot | double shot]"
        " (house coffee | iced coffee | tea){drink} [with (cream | sugar){extra}];"
    )
    best = Recognizer(hvsfst.train(tmp_path / "order.jsgf", method="grammar")).recognize(ORDER)[0]
    assert best.text == "can i get a double shot house coffee with cream"
    assert best.meaning == 'order(drink="house coffee", extra="cream")'


def test_the_command_goes_on_after_a_bad_file(lights_file, tmp_path):
    (tmp_path / "bad.wav").write_text("no audio")
    soundfile.write(tmp_path / "empty.wav", np.zeros(0), 16000)
    soundfile.write(tmp_path / "hiss.flac", 0.05 * noise(22050, 1), 22050)
    soundfile.write(tmp_path / "long.flac", np.zeros(8000 * 31), 8000)
    done = run("recognize", lights_file, tmp_path, "--json")
    rows = {row["id"]: row for row in map(json.loads, done.stdout.splitlines())}
    assert (done.exit_code, len(done.stderr.splitlines())) == (1, 2)
    assert [id for id, row in rows.items() if "error" in row] == ["bad", "long"]
    assert [rows[id]["interpretations"][0]["meaning"] for id in ("empty", "hiss")] == ["", ""]


@pytest.mark.parametrize(
    "options", [["--strictness", "-1"], ["--strictness", "nan"], ["--tokens", "t", "--recognizer", "r"]]
)
def test_a_wrong_call(lights_file, options):
    assert run("recognize", lights_file, "a.wav", *options).exit_code == 2


@pytest.mark.parametrize("has_espeak", [True, False])
def test_words_that_the_dictionary_lacks(has_espeak, monkeypatch, tmp_path):
    if not has_espeak:
        monkeypatch.setenv("PATH", "")
    words = ["25", "7:30", "wi-fi", "café", "oclock", "moonlamps", "xq9", "zyxtrapholon", "kombuchino"]
    grammar = tmp_path / "words.jsgf"
    grammar.write_text(f"#JSGF V1.0; grammar words; public <say> = {' | '.join(words)};", "utf-8")
    model = hvsfst.train(grammar, method="grammar")
    with pytest.warns(HvsfstWarning) as caught:
        _, ways = pronounced_graph(model, 1.0, {"Kombuchino": "K AA2 M B UW CH IY1 N OW"})
    found = {word: [" ".join(way) for way in ways[word]] for word in ways}
    assert found["25"][0] == "T W EH N T IY F AY V"
    assert found["moonlamps"] == ["M UW N L AE M P S"]
    assert found["kombuchino"] == ["K AA M B UW CH IY N OW"]
    assert set(words) <= set(found)
    assert "'moonlamps'" in str(caught[0].message) and "'zyxtrapholon'" in str(caught[0].message)
    with pytest.raises(InputError, match="expected phones"):
        pronounced_graph(model, 1.0, {"tea": "T EE"})
