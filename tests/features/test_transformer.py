"""Safetensors encoders: the ONNX graph against BERT's equations and against transformers, and bad folders."""

import json
import math

import numpy as np
import pytest
from tiny_encoder import HEADS, LAYERS, NEW, POSITIONS, RAW, ROWS, write_bert, write_tokenizer

import hvsfst
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.features.checkpoints import read_transformer
from hvsfst.features.encoder import Encoder

pytest.importorskip("onnxruntime")
pytest.importorskip("onnx")
safetensors = pytest.importorskip("safetensors.numpy")

IDS = np.array([3, 5, 0, 7, 7, 12, 4, 9, 2, 6, 8, 10, 11, 3, 14, 15, 5])


def bert(tensors, ids):
    def dense(x, name):
        return x @ tensors[f"{name}.weight"].T + tensors[f"{name}.bias"]

    def norm(x, name):
        x = (x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True)
        return x * tensors[f"{name}.LayerNorm.weight"] + tensors[f"{name}.LayerNorm.bias"]

    x = (
        tensors["embeddings.word_embeddings.weight"][ids]
        + tensors["embeddings.token_type_embeddings.weight"][0]
    )
    x = norm(x + tensors["embeddings.position_embeddings.weight"][: len(ids)], "embeddings")
    for at in (f"encoder.layer.{i}" for i in range(LAYERS)):
        parts = [
            np.hsplit(dense(x, f"{at}.attention.self.{name}"), HEADS) for name in ("query", "key", "value")
        ]
        heads = []
        for query, key, value in zip(*parts, strict=True):
            odds = np.exp(query @ key.T / math.sqrt(key.shape[1]))
            heads.append(odds / odds.sum(1, keepdims=True) @ value)
        x = norm(x + dense(np.hstack(heads), f"{at}.attention.output.dense"), f"{at}.attention.output")
        inner = dense(x, f"{at}.intermediate.dense")
        inner = inner * (1 + np.vectorize(math.erf)(inner / math.sqrt(2))) / 2
        x = norm(x + dense(inner, f"{at}.output.dense"), f"{at}.output")
    return x


def read(folder):
    return read_transformer(Pretrained(folder, "encoder"))


def test_the_graph_computes_bert(tmp_path):
    wanted = bert(write_bert(tmp_path, spread=0.3), IDS)
    assert read(tmp_path).runner()(IDS) == pytest.approx(wanted, abs=1e-4)
    assert np.abs(read(tmp_path).quantised().runner()(IDS) - wanted).mean() < 0.03


@pytest.mark.parametrize("family", ["bert", "distilbert", "mpnet", "roberta", "xlm-roberta"])
def test_each_family_is_read_as_transformers_reads_it(tmp_path, family):
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    sizes = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "vocab_size": 30}
    sizes["hidden_dim" if family == "distilbert" else "intermediate_size"] = 24
    config = transformers.AutoConfig.for_model(family, initializer_range=0.3, **sizes)
    torch.manual_seed(0)
    network = transformers.AutoModelForMaskedLM.from_config(config).eval()  # its names have a prefix
    network.save_pretrained(tmp_path)
    write_tokenizer(tmp_path)
    ids = np.tile(IDS, 7)
    wanted = network.base_model(torch.tensor(ids[None]))[0][0].detach().numpy()
    assert read(tmp_path).runner()(ids) == pytest.approx(wanted, abs=1e-3)


def test_a_word_is_the_mean_of_its_pieces_and_the_text_of_all_its_tokens(tmp_path):
    tensors = write_bert(tmp_path)
    encoder, words = Encoder.open(tmp_path), ["buy", "figs", "x-y"]
    tokens = encoder.tokens(words)
    assert tokens.words.tolist() == [-1, 0, 1, 1, 2, 2, 2, -1]
    vectors = bert(tensors, tokens.ids)
    assert encoder.in_context(words)[1] == pytest.approx(vectors[2:4].mean(0), abs=0.05)
    mean = vectors.mean(0)
    assert encoder.encode([" ".join(words)])[0] == pytest.approx(mean / np.linalg.norm(mean), abs=0.01)
    assert encoder.in_context(["buy"] * 30).any(1).sum() == POSITIONS - 2


def test_a_model_that_pools_its_first_token_does_so(tmp_path):
    tensors = write_bert(tmp_path)
    (tmp_path / "1_Pooling").mkdir()
    (tmp_path / "1_Pooling" / "config.json").write_text(json.dumps({"pooling_mode_cls_token": True}))
    encoder = Encoder.open(tmp_path)
    first = bert(tensors, encoder.tokens(["buy"]).ids)[0]
    assert encoder.encode(["buy"])[0] == pytest.approx(first / np.linalg.norm(first), abs=0.01)


def test_a_frozen_safetensors_encoder_stays_outside_the_model(tmp_path):
    write_bert(tmp_path)
    hvsfst.train(ROWS, encoder=tmp_path).save(tmp_path / "m.hvs")
    model = hvsfst.load(tmp_path / "m.hvs")
    assert {text: model.parse(text, **RAW)[0].meaning for text in NEW} == NEW
    write_bert(tmp_path, spread=0.06)
    with pytest.raises(hvsfst.HvsfstError, match="is a different encoder"):
        hvsfst.load(tmp_path / "m.hvs")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"model_type": "t5"}, "found 't5' in the config.json .* expected bert or"),
        ({"hidden_act": "relu"}, "found 'relu'"),
        ({"num_hidden_layers": 3}, "it lacks 'encoder.layer.2"),
        ({"num_attention_heads": 3}, "do not fit its config.json"),
        ({"num_attention_heads": "two"}, "cannot read the encoder"),
    ],
)
def test_another_kind_of_network_gets_a_line(tmp_path, config, message):
    write_bert(tmp_path, **config)
    with pytest.raises(hvsfst.HvsfstError, match=message):
        Encoder.open(tmp_path)


def test_a_cut_file_gets_a_line(tmp_path):
    write_bert(tmp_path)
    (tmp_path / "model.safetensors").write_bytes((tmp_path / "model.safetensors").read_bytes()[:-9])
    with pytest.raises(hvsfst.HvsfstError, match="cannot read the encoder"):
        Encoder.open(tmp_path)


def test_a_tokenizer_with_more_tokens_than_the_network_gets_a_line(tmp_path):
    tensors = write_bert(tmp_path)
    name = "embeddings.word_embeddings.weight"
    safetensors.save_file(tensors | {name: tensors[name][:-1]}, tmp_path / "model.safetensors")
    with pytest.raises(hvsfst.HvsfstError, match="does not run"):
        Encoder.open(tmp_path)
