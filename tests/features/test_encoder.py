"""Training and decoding with an encoder. Most tests use a tiny one made here, which knows a few synonyms."""

import math
import shutil
import struct

import numpy as np
import pytest
from tiny_encoder import NEW, RAW, ROWS, SYNONYMS, parses, rewritten

import hvsfst
from hvsfst.decoding.model import decoder_of
from hvsfst.features.encoder import SUGGESTED_ENCODER, Encoder
from hvsfst.model.embeddings import ENCODER_VARIABLE

pytest.importorskip("onnxruntime")
tokenizers = pytest.importorskip("tokenizers")


def protobuf(*fields):
    """From (field number, value) pairs, where a value is a small count, text or bytes."""

    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    def field(number, value):
        if isinstance(value, int):
            return varint(number << 3) + varint(value)
        data = value.encode() if isinstance(value, str) else value
        return varint(number << 3 | 2) + varint(len(data)) + data

    return b"".join(field(*one) for one in fields)


def write_encoder(folder, seed=0):
    """An ONNX network of one Gather from a table, in which synonyms have nearly the same vector."""
    words = [(word, group) for group, line in enumerate(SYNONYMS) for word in line.split()]
    table = np.eye(len(SYNONYMS))[[group for _, group in words]]
    table += np.random.default_rng(seed).normal(0, 0.02, table.shape)
    data = struct.pack(f"<{table.size}f", *table.ravel())
    tensor = protobuf((1, len(table)), (1, len(SYNONYMS)), (2, 1), (8, "table"), (9, data))
    node = protobuf((1, "table"), (1, "input_ids"), (2, "vectors"), (4, "Gather"))
    given, made = (
        protobuf((1, name), (2, protobuf((1, protobuf((1, kind))))))
        for name, kind in (("input_ids", 7), ("vectors", 1))
    )
    graph = protobuf((1, node), (2, "tiny"), (5, tensor), (11, given), (12, made))
    folder.mkdir(exist_ok=True)
    (folder / "model.onnx").write_bytes(protobuf((1, 8), (7, graph), (8, protobuf((2, 13)))))
    vocabulary = {word: i for i, (word, _) in enumerate(words)}
    tokenizer = tokenizers.Tokenizer(tokenizers.models.WordLevel(vocabulary, "[UNK]"))
    tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    tokenizer.save(str(folder / "tokenizer.json"))
    return table, vocabulary


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_encoder(made := tmp_path_factory.mktemp("encoder"))
    return made


@pytest.fixture(scope="module")
def model(folder):
    return hvsfst.train(ROWS, encoder=folder)


def test_a_text_is_the_unit_mean_of_its_tokens(tmp_path):
    table, vocabulary = write_encoder(tmp_path)
    wanted = table[[vocabulary["buy"], vocabulary["figs"], 0]].mean(0)
    found = Encoder.open(tmp_path).encode(["buy figs xyz", "", "\udc80", "buy " * 999])
    assert found[0] == pytest.approx(wanted / np.linalg.norm(wanted), abs=1e-6)
    assert np.linalg.norm(found, axis=1) == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize("rescore", [False, True])
def test_words_that_training_never_saw_are_known_by_their_vectors(model, rescore):
    assert {text: model.parse(text, rescore=rescore, **RAW)[0].meaning for text in NEW} == NEW


def test_the_exported_graph_knows_a_listed_word_by_its_vector(model):
    pynini = pytest.importorskip("pynini")
    fst = model.with_values({"fruit": ["abort"], "day": ["purchase"]}).to_fst()
    for word, intent in (("abort", "(undo"), ("purchase", "(shop")):
        sentence = pynini.accep(f"please {word} apples", token_type=fst.input_symbols())
        best = pynini.shortestpath(sentence @ fst).project("output").rmepsilon()
        assert best.string(fst.output_symbols()).split()[0] == intent


def test_each_string_of_a_lattice_is_scored_as_its_text_is(model):
    strings = [("purchase plums", math.log(0.6)), ("abort sunday", math.log(0.4))]
    found = parses(model, strings)
    for text, score in strings:
        assert found[NEW[text]] == pytest.approx(math.exp(score) * parses(model, text)[NEW[text]], abs=0.03)


def test_a_string_past_those_encoded_keeps_its_own_intent(model):
    strings = [("buy apples", 0.0), ("get apples", -0.1), ("buy pears", -0.2), ("abort figs", -0.3)]
    found = parses(model, strings)
    assert found['undo(fruit="figs")'] > 0.1 > found.get('shop(fruit="figs")', 0.0)


def test_likeness_is_to_the_examples_of_one_intent(model):
    likeness = decoder_of(model).parser.embeddings.vectors.likeness
    assert likeness("purchase figs", "shop") > 0.98 and likeness("purchase figs", "undo") < 0.6
    assert likeness("purchase figs", "no such intent") == 0.0


def test_a_sentence_is_nearest_its_own_intents_centroid(model):
    vectors = decoder_of(model).parser.embeddings.vectors
    total = vectors.examples["undo"].sum(0)
    wanted = vectors.encoder.encode(["abort figs"])[0] @ total / np.linalg.norm(total)
    own, rival = vectors.centroid_cosines("abort figs", ["undo"])
    assert own == pytest.approx(wanted, abs=1e-5) and own > rival > 0
    assert vectors.centroid_cosines("abort figs", ["shop"]) == (rival, own)


def test_a_saved_model_answers_the_same_and_passes_its_encoder_on(model, tmp_path):
    model.save(tmp_path / "m.hvs")
    assert (
        hvsfst.load(tmp_path / "m.hvs").parse("abort figs").to_json() == model.parse("abort figs").to_json()
    )
    more = hvsfst.train([("get the order", "shop")], start=tmp_path / "m.hvs")
    assert {text: more.parse(text, **RAW)[0].meaning for text in NEW} == NEW


def test_a_moved_or_different_encoder_gets_a_line(model, folder, tmp_path, monkeypatch):
    moved = tmp_path / "moved"
    path = rewritten(model, tmp_path / "m.hvs", lambda h: h["metadata"]["encoder"].update(name=str(moved)))
    with pytest.raises(hvsfst.HvsfstError, match=rf"needs the encoder .*{ENCODER_VARIABLE}.*found no folder"):
        hvsfst.load(path)
    write_encoder(moved, seed=1)
    with pytest.raises(hvsfst.HvsfstError, match="is a different encoder: found the checksum"):
        hvsfst.load(path)
    monkeypatch.setenv(ENCODER_VARIABLE, str(folder))
    assert hvsfst.load(path).parse("buy apples", **RAW)[0].meaning == ROWS[0][1]


@pytest.mark.parametrize(
    "damage",
    [
        {"header": lambda header: header["metadata"].update(encoder=7)},
        {"header": lambda header: header["metadata"].pop("encoder")},
        {"arrays": {"embeddings.intent_columns": lambda columns: columns + np.int32(9999)}},
        {"arrays": {"embeddings.ngram_costs": lambda table: table[1:]}},
        {"arrays": {"embeddings.contextual": lambda table: np.full_like(table, np.nan)}},
        {"arrays": {"embeddings.example_starts": lambda starts: starts[1:]}},
    ],
)
def test_damaged_embeddings_are_refused(model, tmp_path, damage):
    with pytest.raises(hvsfst.HvsfstError, match="the model is damaged"):
        hvsfst.load(rewritten(model, tmp_path / "m.hvs", **damage))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("model.onnx", None, "found no model.onnx"),
        ("tokenizer.json", None, "found no tokenizer.json"),
        ("model.onnx", b"not a network", "does not run"),
        ("tokenizer.json", b"{", "does not run"),
    ],
)
def test_a_broken_folder_gets_a_line(folder, tmp_path, name, content, message):
    broken = shutil.copytree(folder, tmp_path / "broken") / name
    broken.unlink() if content is None else broken.write_bytes(content)
    with pytest.raises(hvsfst.HvsfstError, match=message) as caught:
        hvsfst.train(ROWS, encoder=broken.parent)
    assert "\n" not in str(caught.value)


def test_another_method_refuses_an_encoder(folder):
    with pytest.raises(hvsfst.HvsfstError, match="takes no encoder"):
        hvsfst.train(ROWS, encoder=folder, method="generative")


@pytest.mark.download
@pytest.mark.parametrize("name", [SUGGESTED_ENCODER, "Xenova/all-MiniLM-L6-v2"])
def test_a_real_encoder_knows_paraphrases(name):
    rows = [
        *((text, "weather") for text in ("will it rain", "is it sunny outside", "what is the forecast")),
        *((text, "balance") for text in ("how much money do i have", "check my account", "am i broke")),
    ]
    model = hvsfst.train(rows, encoder=name)
    found = [model.parse(text, **RAW)[0].meaning for text in ("do i have a snowstorm", "is it my savings")]
    assert found == ["weather", "balance"]
