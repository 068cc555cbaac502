"""Whole numbers, typed and closed slots, and the spellings of values, as a user meets them."""

import json
import math
import pickle
from random import Random

import pytest
from num2words import num2words
from support import SHARED, needs_shared, run

import hvsfst
from hvsfst.base.errors import InputError

EXAMPLES = """
pay:
  pay [ann](who) [20](amount) dollars
  send [500](amount) dollars to [bob](who)
  pay [bob](who) [35](amount) dollars
  send [8](amount) dollars to [ann](who)
timer:
  set a timer for [10](minutes) minutes
  set a timer for [2](hours) hours
  start a timer for [24](minutes) minutes
  start a timer for [3](hours) hours
dial:
  call extension [4021](ext)
  dial extension [118](ext)
unlock:
  unlock the [front](door) door
  unlock the [back](door) door
  open the [side](door) door
  unlock the doors
light:
  turn on the [kitchen](room) lights
  turn on the [living room](room) lights
  switch on the lights in the [bedroom](room)
  switch on the [hall](room) lights
  turn on the lights
dim:
  dim to [50](level)%
  dim to [20](level)%
calendar:
  show [ann](who)'s calendar
  show [bob](who)'s calendar
alarm:
  wake me at [7 am](at) on [friday](day)
  wake me [tomorrow](day) at [six thirty](at)
  set an alarm for [noon](at)
"""
VALUES = {"room": ["kitchen", "living room", "bedroom", "hall", "Café", "play_room", "b-1", "b1"]}
SLOTS = "door: closed\nat: time\nday: date\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    (folder / "train.txt").write_text(EXAMPLES)
    (folder / "slots.yaml").write_text(SLOTS)
    hvsfst.train(folder, values=VALUES).save(folder.parent / "app.hvs")
    return folder


@pytest.fixture(scope="module")
def model(folder):
    return hvsfst.load(folder.parent / "app.hvs")


def said(model, heard, **options):
    best = model.decode(heard, **options)[0]
    return (
        {s.path[-1]: s.value if s.resolved is None else s.resolved for s in best.slots}
        if best.meaning
        else None
    )


def test_every_spelt_amount_comes_back_whole(model):
    for amount in Random(0).sample(range(1, 30_001), 60):
        assert said(model, f"send {num2words(amount)} dollars to bob") == {"amount": amount, "who": "bob"}


@pytest.mark.parametrize(
    ("text", "slots"),
    [
        ("pay ann $1,200.50", {"who": "ann", "amount": 1200.5}),
        ("pay ann minus fifteen dollars", {"who": "ann", "amount": -15}),
        ("pay ann –5 dollars", {"who": "ann", "amount": -5}),
        ("pay ann 3,5 dollars", {"who": "ann", "amount": 3.5}),
        ("pay ann twenty euros", None),
        ("pay ann twenty twenty dollars", None),
        ("pay ann a few hundred dollars", None),
        ("set a timer for twenty four hours", {"hours": 24}),
        ("set a timer for two and a half hours", {"hours": 2.5}),
        ("set a timer for 5-minutes", {"minutes": 5}),
        ("set a timer for three days", None),
        ("set a timer for two hours and a half", None),
        ("dim to thirty five percent", {"level": 35}),
        ("dim to 12.5%", {"level": 12.5}),
        ("call extension five five one three", {"ext": 5513}),
        ("show ann's calendar", {"who": "ann"}),
        ("wake me at quarter to eight pm on the 3rd of may", {"at": "19:45", "day": "2027-05-03"}),
        ("wake me at 6:45 on february thirtieth", None),
        ("wake me on the 31st of next month at noon", None),
        ("wake me tonight at nine", {"at": "21:00", "day": "2027-03-01"}),
        ("wake me tomorrow evening at seven", {"at": "19:00", "day": "2027-03-02"}),
        ("wake me at about seven", {"at": "07:00"}),
        ("tonight set an alarm for nine", None),
        ("wake me at seven eastern", None),
        ("wake me at 7 am on friday after next", {"at": "07:00", "day": "2027-03-12"}),
        ("wake me at 7 am on the friday before payday", None),
        ("wake me at 7 am every friday", None),
        ("pay ann two [unk] dollars", None),
        ("pay ann <unk> five dollars", None),
        ("pay [unk] five dollars", None),
        ("pay ann five zillion dollars", None),
        ("pay ann fifty flurbs", None),
        ("pay ann more than fifty dollars", None),
        ("[unk]", None),
        ("dim to - 5", {"level": -5}),
        ("unlock the cellar door", None),
        ("unlock the front garden door", None),
        ("unlock the kitchen door", None),
        ("unlock the doors", {}),
        ("turn on the attic lights", None),
        ("turn on the living-room lights", {"room": "living room"}),
        ("turn on the livingroom lights", {"room": "living room"}),
        ("turn on the bed room lights", {"room": "bedroom"}),
        ("turn on the cafe lights", {"room": "Café"}),
        ("turn on the play room lights", {"room": "play_room"}),
        ("turn on the b-1 lights", {"room": "b-1"}),
        ("turn on the b1 lights", {"room": "b1"}),
    ],
)
def test_a_sentence(model, text, slots):
    assert said(model, text, now="2027-03-01T10:00") == slots


def test_a_value_is_as_listed_or_as_written(model):
    assert model.parse("call extension four oh two one").meaning == 'dial(ext="4021")'
    assert model.parse("pay bob twenty-two dollars").meaning == 'pay(amount="twenty-two", who="bob")'


def test_no_meaning_in_the_list_has_a_part_of_a_number_or_an_unlisted_value(model):
    for one in model.parse("send twenty two thousand dollars to bob", n=1000):
        cut = [s for s in one.slots if {"twenty", "two", "thousand"} & set(s.text.split())]
        assert all("twenty two thousand" in slot.text for slot in cut)
    result = model.parse("unlock the cellar door", n=1000)
    assert not [one for one in result if 'door="cellar' in one.meaning]
    assert sum(one.probability for one in result) <= 1 + 1e-6


def test_only_a_likely_listed_value_takes_over_in_a_lattice(model):
    cellar, side, all_doors = "unlock the cellar door", "unlock the side door", "unlock the doors"
    assert said(model, [(cellar, 0.6), (side, 0.4)]) == {"door": "side"}
    assert said(model, [(cellar, 0.97), (side, 0.03)]) is None
    assert said(model, [(cellar, 0.7), (all_doors, 0.3)]) is None


def test_a_lattice_is_respelt(model):
    assert said(model, [("pay bob twenty-two dollars", 0.8), ("pay bob $2", 0.2)])["amount"] == 22
    assert said(model, [("turn on the bed room lights", 0.8), ("turn on the bed", 0.2)]) == {
        "room": "bedroom"
    }


def test_listed_follows_the_lists(model):
    assert model.parse("turn on the hall lights")[0].slots[0].listed is True
    assert model.parse("unlock the back door")[0].slots[0].listed is None
    more = pickle.loads(pickle.dumps(model.with_values({"door": ["cellar"]})))
    assert [more.parse(f"unlock the {door} door")[0].slots[0].listed for door in ("cellar", "back")] == [
        True,
        False,
    ]


def test_the_command_line(folder):
    arguments = "parse", folder.parent / "app.hvs", "wake me at noon on friday", "--json", "--now"
    slots = json.loads(run(*arguments, "2027-03-01T10:00").stdout)["interpretations"][0]["slots"]
    assert [slot["resolved"] for slot in slots] == ["12:00", "2027-03-05"]
    with pytest.raises(InputError, match="2027-03-01T10:00"):
        hvsfst.load(arguments[1]).parse("wake me", now="soon")


@pytest.mark.parametrize(
    ("text", "language", "message"),
    [
        ("door: closed\nlevel: numbr\n", "en", r"s.yaml:2: .*'numbr'.*the nearest is number"),
        ("dor: closed\n", "en", r"s.yaml:1: .*'dor'.*the nearest is door"),
        ("door: [front, back]\n", "en", "value list"),
        ("door:\n", "en", "found nothing"),
        ("- door\n", "en", "room: closed"),
        ("day: date\n", "it", "date is not known in the language it"),
    ],
)
def test_a_bad_slots_file_gets_one_line(folder, tmp_path, text, language, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        hvsfst.train(folder / "train.txt", slots=tmp_path / "s.yaml", language=language)


def test_german_numbers_are_whole_too():
    rows = [(f"überweise {n} euro an anna", f'pay(amount="{n}")') for n in (20, 50, 100)]
    model = hvsfst.train([*rows, ("wie ist mein kontostand", "balance")], language="de")
    for text, amount in (("zweitausenddreihundertfünf euro", 2305), ("1.200,50 €", 1200.5)):
        assert said(model, f"überweise {text} an anna") == {"amount": amount}


def test_a_decimal_comma_is_no_matter_of_spelling():
    rows = [(f"setze den wert auf {n}", f'set(to="{n}")') for n in ("7,5", "2,5", "12", "40")]
    model = hvsfst.train([*rows, ("hör auf", "stop")], language="de")
    assert [said(model, f"setze den wert auf {n}") for n in ("75", "7,5")] == [{"to": 75}, {"to": 7.5}]


def test_snips_entities_are_kinds(tmp_path):
    intent = "type: intent\nname: timer\nutterances:\n- wait [length:snips/duration](ten minutes)\n"
    (tmp_path / "a.yaml").write_text(
        intent + "- wait for [length]\n---\ntype: intent\nname: bye\nutterances: [bye]"
    )
    assert said(hvsfst.train(tmp_path / "a.yaml"), "wait an hour and a half") == {"length": 5400}


@needs_shared
def test_a_number_slot_on_the_wrong_word_does_not_empty_a_sound_meaning():
    model = hvsfst.train(SHARED / "data" / "few" / "snips-10-2.jsonl")
    first = model.parse("give this novel a 1", rejection=-math.inf)[0]
    assert ("rating_value", "1") in [(slot.path[-1], slot.value) for slot in first.slots]
