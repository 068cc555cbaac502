"""A model of templates in the service: the speaker's context, responses, and what is withheld."""

import json

import jinja2
import pytest
from service_support import running
from support import ROOT
from wyoming.asr import Transcript
from wyoming.intent import Intent

import hvsfst
from hvsfst.decoding.hassil.home import Command, Name
from hvsfst.service import intents
from hvsfst.service.registries import Area, Home
from hvsfst.service.speaker import speaker_of

FILES = [ROOT / "tests" / "hassil" / name for name in ("sentences.yaml", "home.yaml")]


@pytest.fixture(scope="module")
def home():
    with running(hvsfst.train(FILES, method="grammar")) as started:
        yield started


def test_a_clients_context_is_used_and_given_back(home):
    context = {"area": "Office", "turn": 3}
    intent = Intent.from_event(home.exchange(Transcript("turn on the lights", context))[0])
    assert {one.name: one.value for one in intent.entities} == {"domain": "light", "area": "Office"}
    (refusal,) = home.exchange(Transcript("turn on the lights", {"turn": 3}))
    assert (intent.context, refusal.type, refusal.data["context"]) == (context, "not-recognized", {"turn": 3})


@pytest.mark.parametrize(
    ("context", "area", "tags"),
    [
        ({"conversation_id": "a", "device_id": "speaker"}, Area("den", "Den"), ["area=Den"]),
        ({"area_id": "den"}, Area("den", "Den"), ["area=Den"]),
        ({"area": {"value": "SNUG"}}, Area("den", "Den"), ["area=Den"]),
        ({"area": "Shed", "device_id": "speaker"}, Area(None, "Shed"), ["area=Shed"]),
        ({"tags": ["request-city"], "mode": "away", "turn": 3}, None, ["request-city", "mode=away"]),
    ],
)
def test_the_speaker(context, area, tags):
    home = Home(
        areas=(Name("Den", ("snug",)),), locations=dict.fromkeys(("den", "speaker"), Area("den", "Den"))
    )
    assert speaker_of(home, context) == (area, tags, context)


def test_a_context_that_cannot_be_given_back_is_refused():
    with pytest.raises(hvsfst.InputError, match="not Unicode"):
        speaker_of(Home(), {"a": "\ud800"})


@pytest.mark.parametrize(
    ("path", "body", "missing"),
    [
        ("/parse", "turn on the lights", ["area"]),
        ("/parse?context=area=Office", "turn on the lights", None),
        ("/parse", "turn on every light", None),
        ("/decode", "turn on the lights", ["area"]),
        ("/decode", {"text": "turn on the lights", "context": ["area=Office"]}, None),
    ],
)
def test_http_says_when_a_meaning_needs_the_speakers_area(home, path, body, missing):
    best = json.loads(home.request(path, body)[1])["interpretations"][0]
    assert (best["meaning"][:6], best.get("missing_context")) == ("TurnOn", missing)


@pytest.mark.parametrize("name", ["Café 灯", '"}) %}{{ 6 * 7 }}\\'])
def test_a_response_is_rendered_with_the_words_said(name):
    response = "{{ slots.name }}: {{ slots.minutes }} minute{{ '' if slots.minutes == '1' else 's' }}"
    command = Command("Timer", {"name": "a", "minutes": 1}, (), response, {"name": name, "minutes": "1"})
    assert jinja2.Template(intents._response(command)).render(slots=command.slots) == f"{name}: 1 minute"
