"""What the docs and examples of 0.2.0 added to those of 0.1.0. Add to this file, but change nothing."""

import inspect
import json
import math
import operator

import pytest
from support import FLIGHTS, run, write_rows

import hvsfst

SAID, MEANT = "flights from boston to denver", 'flight(fromloc(city="boston"), toloc(city="denver"))'

FLAGS = {
    "train": "--slots --language --encoder --home-assistant",
    "parse": "--no-guards --now",
    "decode": "--alignments --no-guards --now",
    "recognize": "--now",
    "evaluate": "--no-guards --now",
    "draw": "--no-guards --now",
    "compile": "--cip --lexicon --semantic --words",
    "generate": "--language",
    "serve": "--http --wyoming --home-assistant-url --min-probability --pronunciations --recognizer "
    "--strictness --values --words",
}
CHOICES = {
    "compile --for": "openfst kaldi ctc sherpa-onnx pocketsphinx vosk",
    "train --method": "discriminative generative flat ngram grammar crf memory",
    "decode --engine": "native openfst",
    "decode --format": "text keyed trn nbest csv jsonl json ctm subtitles slf sphinx sphinx-nbest kaldi "
    "sausage scp openfst far openfst-acceptor openfst-transducer plf mesh clp srilm-nbest mlf vosk sherpa "
    "google azure aws watson deepgram whisper",
}
PARAMETERS = {
    "train": "slots language encoder home_assistant",
    "export": "model folder target semantic cip lexicon words tokens blank recognizer pronunciations "
    "strictness",
    "serve": "model http wyoming recognizer home_assistant_url min_probability pronunciations strictness "
    "values words stop on_ready",
    "read": "on_error",
    "read_corpus": "paths format",
    "read_grammar": "path",
    "read_hvs": "path",
    "write_hvs": "model folder",
    "bootstrap": "grammar",
    "compile_grammar": "grammars",
    "make_lattice": "source target label start finals",
    "next_moves": "model context",
    "perplexity": "model sentences",
    "Model.to_fst": "words",
    "Recognizer": "model strictness tokens frame",
    "Recognizer.recognize": "rate n cut",
    "Recognizer.recognize_frames": "",
    "Recognizer.stream": "rate",
    "Voice.speak": "text snr seed",
}


def parameters(command):
    from hvsfst.cli import cli

    return {flag: one for one in cli.get_command(None, command).params for flag in one.opts}


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    assert set(FLAGS[command].split()) <= parameters(command).keys()


@pytest.mark.parametrize("option", CHOICES)
def test_the_choices(option):
    command, flag = option.split()
    assert set(CHOICES[option].split()) <= set(parameters(command)[flag].type.choices)


@pytest.mark.parametrize("name", PARAMETERS)
def test_the_parameters(name):
    offered = inspect.signature(operator.attrgetter(name)(hvsfst)).parameters
    assert set(PARAMETERS[name].split()) <= offered.keys()


def test_the_settings_keep_their_sense(flights):
    plain = flights.parse(SAID)[0]
    result = flights.decode(
        [(SAID, 0.9), ("fare to reno", 0.1)], guards=False, partition_scale=0.5, ood_word_penalty=0.0,
        inverse_temperature=1.0, platt_scale=1.0, platt_bias=0.0, slot_platt_scale=1.0, slot_platt_bias=0.0,
    )  # fmt: skip
    assert result.meaning == MEANT and "op=(flight" in result.alignments.to_slf()
    assert flights.parse(SAID, ood_word_penalty=50.0).meaning == ""
    assert flights.parse(SAID, platt_bias=-3.0)[0].probability < plain.probability
    assert flights.parse(SAID, slot_platt_bias=3.0)[0].slots[0].probability > plain.slots[0].probability
    assert flights.parse(f"i do not want {SAID}").meaning == ""
    assert flights.parse(f"i do not want {SAID}", guards=False, rejection=-math.inf).meaning != ""


def test_typed_and_listed_slots(tmp_path):
    rows = [
        (f"{verb} the {room} on {day}", f'book(room="{room}", day="{day}")')
        for verb, room, day in [
            ("book", "hall", "monday"), ("reserve", "attic", "tuesday"), ("book", "attic", "sunday"),
            ("reserve", "hall", "saturday"),
        ]
    ]  # fmt: skip
    model = hvsfst.train(
        rows, values={"room": {"hall": ["lobby"]}}, slots={"room": "closed", "day": "date"}, language="en"
    )
    said, now = "book the lobby on friday", "2027-03-01T10:00"
    room, day = model.parse(said, now=now)[0].slots
    assert (room.value, room.listed, day.resolved) == ("hall", True, "2027-03-05")
    model.save(tmp_path / "m")
    printed = json.loads(run("parse", tmp_path / "m", said, "--json", "--now", now).stdout)
    room, day = printed["interpretations"][0]["slots"]
    assert (room["listed"], day["resolved"]) == (True, "2027-03-05")


def test_the_json_of_the_other_commands(flights_file, tmp_path):
    rows = write_rows(tmp_path / "rows.jsonl", FLIGHTS[:5])
    inspected = json.loads(run("inspect", rows, "--json").stdout.splitlines()[0])
    assert inspected.keys() >= {"id", "format", "nbest"}
    assert inspected["nbest"][0].keys() >= {"text", "probability"}
    evaluated = json.loads(run("evaluate", flights_file, rows, rows, "--json").stdout)
    assert evaluated.keys() >= {
        "slot_precision", "slot_recall", "slot_f1", "item_f1", "intent", "exact", "oracle",
        "concept_accuracy", "ece", "word_error", "intervals", "concepts", "words", "by_slot", "by_intent",
        "calibration", "errors", "warnings", "confusions",
    }  # fmt: skip
