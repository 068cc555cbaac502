"""The compiled templates, with hassil as the oracle."""

import math
from dataclasses import replace
from random import Random

import hassil
import home_assistant_intents
import pytest
from hassil.expression import Alternative, ListReference, Permutation, RuleReference, TextChunk
from support import SHARED, needs_shared

import hvsfst
from hvsfst.decoding.hassil.home import Name, transcript, with_home
from hvsfst.decoding.scoring.scorer import prior_weights
from hvsfst.grammar.hassil.templates import written
from hvsfst.meanings.tree import Concept


def oracle(text, intents):
    found = hassil.recognize_best(text, intents, intent_context={"area": "Den"}, best_slot_name="name")
    leaves = found and tuple(Concept(name, written(e.value).strip()) for name, e in found.entities.items())
    return str(Concept(found.intent.name, None, leaves)) if found else ""


def sentences(intents, count):
    """Drawn from hassil's own trees. Names are drawn with no regard to their domains."""
    random = Random(0)

    def say(node, data):
        if isinstance(node, TextChunk):
            return node.text
        if isinstance(node, RuleReference):
            return say((intents.expansion_rules | data.expansion_rules)[node.rule_name].expression, data)
        if isinstance(node, ListReference):
            listed = (intents.slot_lists | data.slot_lists).get(node.list_name)
            if isinstance(listed, hassil.TextSlotList):
                return say(random.choice(listed.values).text_in, data)
            if isinstance(listed, hassil.WildcardSlotList):
                return random.choice(["Queen", "song Two", "Life in the Office"])
            decimals = ["20.5", "-3"] if listed and listed.fraction_type else []
            return random.choice(["5", "10", "20", "31", "ten", "twenty-one", "fifteen", *decimals])
        if isinstance(node, Alternative):
            return say(random.choice(node.items), data)
        items = random.sample(node.items, len(node.items)) if isinstance(node, Permutation) else node.items
        return "".join(say(item, data) for item in items)

    templates = [
        (s, data) for intent in intents.intents.values() for data in intent.data for s in data.sentences
    ]
    return [" ".join(say(s.expression, data).split()) for s, data in random.choices(templates, k=count)]


def test_sentences_and_their_corruptions_mean_what_hassil_says(files, exact):
    intents, random, matched = hassil.Intents.from_files(files), Random(1), 0
    for text in sentences(intents, 1500):
        words = text.split()
        at = random.randrange(len(words) + 1)
        words[at : at + (random.random() < 0.15)] = random.choice(
            [[]] * 5 + [["please"], ["can", "you"], ["on"]]
        )
        text = " ".join(words)
        wanted = oracle(text, intents)
        assert exact.parse(text, context="area=Den").meaning == wanted, text
        matched += bool(wanted)
    assert 600 < matched < 1400


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Turn on the Kitchen light.", 'TurnOn(name="Kitchen Light")'),
        ("turn on the living-room lights", 'TurnOn(area="Living Room", domain="light")'),
        ("turn on the officelight", 'TurnOn(area="Office", domain="light")'),
        ("turn on the lights", 'TurnOn(domain="light")'),
        ("turn off the front door", ""),
        ("set fan to max", ""),
        ("set desk lamp to 15 %", 'Set(brightness="15", name="Desk Lamp")'),
        ("set desk lamp to 16", ""),
        ("make it -2,5°", 'Set(temperature="-2.5")'),
        ("make it minus two degrees", 'Set(temperature="-2")'),
        ("make it 2.25", ""),
        ("volume down by twenty", 'Set(step="-20")'),
        ("volume down by -20", ""),
        ("paint l' office navy", 'Set(area="Office", colour="blue")'),
        ("Eiertimer for 5 minutes", 'Timer(minutes="5", name="Eier")'),
        ("play Sgt. Pepper in the office", 'Play(area="Office", query="Sgt Pepper")'),
        ("i want to hear song", "Play"),
        ("some tunes", ""),
        ("", ""),
        ("play " + "la " * 900, ""),
    ],
)
def test_by_eye(exact, text, meaning):
    assert exact.parse(text).meaning == meaning


@pytest.mark.parametrize(
    ("language", "names"),
    [("hu", ["Olvasó lámpa", "Konyha"]), ("tr", ["Işık", "Salon"]), ("zh-CN", ["台灯", "客厅"])],
)
def test_home_assistants_own_sentences(language, names):
    """Suffixes on names, the dotless i, and no spaces."""
    device, place = names
    model = hvsfst.train(home_assistant=language, method="grammar")
    model = with_home(model, [Name(device, (), "light")], [Name(place)], [Name(f"{place}x")])
    document = home_assistant_intents.get_intents(language)
    document["lists"] |= {
        "name": {"values": [{"in": device, "out": device, "context": {"domain": "light"}}]},
        "area": {"values": [place]},
        "floor": {"values": [f"{place}x"]},
    }
    intents = hassil.Intents.from_dict(document)
    pairs = [(text, meaning) for text in sentences(intents, 80) if (meaning := oracle(text, intents))]
    assert len(pairs) > 20
    assert [(text, model.parse(text, context="area=Den").meaning) for text, _ in pairs] == pairs


@needs_shared
def test_the_english_test_sentences():
    folder = SHARED / "data" / "home"
    model = hvsfst.train(folder / "en.yaml", home_assistant="en", method="grammar")
    examples = hvsfst.read_corpus(folder / "en.jsonl").examples
    assert [e.text for e in examples if model.parse(e.text).meaning != str(e.meaning[0])] == []


def test_a_transcript_is_one_that_hassil_matches(files, exact):
    intents = hassil.Intents.from_files(files)
    for text in sentences(intents, 150):
        best = exact.parse(text, context="area=Den")[0]
        for words in (best.text, "words of no template") if best.meaning else ():
            said = transcript(exact, replace(best, text=words), ["area=Den"])
            if said is None and "Life" in best.meaning and words != best.text:
                continue  # the title has words of the templates, which read the shortest sentence otherwise
            assert said and oracle(said, intents).lower() == best.meaning.lower(), (text, said)


def test_a_transcript_has_an_elisions_apostrophe(exact):
    assert transcript(exact, exact.parse("dye l' office red")[0]) == "dye l'office red"


def test_a_lattice_against_all_its_strings(exact):
    """Each string's weight is its posterior, times the odds if it matches."""
    random = Random(2)
    words = [
        "turn switch please burn",
        "on off",
        "the my um ",
        "kitchen desk office",
        "light lights lamp",
        " please",
    ]
    for _ in range(15):
        columns = [
            {w: random.uniform(0, 2) for w in random.sample(ws.split(" "), 2)[: 1 + (ws != "on off")]}
            for ws in words
        ]
        rows = [(i, i + 1, word, cost) for i, column in enumerate(columns) for word, cost in column.items()]
        source, target, said, costs = zip(*rows, strict=True)
        table = ["", *sorted(set(said) - {""})]
        lattice = hvsfst.make_lattice(
            source, target, [table.index(w) for w in said], table, start=0, finals=[(len(words), 0, 0)],
            language=costs, has_lm=True,
        )  # fmt: skip
        strings = {"": 0.0}
        for column in columns:
            strings = {f"{s} {w}": a + b for s, a in strings.items() for w, b in column.items()}
        wanted = {}
        for text, cost in strings.items():
            meaning = exact.parse(text).meaning
            wanted[meaning] = wanted.get(meaning, 0) + math.exp(
                prior_weights()["source"]["template"] * bool(meaning) - cost
            )
        found = {one.meaning: one.probability for one in exact.decode(lattice, 100)}
        assert found == pytest.approx({m: w / sum(wanted.values()) for m, w in wanted.items()}, abs=0.02)


def test_a_listed_value_beats_a_wildcard_that_was_heard_a_little_better(exact):
    heard = [("kitten timer for five minutes", 0.0), ("kitchen timer for five minutes", -0.5)]
    assert [one.meaning for one in exact.decode(heard)] == [
        'Timer(area="Kitchen", minutes="5")',
        'Timer(minutes="5", name="kitten")',
    ]
