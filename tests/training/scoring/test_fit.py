import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from support import FLIGHTS, ROOT, run, write_rows

import hvsfst
from hvsfst.decoding.calibration import fit_temperature, temper
from hvsfst.decoding.model import Model, data_of, decoder_of, prepare
from hvsfst.decoding.scoring.scorer import dot, score
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.training.scoring.examples import Delexicalised
from hvsfst.training.scoring.folds import folds_of
from hvsfst.training.scoring.regression import Case, Choice, choices_of, fit_weights

OTHER = "play some loud jazz in the kitchen"


@pytest.mark.parametrize(
    "options", [{"method": "crf"}, {"method": "memory"}, {"method": "generative", "goals": True}], ids=str
)
def test_a_method_with_a_reader_rejects_and_is_guarded(options):
    model = hvsfst.train(FLIGHTS, **options)
    assert model.parse(OTHER).meaning == "" != model.parse(OTHER, rejection=-math.inf).meaning
    assert model.parse("flights from austin to boston").meaning.startswith("flight(")
    assert model.parse("i don't want to fly to boston").meaning == ""


def test_rejection_moves_mass_by_its_settings_and_loses_none(flights):
    def empty(text, **options):
        result, plain = flights.parse(text, n=1000, **options), flights.parse(text, 1000, rejection=-math.inf)
        assert sum(o.probability for o in result) >= sum(o.probability for o in plain) - 1e-9
        return sum(one.probability for one in result if not one.meaning)

    assert empty(OTHER, rejection=-15.0) < 0.01 < 0.5 < empty(OTHER) < empty(OTHER, rejection=2.0)
    assert empty("flights to boston") < 0.1 < 0.9 < empty("flights to boston", suspicion=5.0)


@pytest.mark.parametrize("share", [0.99, 0.4])
def test_a_recognisers_doubt_speaks_against_rejecting(flights, share):
    heard = [(OTHER, share), *((f"{OTHER} {word}", (1 - share) / 4) for word in "abcd")]
    decoder, request = decoder_of(flights), prepare(flights, heard)
    candidates = decoder.candidates(request.utterance, request.settings)
    features = decoder.of_domain(score(candidates, decoder.weights), candidates, request.utterance)
    assert features["doubt"] == pytest.approx(-math.log(share), abs=0.01)
    assert decoder.weights["domain"]["doubt"] < 0


def test_a_less_likely_guess_is_not_acted_on_for_being_of_the_domain(flights):
    assert flights.decode([(OTHER, 0.95), ("flights from austin to boston", 0.05)]).meaning == ""
    assert flights.decode([(OTHER, 0.2), ("flights from austin to boston", 0.8)]).meaning


def test_a_model_from_a_grammar_rejects_and_is_guarded(tmp_path):
    """The noise that is added to its sentences must not lend "never" to the other rule."""
    (tmp_path / "g.jsgf").write_text(
        "#JSGF V1.0;\ngrammar g;\npublic <stop> = never mind;\n"
        "public <light> = turn on the (kitchen | hall){room} lights;\n"
    )
    model = hvsfst.train(tmp_path / "g.jsgf", method="generative")
    assert model.parse("um turn on the kitchen lights now").meaning == 'light(room="kitchen")'
    assert model.parse("never mind").meaning == "stop"
    assert model.parse("book me a flight to paris").meaning == ""
    assert all(one.probability < 0.1 for one in model.parse("never turn on the hall lights") if one.slots)


def test_format_1_gains_the_scorer_and_what_is_trained_from_it_keeps_its_settings():
    old = hvsfst.load(ROOT / "tests" / "model" / "released" / "1-generative.hvs")
    assert old.parse("flights to boston").meaning.startswith("flight")
    assert old.parse("never book flights to boston").why.reason == "negated"
    tuned = {kind: replace(one, cip=2.0) for kind, one in data_of(old).settings.items()}
    new = hvsfst.train([("see you", "bye")], start=Model(replace(data_of(old), settings=tuned)))
    assert data_of(new).settings["text"].cip == 2.0


@pytest.mark.parametrize("name", ["scorer.weights", "scorer.features", "usage.examples"])
def test_damaged_arrays_get_one_line(flights, name):
    extras = {**data_of(flights).extras, name: np.full(40, math.nan)}
    with pytest.raises(hvsfst.InputError, match=f"damaged.*{name}"):
        Model(replace(data_of(flights), extras=extras))


def test_train_reports_accuracy_confusions_and_what_to_add(tmp_path):
    twins = [(f"{word} {city} please", "fare") for word in ("flights", "fly") for city in ("north", "south")]
    rows = write_rows(tmp_path / "t.jsonl", [*FLIGHTS, *twins, *((text, "flight") for text, _ in twins)])
    arguments = ("train", rows, "-o", tmp_path / "m", "--method", "generative")
    said = run(*arguments).stderr
    assert "cross-validated accuracy: intent" in said and "confuses fare and flight" in said
    assert "bye (3)" in said and "--encoder" not in said  # which this method does not take
    assert run(*arguments, "-q").stderr == ""


def test_one_example_trains_and_says_that_it_is_too_few(tmp_path):
    done = run("train", write_rows(tmp_path / "t.jsonl", [("hello", "greet")]), "-o", tmp_path / "m")
    assert "too few examples" in done.stderr and hvsfst.load(tmp_path / "m").parse("hello").meaning == "greet"


@pytest.mark.parametrize("sizes", [[10] * 10, [1, 1, 2], [4000, 500, 30, 1], [10] * 150])
def test_folds_keep_their_parts_apart_and_their_cost_down(sizes):
    templates = [
        Delexicalised(f"{i}-{j}", (str(i),), ("a",), ("a",))
        for i, size in enumerate(sizes)
        for j in range(size)
    ]
    folds = [*folds_of(templates, Random(0))]
    for _, trained, held_out, others in folds:
        assert not {*trained} & {*held_out}
        assert {t.intents for t in held_out} <= {t.intents for t in trained}
        assert not {t.intents for t in others} & {t.intents for t in trained}
    held = [template for fold in folds for template in fold.held_out]
    assert held and len(held) == len({*held})
    assert sum(len(fold.trained) for fold in folds) <= max(300, 0.75 * len(templates))


def test_the_fitted_weights_are_a_constrained_minimum():
    """The truth has a weight on `unknown_words` whose sign is not allowed."""
    random = np.random.default_rng(0)
    names = [("words", "explained"), ("words", "unknown_words"), ("source", "repair")]
    features, offsets = random.normal(size=(200, 4, 3)), random.normal(size=(200, 4))
    best = (offsets + features @ [2.0, 1.5, -1.0] + random.gumbel(size=(200, 4))).argmax(1)
    is_right = (np.arange(4) == best[:, None]) | (random.random((200, 4)) < 0.1)
    importance = random.uniform(0.5, 2, 200)
    cases = [
        Case(
            [Choice(o, dict(zip(names, f, strict=True)), r) for o, f, r in zip(*case[:3], strict=True)],
            case[3],
        )
        for case in zip(offsets, features, is_right, importance, strict=True)
    ]

    def loss(w):
        odds = np.exp(offsets + features @ w)
        return -importance @ np.log((odds * is_right).sum(1) / odds.sum(1)) + ((w - [1, 0, 0]) ** 2).sum()

    fitted = fit_weights(cases, {"words": {"explained": 1.0}}, lambda _: 2.0)
    found = np.array([fitted[group][name] for group, name in names])
    assert found[0] > 1 and found[1] == 0 and found[2] < 0
    nearby = np.minimum(found + random.normal(scale=0.03, size=(200, 3)), [np.inf, 0, np.inf])
    assert loss(found) <= min(map(loss, nearby)) + 0.01


@pytest.mark.parametrize(
    "text",
    ["flights to boston", "don't fly to boston", "flights to boston no austin", OTHER, "um fares please"],
)
def test_training_has_each_outcomes_score_and_its_gradient(flights, text):
    """By finite differences in each of the words' weights, which enter through the normaliser too."""
    decoder, request = decoder_of(flights), prepare(flights, text)
    candidates = decoder.candidates(request.utterance, request.settings)
    scored = score(candidates, decoder.weights)
    domain = decoder.of_domain(scored, candidates, request.utterance)
    *choices, other = choices_of(scored, domain, decoder.weights, bool)

    def linear(choice, weights):
        return choice.offset + sum(weights[g].get(name, 0.0) * v for (g, name), v in choice.features.items())

    leader = next(one for one in scored.outcomes if one.meaning and one.candidate is scored.leader)
    assert linear(other, decoder.weights) == pytest.approx(
        leader.score + dot(decoder.weights["domain"], domain)
    )
    for group in ("words", "despite", "refuse"):
        for name, weight in decoder.weights[group].items():
            moved = decoder.weights | {group: decoder.weights[group] | {name: weight + 1e-4}}
            wanted = [one.score for one in score(candidates, moved).outcomes]
            assert [linear(choice, moved) for choice in choices] == pytest.approx(wanted, abs=1e-6)


def test_the_temperature_that_made_the_outcomes_is_found():
    random, outcomes = Random(0), []
    for _ in range(1500):
        first = random.uniform(0.5, 0.999)
        outcomes.append(
            ([first, 1 - first], random.random() < first**0.5 / (first**0.5 + (1 - first) ** 0.5))
        )
    assert fit_temperature(outcomes) == pytest.approx(0.5, abs=0.12) and fit_temperature([]) == 1.0
    parses = [Interpretation(meaning, p, "", []) for meaning, p in (("a", 4 / 6), ("", 1 / 6), ("b", 1 / 6))]
    temper(parses, 0.5)
    assert [one.probability for one in parses] == pytest.approx([0.5, 0.25, 0.25])
