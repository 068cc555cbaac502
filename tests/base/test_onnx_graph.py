import json

import numpy as np
import pytest

from hvsfst import InputError
from hvsfst.base import kernel_cache
from hvsfst.base.networks.onnx_graph import OnnxGraph, cached_session, open_session
from hvsfst.base.networks.pretrained import Pretrained

pytest.importorskip("onnxruntime")
random = np.random.default_rng(0)
WEIGHT, BIAS = random.normal(size=(24, 64)), random.normal(size=24)
X = random.normal(size=(5, 64)).astype(np.float32)


def layer(quantised=True):
    graph = OnnxGraph("encoder", quantised)
    normed = graph.layer_norm(graph.input("x", ["rows", 64]), np.full(64, 2.0), np.ones(64))
    graph.output("y", graph.op("Mul", graph.linear(normed, WEIGHT, BIAS), 0.5))
    return graph.serialised()


@pytest.mark.parametrize(("quantised", "error"), [(False, 1e-4), (True, 0.03)])
def test_layers_agree_with_numpy(quantised, error):
    normed = 2 * (X - X.mean(1, keepdims=True)) / X.std(1, keepdims=True) + 1
    wanted = (normed @ WEIGHT.T + BIAS) / 2
    [got] = open_session(layer(quantised), "encoder").run(None, {"x": X})
    assert np.linalg.norm(got - wanted) < error * np.linalg.norm(wanted)


def test_a_graph_is_built_again_only_if_its_source_changes_or_its_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    source, builds = tmp_path / "weights", []

    def builds_so_far():
        session = cached_session("layer", [source], lambda: builds.append(1) or layer(), "encoder")
        assert session.run(None, {"x": X})[0].shape == (5, 24)
        return len(builds)

    source.write_text("one")
    assert (builds_so_far(), builds_so_far()) == (1, 1)
    [cached] = (tmp_path / "networks").iterdir()
    cached.write_bytes(cached.read_bytes()[:500])
    assert (builds_so_far(), builds_so_far()) == (2, 2)
    source.write_text("two")
    assert builds_so_far() == 3


def test_weights_come_from_shards_of_any_precision(tmp_path):
    from ml_dtypes import bfloat16
    from safetensors.numpy import save_file

    shards = {"a": "1.safetensors", "b": "2.safetensors"}
    save_file({"a": np.array([1.5], np.float16)}, tmp_path / shards["a"])
    save_file({"b": np.array([-2.0], bfloat16)}, tmp_path / shards["b"])
    (tmp_path / "model.safetensors.index.json").write_text(json.dumps({"weight_map": shards}))
    weights = Pretrained(tmp_path, "encoder").weights()
    assert {name: (w.dtype, w.tolist()) for name, w in weights.items()} == {
        "a": (np.float32, [1.5]),
        "b": (np.float32, [-2.0]),
    }


def test_what_is_missing_is_named(tmp_path):
    assert Pretrained(tmp_path, "encoder").find("config.json") is None
    with pytest.raises(InputError, match=r"found no config\.json in"):
        Pretrained(tmp_path, "encoder").json("config.json")
    with pytest.raises(InputError, match="found no folder"):
        Pretrained(tmp_path / "absent", "encoder")
