"""One battery of tests over every one of the papers' other systems."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import run

import hvsfst
from hvsfst.decoding.model import data_of
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import format_meaning
from hvsfst.model import file

SYSTEMS = [
    ("flat", {}),
    ("flat", {"state_order": 3}),
    ("flat", {"output_order": 2}),
    ("flat", {"state_order": 3, "output_order": 2}),
    ("ngram", {}),
    ("ngram", {"order": 2}),
    ("ngram", {"order": 5}),
    ("crf", {}),
    ("crf", {"triggers": "mi"}),
    ("crf", {"triggers": "none"}),
    ("memory", {}),
    ("generative", {"goals": True}),
]
every = pytest.mark.parametrize(
    ("method", "options"), SYSTEMS, ids=[f"{m}{[*o.values()]}" for m, o in SYSTEMS]
)
DEFAULTS = [system for system in SYSTEMS if not system[1] or "goals" in system[1]]
defaults = pytest.mark.parametrize(("method", "options"), DEFAULTS)


@every
def test_gives_back_its_training_meanings(trained, rows, method, options):
    """The goal classifier is unsure enough for a question's cues to count against a rival goal."""
    model = trained(method, **options)
    guards = "goals" not in options
    for text, meaning in dict.fromkeys(rows):
        assert model.parse(text, guards=guards).meaning == format_meaning(parse_meaning(meaning)), text


@every
def test_meanings_are_distinct_ranked_and_survive_saving(trained, tmp_path, method, options):
    model = trained(method, **options)
    model.save(tmp_path / "model")
    for text in ("well flights from denver to boston now", "zzz qqq", "", "to " * 60):
        result = model.parse(text)
        shares = [one.probability for one in result]
        assert shares == sorted(shares, reverse=True) and 0 < sum(shares) <= 1.001
        assert len({one.meaning for one in result}) == len(result) <= 5
        assert hvsfst.load(tmp_path / "model").parse(text).to_json() == result.to_json()
        json.dumps(result.to_json(), allow_nan=False)
    assert pickle.loads(pickle.dumps(model)).parse("thanks").meaning == "thanks"


@defaults
def test_reads_a_lattice_with_times(trained, tmp_path, method, options):
    arcs = [(0, 1, "weather", 0), (1, 2, "in", 0), (2, 3, "boston", -0.2), (2, 3, "denver", -1.7)]
    lines = ["VERSION=1.0", "N=4 L=4", *(f"I={i} t={i / 2}" for i in range(4))]
    lines += [f"J={j} S={a} E={b} W={w} a=0 l={score}" for j, (a, b, w, score) in enumerate(arcs)]
    (tmp_path / "u.slf").write_text("\n".join(lines) + "\n")
    result = trained(method, **options).decode(next(iter(hvsfst.read(tmp_path / "u.slf"))))
    assert [one.meaning for one in result][:2] == ['weather(city="boston")', 'weather(city="denver")']
    assert (result[0].slots[0].start, result[0].slots[0].end) == (1.0, 1.5)
    assert result[0].slots[0].probability == pytest.approx(1 / (1 + np.exp(-1.5)), abs=0.05)


@defaults
def test_takes_new_values(trained, method, options):
    model = trained(method, **options).with_values({"city": {"Los Angeles": ["la"]}})
    assert model.parse("flights from boston to la").meaning == (
        'flight(fromloc(city="boston"), toloc(city="Los Angeles"))'
    )


def test_goals_need_a_top_level_concept_without_a_value():
    with pytest.raises(hvsfst.InputError, match="one top-level concept"):
        hvsfst.train([("ana", 'name="ana"')], method="generative", goals=True)


@pytest.mark.parametrize(
    ("method", "options", "row"),
    [(*system, row) for system in DEFAULTS for row in (("hello", "greet"), ("call ana", 'call(name="ana")'))]
    + [(method, {}, ("ana", 'name="ana"')) for method in ("flat", "ngram", "crf", "memory")],
)
def test_one_example_is_enough(method, options, row):
    model = hvsfst.train([row], method=method, **options)
    assert model.parse(row[0]).meaning == row[1]
    assert model.parse("something else", rejection=-np.inf).interpretations


@defaults
def test_the_same_data_gives_the_same_bytes(trained, rows, method, options):
    again = hvsfst.train(rows, method=method, **options)
    assert file.to_bytes(data_of(again)) == file.to_bytes(data_of(trained(method, **options)))


@pytest.mark.parametrize("method", ["flat", "ngram"])
def test_openfst_agrees_with_the_native_search(trained, method):
    for text in ("flights from denver to boston", "thanks and the fare to paris"):
        native, openfst = (
            trained(method).parse(text, 1, engine=e, beam=np.inf) for e in ("native", "openfst")
        )
        assert native.meaning == openfst.meaning
        assert native[0].probability == pytest.approx(openfst[0].probability, abs=1e-3)


def _damaged(array):
    yield from (array[:0], array[:-1], array[::-1], array.astype("f4"), array[None])
    for value in (np.nan, 1e300, -5.0, 0.0) if array.dtype.kind == "f" else (0, 127, -1, 2**30):
        yield np.full_like(array, np.array(value).astype(array.dtype))


@pytest.mark.parametrize(
    ("method", "options"), [("crf", {}), ("memory", {}), ("generative", {"goals": True})]
)
def test_damaged_extras_are_refused_or_harmless(trained, method, options):
    model_data, refused = data_of(trained(method, **options)), 0
    for name in model_data.extras.keys() - {"training_data"}:
        others = {other: array for other, array in model_data.extras.items() if other != name}
        for extras in (others, *({**others, name: array} for array in _damaged(model_data.extras[name]))):
            try:
                model = hvsfst.Model(replace(model_data, extras=extras))
            except hvsfst.InputError as error:
                assert "damaged" in str(error)
                refused += 1
            else:
                json.dumps(model.parse("fare to boston zz", context=["a"]).to_json(), allow_nan=False)
    assert refused > 10


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("discriminative", {"order": 3}, "the discriminative method has no option 'order'"),
        ("flat", {"order": 3}, "its options are state_order, output_order"),
        ("flat", {"state_order": 4}, "give one of 2, 3"),
        ("ngram", {"order": "3"}, "give one of 2, 3, 4, 5"),
        ("crf", {"triggers": True}, "give one of gain, mi, none"),
    ],
)
def test_a_wrong_option_is_named(rows, method, options, message):
    with pytest.raises(hvsfst.InputError, match=message):
        hvsfst.train(rows, method=method, **options)


def test_the_command_line(rows, tmp_path):
    data, model = tmp_path / "rows.jsonl", tmp_path / "model"
    data.write_text("".join(json.dumps({"text": text, "meaning": meaning}) + "\n" for text, meaning in rows))
    assert run("train", data, "-o", model, "--method", "flat", "--state-order", 3).exit_code == 0
    assert 'weather(city="boston")' in run("parse", model, "weather in boston").stdout
    wrong = run("train", data, "-o", model, "--triggers", "mi")
    assert wrong.exit_code == 2 and "add --method crf" in wrong.stderr
