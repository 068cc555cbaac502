"""What can be learnt from each kind of annotation."""

import pytest
from support import FLIGHTS, ROOT

import hvsfst
from hvsfst.lattices.build import from_nbest

pytestmark = pytest.mark.filterwarnings("error::hvsfst.HvsfstWarning")
both = pytest.mark.parametrize("method", ["discriminative", "generative"])


def test_new_sentences_are_parsed(either):
    assert either.parse("Flights from Austin to New York, please.").meaning == (
        'flight(fromloc(city="austin"), toloc(city="new york"))'
    )
    assert either.parse("goodbye").meaning == "bye"


def test_a_slot_turns_up_under_a_new_intent(flights):
    assert (
        flights.parse("how much is the fare to boston on monday").meaning
        == 'fare(day="monday", toloc(city="boston"))'
    )


@both
def test_training_is_deterministic(method, tmp_path):
    for name in "ab":
        hvsfst.train(FLIGHTS, method=method).save(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@both
def test_values_can_come_from_lists_alone(method):
    rows = [
        ("from boston to new york", "go(from(city), to(city))"),
        ("to boston", "go(to(city))"),
        ("from denver", "go(from(city))"),
        ("go to denver", "go(to(city))"),
        ("leave from new york", "go(from(city))"),
    ]
    values = {"city": {"Boston": [], "Denver": [], "New York": ["nyc"], "York": []}}
    model = hvsfst.train(rows, method=method, values=values)
    assert model.parse("to nyc from denver").meaning == 'go(from(city="Denver"), to(city="New York"))'


@both
def test_several_top_concepts_and_none(method):
    rows = [("thanks", "thank"), ("bye", "bye"), ("thanks bye", "bye, thank"), ("the phone", "ask(phone)")]
    rows += [
        ("the address", "ask(address)"),
        ("phone and address", "ask(address, phone)"),
        ("thanks the address", "ask(address), thank"),
        ("um er", ""),
        ("er", ""),
    ]
    model = hvsfst.train(rows * 3, method=method, values={"phone": ["555"]})
    for text, meaning in [*rows, ("thanks the phone", "ask(phone), thank")]:
        assert model.parse(text).meaning == meaning


@both
def test_values_that_are_said_otherwise(method):
    rows = [(f"{price} food", f'find(price="{price}")') for price in ("cheap", "expensive")]
    rows += [("moderately priced food", 'find(price="moderate")'), ("any price", 'find(price="dontcare")')]
    rows += [("any price is fine", 'find(price="dontcare")'), ("cheap is fine", 'find(price="cheap")')]
    model = hvsfst.train(rows * 2, method=method)
    assert model.parse("moderately priced is fine").meaning == 'find(price="moderate")'
    assert model.parse("any price food").meaning == 'find(price="dontcare")'


@both
@pytest.mark.parametrize("value", ["desk - left", "lamp no. 2", 'the "big" one', "Café Ü", "a", "oh", "東京"])
def test_values_come_back_as_written(method, value):
    rows = [
        {"text": f"turn on {v} now", "meaning": f"on(name={json_string(v)})"} for v in (value, "fan", "radio")
    ]
    model = hvsfst.train(rows, method=method)
    assert [slot.value for slot in model.parse(f"turn on {value} now")[0].slots] == [value]
    assert model.to_fst().verify()


def json_string(text):
    return '"' + text.replace('"', '\\"') + '"'


@both
def test_adjacent_values_stay_apart(method):
    names = ["red", "green", "blue", "pink"]
    rows = [(f"mix {a} {b}", f'mix(colour="{a}", colour="{b}")') for a in names for b in names if a < b]
    assert (
        hvsfst.train(rows, method=method).parse("mix red blue").meaning == 'mix(colour="blue", colour="red")'
    )


@both
def test_a_value_can_stand_at_the_top_among_filler(method):
    rows = [(f"i am {name} thanks", f'name="{name}"') for name in ("ana", "bo", "cy")]
    assert hvsfst.train(rows, method=method).parse("i am cy thanks").meaning == 'name="cy"'


@both
def test_values_that_differ_by_an_apostrophe_stay_apart(method):
    rows = [(f"show {day} flights", f'show(day="{day}")') for day in ("fridays", "friday's", "monday")]
    model = hvsfst.train(rows, method=method)
    assert [model.parse(text).meaning for text, _ in rows] == [meaning for _, meaning in rows]


def test_repeated_parents_keep_their_own_children():
    sizes, drinks = ["big", "small"], ["tea", "coffee", "juice"]
    pairs = [(s, d) for s in sizes for d in drinks]
    rows = [
        (
            f"a {a[0]} {a[1]} and a {b[0]} {b[1]}",
            f'order(item(size="{a[0]}", name="{a[1]}"), item(size="{b[0]}", name="{b[1]}"))',
        )
        for a in pairs
        for b in pairs
        if a < b
    ]
    rows += [(f"a {drink}", f'order(item(name="{drink}"))') for drink in drinks]
    assert hvsfst.train(rows).parse("a small tea and a big juice").meaning == (
        'order(item(name="juice", size="big"), item(name="tea", size="small"))'
    )


@both
def test_numbers_match_spelt_or_in_digits(method):
    rows = [(f"set it to {n} degrees", f'set(heat="{n}")') for n in (18, 21, 25, 7)]
    model = hvsfst.train([*rows, ("make it twenty one", 'set(heat="21")')], method=method)
    slot = model.parse("set it to twenty five degrees")[0].slots[0]
    assert (slot.value, slot.text, slot.number) == ("25", "twenty five", 25)
    assert model.parse("set it to thirty degrees")[0].slots[0].number == 30


def test_free_text_values_can_be_new_words():
    titles = [
        "blue moon",
        "yesterday",
        "night train home",
        "purple rain",
        "hey jude",
        "wonderwall",
        "bad guy",
    ]
    rows = [
        (f"play {t} {end}", f'play(song="{t}")')
        for t, end in zip(titles, ["please", "now", ""] * 3, strict=False)
    ]
    model = hvsfst.train([*rows, ("stop the music", "stop"), ("stop now", "stop")])
    assert model.parse("play Zorba: Encore please").meaning == 'play(song="zorba: encore")'


@both
def test_context_shifts_the_meaning(method):
    rows = [
        {"text": city, "meaning": f'say({slot}="{city}")', "context": [f"ask.{slot}"]}
        for city in ("rome", "oslo", "lima")
        for slot in ("origin", "goal")
    ]
    model = hvsfst.train(rows * 2, method=method)
    for slot in ("origin", "goal"):
        assert model.parse("oslo", context=[f"ask.{slot}"]).meaning == f'say({slot}="oslo")'


def test_recogniser_output_stands_in_for_text():
    rows = [{"id": f"u{i}", "meaning": meaning} for i, (_, meaning) in enumerate(FLIGHTS)]
    heard = [
        from_nbest([text, text.replace("goodbye", "good buy")], f"u{i}")
        for i, (text, _) in enumerate(FLIGHTS)
    ]
    model = hvsfst.train(rows, heard=heard)
    assert model.parse("flights to dallas").meaning == 'flight(toloc(city="dallas"))'
    assert model.decode(["good buy", "good by"], rejection=-9.0).meaning == "bye"
    with pytest.raises(hvsfst.InputError, match="ids agree"):
        hvsfst.train(rows, heard=[from_nbest(["a"], "other")])


def test_training_goes_on_from_a_saved_model(flights_file):
    more = [("cancel my trip to lima", 'cancel(toloc(city="lima"))'), ("cancel it", "cancel")]
    model = hvsfst.train(more, start=flights_file)
    assert model.parse("cancel my trip to boston").meaning == 'cancel(toloc(city="boston"))'
    assert model.parse("flights from lima").meaning == 'flight(fromloc(city="lima"))'
    with pytest.raises(hvsfst.InputError, match="keeps no training data"):
        hvsfst.train(more, start=hvsfst.train(more, keep_data=False))


def test_unusable_examples_are_named_with_the_reason():
    rows = [
        {"id": "deep", "text": "x y", "meaning": 'a(b(c(d(e="x"))))'},
        {"id": "twice", "text": "to rome", "meaning": 'go(a="rome", b="rome")'},
        {"id": "mute", "meaning": "bye"},
    ]
    with pytest.warns(hvsfst.HvsfstWarning) as caught:
        hvsfst.train([*FLIGHTS, *rows])
    said = "\n".join(str(warning.message) for warning in caught)
    for part in (
        "'deep': its meaning is 5 deep",
        "'twice': no alignment",
        "'mute': it has a meaning but no words",
    ):
        assert part in said
    assert f"skipped 3 of {len(FLIGHTS) + 3}" in said


def test_one_push_needs_a_word_for_each_concept():
    rows = [
        ("fly to rome", 'fly(to(city="rome"))'),
        {"id": "terse", "text": "rome", "meaning": 'fly(to(city="rome"))'},
    ]
    with pytest.warns(hvsfst.HvsfstWarning, match="terse|skipped 1 of 2"):
        model = hvsfst.train(rows, method="generative", one_push=True)
    assert model.parse("fly to rome")[0].stacks == (("fly",), ("fly", "to"), ("fly", "to", "city"))


def test_nothing_to_train_on_is_an_error():
    with pytest.raises(hvsfst.InputError, match="no example"):
        hvsfst.train([("um", "")])


def test_a_bootstrapped_model_parses_what_its_grammar_refuses():
    grammar = ROOT / "grammars" / "travel.jsgf"
    exact, trained = hvsfst.train(grammar, method="grammar"), hvsfst.train(grammar)
    wanted = 'flight(fromloc(city_name="boston"), toloc(city_name="denver"))'
    assert exact.parse("show me flights from boston to denver").meaning == wanted
    for text in (
        "um show me uh flights from boston to denver",
        "show me flights from from boston to denver",
        "got any flights going from boston over to denver",
    ):
        assert (exact.parse(text).meaning, trained.parse(text).meaning) == ("", wanted)


def test_an_exact_grammar_finds_its_sentence_far_down_a_list(tmp_path):
    path = tmp_path / "g.jsgf"
    path.write_text("#JSGF V1.0; grammar g; public <go> = go (/3/ (a | b){to} | /1/ a{via});")
    model = hvsfst.train(path, method="grammar")
    result = model.decode([("no a", 0.0), ("go a", -30.0)])
    assert [(one.meaning, round(one.probability, 4)) for one in result] == [
        ('go(to="a")', 0.6),
        ('go(via="a")', 0.4),
    ]
