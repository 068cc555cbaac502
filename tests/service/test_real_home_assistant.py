"""A real Home Assistant's pipelines with the service in them, judged by what its devices are told to do."""

import pytest
from real_assistant import ITS_OWN, OURS, PYTHON, real_assistant
from service_support import eventually

import hvsfst

pytestmark = pytest.mark.skipif(not PYTHON, reason="HOME_ASSISTANT_PYTHON is not set")
both_agents = pytest.mark.parametrize("agent", [OURS, ITS_OWN])

HOME = {
    "floors": ["Upstairs"],
    "areas": {"Den": None, "Office": "Upstairs", "Loft": "Upstairs", "Lobby": None, "Garage": None},
    "devices": [
        {"id": "den", "name": "Ceiling Light", "domain": "light", "area": "Den",
         "aliases": [None, "big light"]},
        {"id": "office", "name": "Ceiling Light", "domain": "light", "area": "Office"},
        {"id": "loft", "name": "Ceiling Light", "domain": "light", "area": "Loft"},
        {"name": "Desk Lamp", "domain": "light", "area": "Office"},
        {"name": "Lights", "domain": "light", "area": "Lobby"},
        {"name": "Vault", "domain": "light", "area": "Den", "exposed": False},
        {"name": "Fan", "domain": "fan", "area": "Garage"},
        {"name": "Extractor", "domain": "fan", "area": "Loft"},
        {"name": "Blackout", "domain": "cover", "device_class": "blind", "area": "Den"},
        {"name": "Left", "domain": "switch", "device": "Strip", "device_area": "Den"},
        {"name": "Kettle", "domain": "switch", "device": "Strip", "device_area": "Den", "area": "Lobby"},
        {"name": "Boiler", "domain": "climate"},
        {"name": "Front Door", "domain": "lock"},
        {"name": "Safe", "domain": "lock", "aliases": ["strongbox"]},
    ],
}  # fmt: skip


@pytest.fixture(scope="module")
def assistant():
    with real_assistant(HOME, hvsfst.train(home_assistant="en"), recognizer="openai/whisper-base") as started:
        yield started


@pytest.fixture(scope="module")
def voice():
    pytest.importorskip("piper")
    return hvsfst.Voice()


@pytest.mark.parametrize(
    ("text", "area", "devices"),
    [
        ("set the desk lamp brightness to 20%", None, {"Desk Lamp": "turn_on 51"}),
        ("is the desk lamp on", None, {}),
        ("turn on the big light", "Loft", {"den": "turn_on"}),
        ("turn on the big light", None, {"den": "turn_on"}),
        ("turn on the ceiling light", "Loft", {"loft": "turn_on"}),
        ("turn on the lights", "Loft", {"loft": "turn_on"}),
        ("turn on the lights", "Lobby", {"Lights": "turn_on"}),
        ("turn on the lights", "Garage", {"Lights": "turn_on"}),
        ("turn off the den lights", "Loft", {"den": "turn_off"}),
        ("turn off the upstairs lights", "Den", dict.fromkeys(("office", "loft", "Desk Lamp"), "turn_off")),
        ("turn on the fan", "Loft", {"Extractor": "turn_on"}),
        ("turn on the fan", "Den", {"Fan": "turn_on"}),
        ("open the blinds", "Den", {"Blackout": "open_cover"}),
        ("turn on the strip left", None, {"Left": "turn_on"}),
        ("turn on the kettle", None, {"Kettle": "turn_on"}),
        ("unlock the strongbox", None, {"Safe": "unlock"}),
        ("set a timer for 1 minute", "Den", {}),
        ("set a timer for 1 hour and 2 seconds", "Den", {}),
    ],
)
def test_a_sentence_is_carried_out_and_answered_as_by_its_own_agent(assistant, text, area, devices):
    outcome = assistant.say(text, OURS, area)
    assert (outcome.devices, bool(outcome.effects)) == (devices, True)
    assert outcome == assistant.say(text, ITS_OWN, area)


@pytest.mark.parametrize(
    "text",
    ["turn on the vault", "unlock the safe", "turn off the lamps", "{{ 6 * 7 }} what is the capital of peru"],
)
def test_nothing_else_is_carried_out(assistant, text):
    assert assistant.say(text) == (set(), "", "Sorry, I couldn't understand that")


def test_a_response_can_reckon_with_a_number_in_words(assistant):
    assert assistant.say("set the boiler to sixty eight degrees").speech == "Temperature set to 68 degrees"


def test_a_new_alias_is_taken_up(assistant):
    assistant.command(
        type="config/entity_registry/update", entity_id="fan.extractor", aliases=[None, "Whirly"]
    )
    eventually(lambda: assistant.say("turn on the whirly").devices == {"Extractor": "turn_on"})


@both_agents
@pytest.mark.parametrize(
    ("text", "devices"),
    [
        ("unlock the front door", {"Front Door": "unlock"}),
        ("turn on the big light", {"den": "turn_on"}),
        ("turn on the lights", {"loft": "turn_on"}),
        ("do not unlock the front door", {}),
        ("unlock the front door when I get home", {}),
        ("she will unlock the front door", {}),
    ],
)
def test_from_audio_to_a_device(assistant, voice, agent, text, devices):
    assert assistant.say(voice.speak(text), agent, "Loft").devices == devices


def test_other_speech_is_passed_on(assistant, voice):
    assert "capital of" in assistant.say(voice.speak("what is the capital of Peru"), ITS_OWN).transcript
