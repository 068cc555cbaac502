"""Running a fine-tuned model, with no torch: its tagger is fitted here by least squares."""

import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
from tiny_encoder import NEW, ROWS, parses, rewritten, write_bert

import hvsfst
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.decoding.model import decoder_of
from hvsfst.features.checkpoints import read_transformer
from hvsfst.features.tagger import Tagger, TunedEncoder
from hvsfst.graph.graph import EPSILON
from hvsfst.training.fine_tuning.targets import sentence_targets, tag_set

pytest.importorskip("onnxruntime")
pytest.importorskip("onnx")

SWAPPED = {"monday": "apples", "friday": "pears", "apples": "monday", "pears": "friday"}


def contrary(encoder, sentences, batch, graph, inventory, progress, is_trial):
    """A tagger that takes days for fruit and fruit for days, so that its effect cannot be mistaken."""
    tags = tag_set(graph, inventory.stacks)
    inputs, outputs = [], []
    for target in sentence_targets(sentences, batch, graph, inventory.stacks, tags, encoder):
        vectors = encoder.in_context([SWAPPED.get(word, word) for word in target.words])
        for word, tag in target.tags:
            inputs.append([*vectors[word], 1.0])
            outputs.append(np.where(np.isin(np.arange(graph.emitters.max() + 1), tags.tags[tag]), 5.0, -5.0))
    inputs = np.array(inputs)
    table = np.linalg.solve(inputs.T @ inputs + np.eye(inputs.shape[1]), inputs.T @ outputs)
    table *= np.isin(np.arange(table.shape[1]), np.setdiff1d(tags.tags, 0))
    tagger = Tagger(table.astype(np.float32), tags.tags, tags.common_columns, 3.0)
    transformer = read_transformer(Pretrained(encoder.name, "encoder")).quantised()
    return TunedEncoder(
        encoder.name, encoder.checksum, transformer, tagger, np.zeros(encoder.size + 1, np.float32)
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Its pretrained encoder is gone."""
    write_bert(folder := tmp_path_factory.mktemp("encoder"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hvsfst.training.pipeline.fine_tuned", contrary)
        patch.setattr("hvsfst.methods.train.require", lambda *_: None)
        trained = hvsfst.train(ROWS, encoder=folder, fine_tune=True)
    shutil.rmtree(folder)
    return trained


def test_each_arc_pays_the_log_posterior_of_its_tag(model):
    parser = decoder_of(model).parser
    encoder, graph = parser.embeddings.vectors.encoder, parser.graph
    tags, words = tag_set(graph, parser.model_data.root.stacks), ["buy", "figs", "monday"]
    logits = np.c_[encoder.in_context(words), np.ones(3)] @ encoder.tagger.table
    odds = np.exp([[sum(row[column] for column in tag) for tag in tags.tags] for row in logits])
    wanted = -3.0 * np.log(odds / odds.sum(1, keepdims=True))
    emitters = np.unique(graph.arcs["emitter"][graph.arcs["word"] != EPSILON])
    paid = encoder.emission_scores(words)[:, graph.emitters[emitters]].sum(2)
    assert len(tags.tags) == 1 + 2 * 4  # outside, and four places in each of two slots
    assert paid == pytest.approx(wanted[:, tags.of_emitter[emitters]], abs=1e-3)


def test_the_tagger_decides_slots_in_the_composition_but_not_in_the_static_graph(model):
    assert parses(model, "purchase plums")['shop(day="plums")'] > 0.9
    assert parses(model, "purchase plums", rescore=False)[NEW["purchase plums"]] > 0.5


def test_each_string_of_a_lattice_is_tagged_as_its_text_is(model):
    """The last is not encoded. It borrows its words' tags from the others, where they stand elsewhere."""
    strings = {"please buy plums": 0.4, "abort sunday": 0.35, "abort now plums": 0.25}
    found = parses(model, [(text, math.log(share)) for text, share in strings.items()])
    for meaning, share in zip(
        ('shop(day="plums")', 'undo(fruit="sunday")', 'undo(day="plums")'), strings.values(), strict=True
    ):
        assert found[meaning] == pytest.approx(share, abs=0.05)


def test_words_past_the_cut_are_left_to_the_other_weights(model):
    found = parses(model, "buy " + "please " * 20 + "apples")
    assert 'fruit="apples"' in max(found, key=found.get)


def test_a_saved_model_needs_neither_its_encoder_nor_torch(model, tmp_path):
    model.save(tmp_path / "m.hvs")
    program = (
        "import sys; sys.modules.update(torch=None, huggingface_hub=None, safetensors=None); import hvsfst;"
        "print(hvsfst.load(sys.argv[1]).parse('abort figs').to_json())"
    )
    done = subprocess.run([sys.executable, "-c", program, tmp_path / "m.hvs"], capture_output=True, text=True)
    assert done.stdout.strip() == str(model.parse("abort figs").to_json()), done.stderr


def sizes(**changed):
    return {"header": lambda header: header["metadata"]["encoder"]["architecture"].update(changed)}


@pytest.mark.parametrize(
    "damage",
    [
        sizes(layers=3),
        sizes(layers=10**9),
        sizes(heads=3),
        sizes(epsilon="0"),
        sizes(graph="model.onnx"),
        {"header": lambda header: header["metadata"]["encoder"].update(architecture=None)},
        {"arrays": {"encoder.tokens": lambda table: table[1:]}},
        {"arrays": {"encoder.0.mix.weight": lambda table: table.astype("f4")}},
        {"arrays": {"encoder.0.mix.weight.scales": lambda scales: scales * np.float32("nan")}},
        {"arrays": {"encoder.tokenizer": lambda text: text[:-9]}},
        {"arrays": {"tagger.table": lambda table: np.tile(table, 9)}},
        {"arrays": {"tagger.empty_head": lambda head: head[1:]}},
        {"arrays": {"tagger.tags": lambda tags: tags + np.int32(9999)}},
        {"arrays": {"tagger.common_columns": lambda columns: -columns}},
    ],
)
def test_a_damaged_network_is_refused(model, tmp_path, damage):
    with pytest.raises(hvsfst.HvsfstError, match="the model is damaged"):
        hvsfst.load(rewritten(model, tmp_path / "m.hvs", **damage))
