import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from support import FLIGHTS, ROOT, run, write_rows

import hvsfst
from hvsfst.corpus.example import Example
from hvsfst.decoding.calibration import fit_temperature, temper
from hvsfst.decoding.model import Model, data_of, decoder_of
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.training.safety.classifier import _PRIOR_PRECISION, nonnegative_logistic
from hvsfst.training.safety.examples import Template
from hvsfst.training.safety.folds import folds_of
from hvsfst.training.safety.misfires import guard_factors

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

    assert empty(OTHER, rejection=-9.0) < 0.01 < 0.5 < empty(OTHER) < empty(OTHER, rejection=2.0)
    assert empty("flights to boston") < 0.1 < 0.9 < empty("flights to boston", suspicion=5.0)


def test_a_recogniser_in_doubt_is_rejected_less_readily(flights):
    sure, unsure = (
        flights.decode([(OTHER, share), *((f"{OTHER} {word}", (1 - share) / 4) for word in "abcd")], n=1000)
        for share in (0.99, 0.2)
    )
    assert sure.meaning == ""
    assert next(one for one in unsure if not one.meaning).probability < sure[0].probability - 0.1


def test_a_model_from_a_grammar_rejects_and_is_guarded(tmp_path):
    """The noise that is added to its sentences must not lend "never" to the other rule."""
    (tmp_path / "g.jsgf").write_text(
        "#JSGF V1.0;\ngrammar g;\npublic <stop> = never mind;\n"
        "public <light> = turn on the (kitchen | hall){room} lights;\n"
    )
    model = hvsfst.train(tmp_path / "g.jsgf", method="generative")
    assert model.parse("um turn on the kitchen lights now").meaning == 'light(room="kitchen")'
    assert model.parse("never mind").meaning == "stop"
    for text in ("never turn on the kitchen lights", "book me a flight to paris"):
        assert model.parse(text).meaning == ""


def test_format_1_has_no_guards_and_what_is_trained_from_it_has():
    old = hvsfst.load(ROOT / "tests" / "model" / "released" / "1-generative.hvs")
    tuned = {kind: replace(one, ood_word_penalty=9.0, cip=2.0) for kind, one in data_of(old).settings.items()}
    new = hvsfst.train([("see you", "bye")], start=Model(replace(data_of(old), settings=tuned)))
    assert decoder_of(old).guards is None and decoder_of(new).guards is not None
    assert (data_of(new).settings["text"].cip, data_of(new).settings["text"].ood_word_penalty) == (2.0, 0.0)


@pytest.mark.parametrize("name", ["rejection.weights", "rejection.strange_share", "guards.factors"])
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


def test_a_guard_that_many_examples_contradict_is_weakened(flights):
    def examples(odd):
        for intent in range(30):
            yield from ((f"i{intent}", ("book", f"w{intent}")) for _ in range(9))
            yield f"i{intent}", ("did", "i", "book") if intent < odd else ("book",)

    assert guard_factors([*examples(0)], [], data_of(flights)) == {}
    assert guard_factors([*examples(1)], [], data_of(flights))["past_question"] > 0.95
    assert guard_factors([*examples(20)], [], data_of(flights))["past_question"] < 0.05


@pytest.mark.parametrize("sizes", [[10] * 10, [1, 1, 2], [4000, 500, 30, 1], [10] * 150])
def test_folds_keep_their_parts_apart_and_their_cost_down(sizes):
    templates = [
        Template(Example(f"{i}-{j}", "", ()), (str(i),), ("a",), ("a",))
        for i, size in enumerate(sizes)
        for j in range(size)
    ]
    folds = [*folds_of(templates, Random(0))]
    for trained, held_out, others in folds:
        assert not {*trained} & {*held_out}
        assert {t.intents for t in held_out} <= {t.intents for t in trained}
        assert not {t.intents for t in others} & {t.intents for t in trained}
    held = [template for fold in folds for template in fold.held_out]
    assert held and len(held) == len({*held})
    assert sum(len(fold.trained) for fold in folds) <= max(300, 0.75 * len(templates))


def test_the_fitted_weights_are_a_constrained_minimum():
    random = np.random.default_rng(0)
    features = np.column_stack((random.normal(size=(300, 3)), np.ones(300)))
    labels = features @ [2.0, -2.0, 0.5, -1.0] + random.logistic(size=300) > 0
    importance, prior = random.uniform(0.5, 2, 300), np.array([1.0, 1.0, 1.0, 0.0])

    def loss(w):
        p = 1 / (1 + np.exp(-features @ w))
        return (
            -importance @ np.log(np.where(labels, p, 1 - p)) + _PRIOR_PRECISION / 2 * ((w - prior) ** 2).sum()
        )

    found = nonnegative_logistic(features, labels, importance)
    assert found[1] == 0 and found[3] < 0
    nearby = np.maximum(found + random.normal(scale=0.01, size=(200, 4)), [0, 0, 0, -np.inf])
    assert loss(found) <= min(map(loss, nearby))


def test_the_temperature_that_made_the_outcomes_is_found():
    random, outcomes = Random(0), []
    for _ in range(1500):
        first = random.uniform(0.5, 0.999)
        outcomes.append(
            ([first, 1 - first], random.random() < first**0.5 / (first**0.5 + (1 - first) ** 0.5))
        )
    assert fit_temperature(outcomes) == pytest.approx(0.5, abs=0.12) and fit_temperature([]) == 1.0
    parses = [Interpretation(meaning, p, "", []) for meaning, p in (("a", 0.64), ("", 0.2), ("b", 0.16))]
    temper(parses, 0.5)
    assert [one.probability for one in parses] == pytest.approx([0.8 * 2 / 3, 0.2, 0.8 / 3])
