"""The fallback, new names, and meanings as Home Assistant's intents."""

import pytest

import hvsfst
from hvsfst.decoding.hassil.home import Command, Name, commands, not_understood, transcript, with_home


@pytest.mark.parametrize(
    ("text", "meaning", "said"),
    [
        ("um switch the reading light off thanks", 'TurnOff(name="Desk Lamp")', "turn desk lamp off"),
        ("okay unlock the front door now", 'TurnOff(name="Front Door")', "unlock front door"),
        ("down volume by twenty", 'Set(step="-20")', "volume down 20"),
        ("switch the fan on again", 'TurnOn(name="Fan")', "turn on fan"),
    ],
)
def test_other_phrasing(learnt, exact, text, meaning, said):
    best = learnt.parse(text)[0]
    assert (exact.parse(text).meaning, best.meaning) == ("", meaning)
    assert exact.parse(transcript(learnt, best)).meaning == exact.parse(said).meaning == meaning


@pytest.mark.parametrize(
    "text",
    [
        "close the front door",  # TurnOff would unlock it
        "turn off the front door",
        "don't unlock the front door",
        "the front door",
        "turn on the disco ball",
        "set the desk lamp to 17",
        "turn on the fan for five minutes",
        "turn on the office fan",  # there is no such template, and the area must not be dropped
        "volume by twenty",
        "what is the capital of peru",
    ],
)
def test_no_wrong_action(learnt, text):
    assert learnt.parse(text).meaning == ""


def test_a_negation_is_not_taken_for_a_recognisers_error(learnt):
    assert (
        learnt.decode([("don't unlock the front door", 0.0), ("unlock the front door", -2.0)]).meaning == ""
    )
    assert learnt.decode([("unlock the front dorm", 0.0), ("unlock the front door", -2.0)]).meaning


def test_new_names_replace_the_old(learnt):
    model = with_home(learnt, [Name("Lamp (left)", ["spot"], "light")], [Name("Snug")], [])
    for text in ("turn on lamp left", "switch spot on", "turn on the spot again"):
        assert model.parse(text).meaning == 'TurnOn(name="Lamp (left)")'
    assert transcript(model, model.parse("turn on lamp left")[0]) == "turn on Lamp (left)"
    assert model.parse("light up the snug").meaning == 'TurnOn(area="Snug", domain="light")'
    assert [model.parse(text).meaning for text in ("turn on the fan", "um turn on the fan")] == ["", ""]
    assert learnt.parse("turn on the fan").meaning == 'TurnOn(name="Fan")'


@pytest.fixture(scope="module")
def rooms(exact):
    devices = [
        Name("Ceiling Light", ["big light", "lamp"], "light", within="Den"),
        Name("Ceiling Light", ["work light"], "light", within="Office"),
        Name("Anglepoise", ["spot", "Lamp"], "light", within="Office"),
        Name("Lights", [], "light", within="Lobby"),
        Name("", [], "light", within="Loft"),
        Name("Fan", [], "fan", within="Garage"),
    ]
    areas = [Name("Den", ["snug", "back"]), Name("Office", ["back"]), *map(Name, ["Lobby", "Loft", "Garage"])]
    return with_home(exact, devices, areas, [])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("turn on the big light", 'TurnOn(name="big light")'),
        ("turn on the ceiling light", 'TurnOn(name="Ceiling Light")'),
        ("turn on the spot", 'TurnOn(name="Anglepoise")'),
        ("turn on the lamp", 'TurnOn(name="lamp")'),
        ("light up the snug", 'TurnOn(area="Den", domain="light")'),
        ("light up the back", 'TurnOn(area="back", domain="light")'),
    ],
)
def test_an_alias_stands_for_the_name_only_if_neither_is_shared(rooms, text, meaning):
    assert rooms.parse(text).meaning.lower() == meaning.lower()


@pytest.mark.parametrize(
    ("area", "meaning"),
    [
        ("Den", 'TurnOn(area="Den", domain="light")'),
        ("Loft", 'TurnOn(area="Loft", domain="light")'),  # its one light has no name
        ("Lobby", 'TurnOn(name="Lights")'),
        ("Garage", 'TurnOn(name="Lights")'),  # it has no light of its own
        ("", 'TurnOn(name="Lights")'),
    ],
)
def test_a_name_that_is_elsewhere_gives_way_to_the_room(rooms, area, meaning):
    assert rooms.parse("turn on the lights", context=f"area={area}").meaning == meaning


def test_values_are_added_to_the_lists(exact):
    model = exact.with_values({"area": ["Attic"], "name": {"Fan": ["blower"]}})
    assert model.parse("light up the attic").meaning == 'TurnOn(area="Attic", domain="light")'
    assert model.parse("turn on the blower").meaning == 'TurnOn(name="Fan")'
    with pytest.warns(hvsfst.HvsfstWarning, match="unused"):
        exact.with_values({"minutes": ["ages"]})


def test_a_command_has_typed_values_and_names_the_context_that_it_lacks(learnt):
    def of(text, *context):
        return next(iter(commands(learnt, learnt.parse(text, context=context)[0], context)), None)

    answer = "Turned on {{ slots.name }}"
    assert of("set desk lamp to maximum") == Command(
        "Set", {"name": "Desk Lamp", "brightness": 100}, (), None, {"brightness": "100"}
    )
    assert of("paint l' office navy").said == {"colour": "navy"}
    assert of("play Abbey Road").slots == {"query": "Abbey Road"}
    assert of("turn on every light") == Command("TurnOn", {"domain": "light"}, (), answer, {})
    for text in ("turn on the lights", "um turn on the lights"):
        assert of(text) == Command("TurnOn", {"domain": "light"}, ("area",), answer, {})
        assert of(text, "area=Den") == Command("TurnOn", {"domain": "light", "area": "Den"}, (), answer, {})
    assert (of("hello there"), not_understood(learnt)) == (None, "Sorry?")


def test_labelled_examples_add_intents_of_their_own(tmp_path):
    (path := tmp_path / "own.yaml").write_text(
        "language: en\nintents:\n  Stop:\n    data:\n      - sentences: ['(stop|halt) [the] (robot|mower)']\n"
    )
    jokes = [(f"{verb} {one} joke", "joke") for verb in ("tell", "crack", "say") for one in ("a", "another")]
    model = hvsfst.train([path, *jokes])
    assert [model.parse(text).meaning for text in ("halt mower", "crack a joke")] == ["Stop", "joke"]
