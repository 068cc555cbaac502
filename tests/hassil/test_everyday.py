"""What no template matches whole: the learnt model's parses, in the templates' terms."""

import math

import pytest

from hvsfst.speech.result import Hypothesis, RecognitionResult
from hvsfst.speech.understanding import Understanding

LAMP_OFF, DOOR_LOCKED = 'TurnOff(name="Desk Lamp")', 'TurnOn(name="Front Door")'


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("kill the desk lamp", LAMP_OFF),
        ("turn the desk lamp back on", 'TurnOn(name="Desk Lamp")'),
        ("turn off the lamp of the desk", LAMP_OFF),
        ("turn off the desk lamp and lock the front door", f"{LAMP_OFF}, {DOOR_LOCKED}"),
        ("unlock i mean lock the front door", DOOR_LOCKED),
        ("she will unlock the front door", ""),
        ("i'm going to unlock the front door", ""),
        ("unlock the car door", ""),
        ("unlock the desk lamp", ""),
    ],
)
def test_a_sentence(learnt, text, meaning):
    assert learnt.parse(text).meaning == meaning


def test_a_wildcard_does_not_swallow_a_correction(learnt):
    assert "i mean" not in learnt.parse("play jazz i mean blues").meaning


def test_every_light_is_not_the_lights_of_the_speakers_room(learnt):
    whole_house, here = (
        learnt.parse(text, context=["area=Office"]).meaning
        for text in ("um turn on every light now", "um turn on the lights now")
    )
    assert (whole_house, here) == ('TurnOn(domain="light")', 'TurnOn(area="Office", domain="light")')


@pytest.mark.parametrize(
    ("door", "meaning"), [("front", 'TurnOff(name="Front Door")'), ("car", ""), ("side", "")]
)
def test_a_clearly_heard_name_is_not_replaced_by_a_listed_one(learnt, door, meaning):
    guided = Hypothesis(tuple((word, math.nan, math.nan) for word in ("unlock", "the", "front", "door")), 0.0)
    heard = RecognitionResult([guided], -1.0, f"unlock the {door} door", 0.85)
    assert Understanding(learnt)(heard, "", 1).meaning == meaning
