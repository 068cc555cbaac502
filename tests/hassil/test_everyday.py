"""What no template matches whole: the learnt model's parses, in the templates' terms."""

import pytest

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
