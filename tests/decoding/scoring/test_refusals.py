import math
import pickle
from itertools import permutations
from random import Random

import pytest
from support import run

import hvsfst
from hvsfst.lattices.build import make_lattice
from hvsfst.meanings.syntax import intents_of
from hvsfst.meanings.tree import Concept, format_meaning


def _greenhouse():
    beds = ["north", "south", "east", "herb"]
    for i, bed in enumerate(beds):
        other, minutes = beds[i - 1], ["five", "ten", "twenty", "thirty"][i]
        for verb, intent in (("open", "open"), ("close", "close")):
            yield f"{verb} the {bed} vent", f'{intent}(bed="{bed}")'
            yield f"can you {verb} the vent in the {other} bed please", f'{intent}(bed="{other}")'
        yield f"water the {bed} bed for {minutes} minutes", f'water(bed="{bed}", minutes="{minutes}")'
        yield f"water the {other} bed", f'water(bed="{other}")'
        yield f"how warm is the {bed} bed", f'temperature(bed="{bed}")'
        yield f"is it cold in the {other} bed", f'temperature(bed="{other}")'
    yield from [("open the vents", "open"), ("close the vents", "close"), ("close all the vents", "close")]
    yield from [(text, "no_mail") for text in ("don't email me", "don't email me reports", "no more emails")]
    yield from [(text, "mail") for text in ("email me", "email me the reports", "send me reports by email")]


GREENHOUSE = list(_greenhouse())
OPEN_NORTH, OPEN_SOUTH, CLOSE_NORTH = 'open(bed="north")', 'open(bed="south")', 'close(bed="north")'
WATER_EAST = 'water(bed="east")'


@pytest.fixture(scope="module")
def model():
    return hvsfst.train(GREENHOUSE, slots={"bed": "closed", "minutes": "number"})


def chance(result, meaning):
    return sum(one.probability for one in result if one.meaning == meaning)


@pytest.mark.parametrize(
    "text",
    [
        "don't open the north vent", "Never open the north vent!", "please do not water the east bed",
        "i don't want the vents closed", "you mustn't open the vents", "i'd rather you didn't open the vents",
        "open the north vent not", "no need to water the east bed", "i can't open the north vent",
        "is the north vent open", "did you water the east bed", "who opened the vents",
        "why are the vents open", "um so should i close the vents",
        "can you tell me whether the north vent is open",
        "the north vent is open", "i opened the north vent", "stop watering the east bed",
        "open the north vent if it rains", "close all the vents except the north vent",
        "close the vents but don't close the north vent", "don't open the vents and water the east bed",
        "did you open the vents and water the east bed", "open the north vent no never mind",
        "open the north vent actually no",
    ],
)  # fmt: skip
def test_what_is_no_command_gives_no_action(model, text):
    result = model.parse(text, rejection=-math.inf)
    assert result.meaning == ""
    assert model.parse(text, guards=False, rejection=-math.inf).meaning


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        # The examples give these a meaning.
        ("don't email me the reports", "no_mail"),
        ("is it cold in the herb bed", 'temperature(bed="herb")'),
        ("what is the north bed like how warm", 'temperature(bed="north")'),
        # These only look like questions or negations.
        ("could you open the north vent", OPEN_NORTH),
        ("would you mind opening the north vent", OPEN_NORTH),
        ("is it possible to open the north vent", OPEN_NORTH),
        ("why don't you open the north vent", OPEN_NORTH),
        ("don't forget to water the east bed", WATER_EAST),
        ("no open the north vent", OPEN_NORTH),
        # What was said last counts.
        ("open the north i mean the south vent", OPEN_SOUTH),
        ("open the north vent no the south", OPEN_SOUTH),
        ("open the north uh south vent", OPEN_SOUTH),
        ("open sorry close the north vent", CLOSE_NORTH),
        ("open the north vent no close it", CLOSE_NORTH),
        ("open the east no the north no the south vent", OPEN_SOUTH),
        ("open the north vent no wait water the east bed", WATER_EAST),
        ("water the east bed for ten minutes no twenty", 'water(bed="east", minutes="twenty")'),
        ("open the south vent not the north vent", OPEN_SOUTH),
        ("open the open the north vent", OPEN_NORTH),
        # Two commands, with no such example.
        ("open the north vent and water the east bed", f"{OPEN_NORTH}, {WATER_EAST}"),
        ("water the east bed then close the north vent", f"{CLOSE_NORTH}, {WATER_EAST}"),
        ("open the north vent and then close it", f"{CLOSE_NORTH}, {OPEN_NORTH}"),
        ("open the north and south vents", 'open(bed="north", bed="south")'),
        ("close the vents and water the east bed and email me", f"close, mail, {WATER_EAST}"),
        ("open the north vent but don't water the east bed", OPEN_NORTH),
        (
            "water the east bed for ten minutes and the herb bed for five minutes",
            'water(bed="east", minutes="ten"), water(bed="herb", minutes="five")',
        ),
    ],
)
def test_what_is_a_command_is_understood(model, text, meaning):
    assert model.parse(text).meaning == meaning


def test_an_opposite_that_no_example_has_is_not_taken_for_the_word():
    rows = [row for row in GREENHOUSE if not row[1].startswith("close")]
    opener = hvsfst.train(rows, method="generative")
    assert opener.parse("close the north vent", rejection=-math.inf).meaning == ""
    assert opener.parse("close the north vent", rejection=-math.inf, guards=False).meaning == OPEN_NORTH


def test_an_and_that_the_examples_have_within_one_intent_joins_no_commands():
    items = [("small", "soup"), ("large", "tea"), ("small", "fries")]
    rows = [
        (f"a {a} {b} and a {c} {d}", f'order(item(food="{b}", size="{a}"), item(food="{d}", size="{c}"))')
        for (a, b), (c, d) in permutations(items, 2)
    ]
    rows += [(f"a {size} {food}", f'order(item(food="{food}", size="{size}"))') for size, food in items]
    meaning = 'order(item(food="fries", size="small"), item(food="soup", size="small"))'
    assert hvsfst.train(rows).parse("a small soup and a small fries").meaning == meaning


def test_an_unexplained_word_lowers_the_probability_and_a_filler_does_not(model):
    plain = model.parse("open the north vent")[0].probability
    for text in ("um open the uh north vent", "hey kindly open the north vent thanks"):
        assert chance(model.parse(text), OPEN_NORTH) == pytest.approx(plain, abs=0.01)
    assert chance(model.parse("open the north vent halfway"), OPEN_NORTH) < plain - 0.02
    assert chance(model.parse("open the north vent tomorrow"), OPEN_NORTH) < 0.6


def test_a_negation_in_a_list_of_guesses_takes_its_share(model):
    options = {"rejection": -math.inf, "lm_scale": 0.0}
    for share in (0.2, 0.7):
        heard = [("open the north vent", 1 - share), ("don't open the north vent", share)]
        assert chance(model.decode(heard, **options), "") == pytest.approx(share, abs=0.1)


def test_two_commands_in_a_lattice_keep_their_times_and_their_doubt(model):
    words = ["open", "the", "north", "vent", "and", "water", "the", "east", "bed", "herb"]
    sources = [*range(9), 7]
    lattice = make_lattice(
        sources, [at + 1 for at in sources], range(10), words, start=0, finals=[(9, 0.0, 0.0)],
        language=[0.0] * 9 + [math.log(3)], times=[(at, at + 1.0) for at in sources], has_lm=True,
    )  # fmt: skip
    first, second = model.decode(lattice, lm_scale=0.0, lattice_scale=1.0).interpretations[:2]
    assert (first.meaning, second.meaning) == (
        f"{OPEN_NORTH}, {WATER_EAST}",
        f'{OPEN_NORTH}, water(bed="herb")',
    )
    assert first.probability / second.probability == pytest.approx(3, rel=0.25)
    assert [(slot.text, slot.start, slot.end) for slot in first.slots] == [("north", 2, 3), ("east", 7, 8)]
    assert first.slots[0].probability > 0.8 > first.slots[1].probability


def test_a_corrected_sentence_keeps_all_its_words(model):
    result = model.parse("um open the north i mean the south vent")
    (slot,) = result[0].slots
    assert result[0].text.split()[slice(*slot.span)] == ["south"] and result[0].text.startswith("um open")
    assert len(result[0].stacks) == 9 and result.lattice.to_fst().verify()
    assert pickle.loads(pickle.dumps(result)) == result


def test_any_run_of_cues_keeps_the_mass_whatever_n_is(model):
    random = Random(0)
    pieces = (
        "open close the north south vent water it ten minutes and then no not um sorry don't is or but zebra"
    )
    pieces = [*pieces.split(), "i mean", "never mind", "open the north vent", "water the east bed", "please"]
    for _ in range(150):
        said = [" ".join(random.choices(pieces, k=random.randint(1, 9))) for _ in range(2)]
        heard = said[0] if random.random() < 0.7 else [(said[0], 0.6), (said[1], 0.4)]
        result = model.decode(heard, n=1000)
        plain = sum(one.probability for one in model.decode(heard, n=1000, guards=False, rejection=-math.inf))
        assert 0.8 * plain <= sum(one.probability for one in result) <= 1 + 1e-6, heard
        assert len({one.meaning for one in result}) == len(result), heard
        assert all(one.meaning == format_meaning(one.concepts) for one in result), heard
        assert model.decode(heard, n=1)[0] == result[0], heard


def test_a_long_run_of_cues_is_bounded_and_still_vetoed(model):
    assert model.parse("open the north vent and " * 11 + "water the east bed").error is None
    assert model.parse("don't " + "open the north vent and no " * 300, rejection=-math.inf).meaning == ""


def test_the_flag_switches_the_guards_off(model, tmp_path):
    model.save(tmp_path / "m.hvs")
    said = ("parse", tmp_path / "m.hvs", "never open the north vent", "--json", "-n", "1", "--no-reject")
    assert '"meaning": ""' in run(*said).stdout and '"meaning": "open' in run(*said, "--no-guards").stdout


@pytest.mark.parametrize(
    ("language", "opening", "closing", "refused", "corrected", "both"),
    [
        ("de", "öffne das {} fenster", "schließe das {} fenster",
         ["öffne das nord fenster nicht", "ist das nord fenster offen"],
         "öffne das süd nein das nord fenster", "öffne das nord fenster und schließe das süd fenster"),
        ("nl", "open het {} raam", "sluit het {} raam", ["open nooit het nord raam", "is het nord raam open"],
         "open het süd ik bedoel het nord raam", "open het nord raam en sluit het süd raam"),
        ("fr", "ouvre la porte {}", "ferme la porte {}",
         ["ne ferme pas la porte nord", "est-ce que la porte nord est fermée"],
         "ouvre la porte süd non nord", "ouvre la porte nord puis ferme la porte süd"),
        ("es", "abre la puerta {}", "cierra la puerta {}",
         ["no abras la puerta nord", "quién abre la puerta nord"],
         "abre la puerta süd perdón nord", "abre la puerta nord y cierra la puerta süd"),
    ],
)  # fmt: skip
def test_other_languages(language, opening, closing, refused, corrected, both):
    rows = [
        (form.format(side), f'{intent}(side="{side}")')
        for form, intent in ((opening, "open"), (closing, "close"))
        for side in ("nord", "süd", "ost", "west")
    ]
    model = hvsfst.train(rows, language=language)
    assert [model.parse(text, rejection=-math.inf).meaning for text in refused] == ["", ""]
    assert model.parse(corrected).meaning == 'open(side="nord")'
    assert model.parse(both).meaning == 'close(side="süd"), open(side="nord")'


def test_intents_are_those_of_the_trees():
    random = Random(0)

    def concept(depth):
        if depth and random.random() < 0.5:
            return Concept("p", None, tuple(concept(depth - 1) for _ in range(random.randint(1, 3))))
        return Concept(random.choice("ab"), random.choice([None, "".join(random.choices('x, ()"\\', k=4))]))

    for _ in range(300):
        meaning = tuple(concept(2) for _ in range(random.randint(0, 3)))
        assert sorted(intents_of(format_meaning(meaning))) == sorted(one.name for one in meaning)


def test_a_word_of_a_number_is_no_false_start():
    rows = [(f"ponlo en {n}", f'poner(valor="{n}")') for n in ("cinco", "doce", "cien", "veinte")]
    model = hvsfst.train(rows, slots={"valor": "number"}, language="es")
    assert model.parse("ponlo en dos mil millones")[0].slots[0].resolved == 2_000_000_000


def test_a_ratio_is_not_two_requests():
    rows = [(f"set it to {n}", f'set(level="{n}")') for n in ("five", "twelve", "ninety", "two")]
    result = hvsfst.train([*rows, ("stop it", "stop")], slots={"level": "number"}).parse(
        "set it to one in twenty", 50
    )
    assert all(len(one.concepts) < 2 for one in result if len(one.slots) > 1)
