"""A program written against 0.1.0, as its docs and examples had it. Add to this file, but change nothing."""

import importlib
import json
import math
import pickle

import pytest
from support import FLIGHTS, ROOT, run, write_rows

import hvsfst

SAID, MEANT = "flights from boston to denver", 'flight(fromloc(city="boston"), toloc(city="denver"))'


@pytest.mark.parametrize(
    "path",
    [
        "corpus.reading.read_corpus", "baselines.moves.next_moves", "baselines.perplexity.perplexity",
        "baselines.hvs_writing.write_hvs", "baselines.hvs_reading.read_hvs", "grammar.sampling.bootstrap",
        "grammar.compiling.compile_grammar", "speech.recognizer.Recognizer", "speech.synthesis.Voice",
        "lattices.build.make_lattice",
    ],
)  # fmt: skip
def test_inner_names_keep_their_paths(path):
    module, _, name = path.rpartition(".")
    assert getattr(importlib.import_module(f"hvsfst.{module}"), name) is getattr(hvsfst, name)


def test_a_python_program(tmp_path):
    rows = [{"id": f"u{i}", "text": text, "meaning": meaning} for i, (text, meaning) in enumerate(FLIGHTS)]
    (tmp_path / "heard.jsonl").write_text(json.dumps({"id": "u0", "text": rows[0]["text"]}))
    hvsfst.train(
        data=rows, method="discriminative", values={"city": ["Reno"]}, heard=tmp_path / "heard.jsonl",
        depth=4, one_push=False, start=None, keep_data=True, format=None, progress=False,
    ).save(path=tmp_path / "m")  # fmt: skip
    model = pickle.loads(pickle.dumps(hvsfst.load(path=tmp_path / "m"))).with_values(
        values={"city": ["Lima"]}
    )
    result = model.decode(
        heard=[(SAID, 0.9), ("fare to reno", 0.1)], n=2, context=[], engine="native", best_paths=False,
        cip=1.0, semantic_weight=1.0, semantic_scale=1.0, acoustic_scale=1.0, lattice_scale=1.0, lm_scale=0.0,
        word_penalty=0.0, silence_penalty=0.0, beam=9.0, word_beam=9.0, strings=8, rescore=True,
        rejection=-math.inf, suspicion=0.0, sharpness=1.0, optimism=0.0,
        slot_sharpness=1.0, slot_optimism=0.0,
    )  # fmt: skip
    first, slot = result[0], result[0].slots[0]
    assert (result.id, result.error, result.meaning, len(result)) == ("", None, MEANT, 2)
    assert (first.text, first.stacks[2]) == (SAID, ("flight", "fromloc", "city"))
    assert (slot.path[-1], slot.value, slot.text, slot.start, slot.end, slot.number) == (
        "city", "boston", "boston", None, None, None,
    )  # fmt: skip
    assert 0.5 < first.probability <= slot.probability <= 1
    assert result.lattice.to_fst().num_states() > 5 and "op=(flight" in result.lattice.to_slf()
    assert model.method == "discriminative" and model.to_fst().output_symbols().member("(city=")
    assert model.parse(text=SAID, suspicion=50.0).meaning == ""
    assert model.parse(SAID, optimism=-3.0)[0].probability < model.parse(SAID)[0].probability
    tuned = hvsfst.tune(model=model, references=rows, inputs=None)
    evaluation = hvsfst.evaluate(model=tuned, references=rows, inputs=None, against=model, n=3, seed=1)
    assert (
        evaluation["exact"] > 90 and "<html" in evaluation.to_html() and "comparison" in evaluation.to_json()
    )
    lattice = next(hvsfst.read(inputs=ROOT / "lattices" / "travel", format=None, words=None, group=False))
    assert lattice.id and lattice.format == "slf" and "to" in lattice.words and lattice.context == ()


def test_the_json_fields(flights_file, tmp_path):
    done = run("decode", flights_file, write_rows(tmp_path / "in.jsonl", [(SAID, MEANT)]), "--json", "-n", 1)
    row = json.loads(done.stdout)
    (first,) = row["interpretations"]
    assert (row["id"], first["meaning"], first["text"]) == ("u0", MEANT, SAID) and first["probability"] > 0.5
    assert first["slots"][0].keys() >= {"path", "value", "text", "probability"}


FLAGS = {
    "train": "-o --output --method --values --heard --depth --one-push --goals --state-order "
    "--output-order --order --triggers --from --keep-data --no-keep-data --data-format "
    "--format --words --group -q --quiet",
    "parse": "--json -n --context --values --cip --semantic-weight --semantic-scale --acoustic-scale "
    "--lm-scale --word-penalty --silence-penalty --beam --word-beam --no-rescore --no-reject "
    "--best-paths --engine",
    "decode": "--json -n --context --values --lattices --jobs --format --words --group --cip "
    "--semantic-weight --semantic-scale --acoustic-scale --lm-scale --word-penalty "
    "--silence-penalty --beam --word-beam --no-rescore --no-reject --best-paths --engine",
    "recognize": "--json -n --recognizer --strictness --values --context --rejection --no-reject --cip "
    "--cut --pronunciations --tokens --blank --frame",
    "tune": "-o --output --format --words --group",
    "evaluate": "--json --report --against --seed -n --values --format --words --group --cip "
    "--semantic-weight --semantic-scale --acoustic-scale --lm-scale --word-penalty "
    "--silence-penalty --beam --word-beam --no-rescore --no-reject --best-paths --engine",
    "compile": "-o --output --for --values --strictness --pronunciations --recognizer --tokens --blank",
    "inspect": "--json -n --acoustic-scale --format --words --group",
    "generate": "-n --seed --values",
    "draw": "-o --output --text --id --show --arcs --context --values --format --words --group --cip "
    "--semantic-weight --semantic-scale --acoustic-scale --lm-scale --word-penalty "
    "--silence-penalty --beam --word-beam --no-rescore --no-reject --best-paths --engine",
}


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    from hvsfst.cli import cli

    offered = {flag for p in cli.get_command(None, command).params for flag in (*p.opts, *p.secondary_opts)}
    assert set(FLAGS[command].split()) <= offered


def test_a_model_is_updated_in_place(flights, tmp_path):
    flights.save(model := tmp_path / "m")
    rows = write_rows(tmp_path / "rows.jsonl", [("hello there", "greet"), *FLIGHTS[:10]])
    assert run("tune", model, rows, "-o", model).exit_code == 0
    assert run("train", rows, "--from", model, "-o", model, "-q").exit_code == 0
    assert hvsfst.load(model).parse("hello there").meaning == "greet"
