"""Fine-tuning a tiny encoder. What needs torch is skipped without it."""

import json
import re
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from tiny_encoder import NEW, RAW, ROWS, write_bert

import hvsfst
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.cli.commands.train import command
from hvsfst.decoding.model import decoder_of
from hvsfst.features.checkpoints import read_transformer
from hvsfst.features.encoder import Encoder
from hvsfst.training.fine_tuning import tuning
from hvsfst.training.fine_tuning.batches import drawn, hidden_tokens, pack
from hvsfst.training.fine_tuning.recipe import Recipe
from hvsfst.training.fine_tuning.targets import Target

pytest.importorskip("onnxruntime")
pytest.importorskip("onnx")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_bert(made := tmp_path_factory.mktemp("encoder"))
    return made


@pytest.fixture
def torch(monkeypatch):
    """With a recipe that suits a tiny random network."""
    quick = Recipe(20, rate=3e-3, tag_rate=0.05)
    monkeypatch.setattr(tuning, "recipe_for", lambda *_: quick)
    return pytest.importorskip("torch")


def target(folder, text, tags=(), weight=1.0):
    words = text.split()
    return Target(words, Encoder.open(folder).tokens(words), [0], np.array(tags, int).reshape(-1, 2), weight)


def test_sentences_are_drawn_in_proportion_to_their_weights(folder):
    targets = [target(folder, text, weight=weight) for text, weight in (("buy", 3), ("now", 0), ("get", 1))]
    batches = drawn(targets, Recipe(100), np.random.default_rng(0))
    counts = Counter(one.words[0] for batch in batches for one in batch)
    assert counts == pytest.approx({"buy": 1200, "get": 400}, abs=30)


def test_only_words_that_must_be_in_a_value_are_hidden(folder):
    one = target(folder, "buy figs now", [(0, 0), (1, 2), (2, 0), (2, 1)])
    assert hidden_tokens([one], 1.0, np.random.default_rng(0)).tolist() == [0, 0, 1, 1, 0, 0]


def test_a_batch_pools_the_pieces_of_the_words_that_have_tags(folder):
    targets = [target(folder, "now"), target(folder, "buy figs", [(0, 0), (1, 1), (1, 2)])]
    packed = pack(targets, read_transformer(Pretrained(folder, "encoder")), np.zeros(8, bool), 2, 3)
    assert packed.word_pooling.tolist() == [[0, 0, 0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0.5, 0.5, 0]]
    assert packed.allowed_tags.tolist() == [[1, 0, 0], [0, 1, 1]]


@pytest.mark.parametrize(("precision", "error"), [("float32", 1e-4), ("bfloat16", 1e-2)])
def test_torch_computes_for_a_batch_what_the_graph_does_for_each_sentence(
    folder, torch, monkeypatch, precision, error
):
    from hvsfst.training.fine_tuning.network import TorchNetwork

    monkeypatch.setattr("hvsfst.training.fine_tuning.network._precision", lambda _: getattr(torch, precision))
    transformer = read_transformer(Pretrained(folder, "encoder"))
    bias = np.random.default_rng(0).normal(size=transformer.tensors["distance_bias"].shape)
    transformer = replace(transformer, tensors=transformer.tensors | {"distance_bias": bias})
    targets = [target(folder, text) for text in ("buy figs now please", "drop", "get the order")]
    wanted = np.concatenate([transformer.runner()(one.tokens.ids) for one in targets])
    network = TorchNetwork(transformer, np.zeros((1, 16)), np.zeros((1, 6), int), Recipe(1, dropout=0))
    found = network.token_vectors(pack(targets, transformer, np.zeros(len(wanted), bool), 1, 1))
    assert found.detach().cpu().numpy() == pytest.approx(wanted, abs=error)


def test_the_network_learns_the_slots_and_the_same_each_time(folder, torch, tmp_path):
    for seed in (1, 2):
        state = torch.manual_seed(seed).get_state()
        model = hvsfst.train([*ROWS, ("the now", "")], encoder=folder, fine_tune=True)
        model.save(tmp_path / f"{seed}.hvs")
        assert torch.equal(state, torch.get_rng_state())
    assert (tmp_path / "1.hvs").read_bytes() == (tmp_path / "2.hvs").read_bytes()
    assert {text: model.parse(text, **RAW)[0].meaning for text in NEW} == NEW
    encoder = decoder_of(model).parser.embeddings.vectors.encoder
    logits = (
        np.c_[encoder.in_context(["buy", "apples", "plums", "sunday"]), np.ones(4)] @ encoder.tagger.table
    )
    verb, known_fruit, new_fruit, day = logits[:, encoder.tagger.tags].sum(2).argmax(1)
    assert verb == 0 and known_fruit == new_fruit and len({verb, new_fruit, day}) == 3
    assert encoder.encode(["buy apples"]) != pytest.approx(
        Encoder.open(folder).encode(["buy apples"]), abs=0.02
    )


def test_the_network_learns_what_voids_a_sentence_from_the_frames(folder, torch, monkeypatch):
    """No example is empty, and the tiny network reads each word of a frame as its unknown token."""
    monkeypatch.setattr(tuning, "recipe_for", lambda *_: Recipe(60, rate=3e-3, tag_rate=0.05))
    monkeypatch.setattr("hvsfst.training.scoring.fit.folds_of", lambda *_: [])
    taught = []
    monkeypatch.setattr(
        tuning, "drawn", lambda targets, *more: taught.extend(targets) or drawn(targets, *more)
    )
    model = hvsfst.train(ROWS, encoder=folder, fine_tune=True)
    encoder = decoder_of(model).parser.embeddings.vectors.encoder
    voided = [one for one in taught if not one.intents]
    assert len(voided) >= len(ROWS) and not any(len(one.tags) for one in voided)
    of_voided = np.median([encoder.empty_logit(" ".join(one.words)) for one in voided])
    assert of_voided > max(encoder.empty_logit(text) for text, _ in ROWS) + 1


def test_a_fold_is_tuned_without_its_held_out_rows_and_from_passes_the_tuning_on(folder, torch, monkeypatch):
    taught = []

    def spy(encoder, sentences, *more):
        taught.append({sentence.example.text for sentence in sentences})
        return tuning.fine_tuned(encoder, sentences, *more)

    earlier = hvsfst.train(ROWS[:-1], encoder=folder, fine_tune=True)
    monkeypatch.setattr("hvsfst.training.pipeline.fine_tuned", spy)
    hvsfst.train(ROWS[-1:], start=earlier)
    whole, *folds = sorted(taught, key=len, reverse=True)
    assert whole >= {text for text, _ in ROWS} and folds and all(fold < whole for fold in folds)


def test_an_interrupted_command_leaves_no_file(folder, torch, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    data = tmp_path / "rows.jsonl"
    data.write_text("".join(json.dumps({"text": text, "meaning": meaning}) + "\n" for text, meaning in ROWS))
    monkeypatch.setattr(tuning, "pack", interrupt)
    arguments = [data, "-o", tmp_path / "m.hvs", "--encoder", folder, "--fine-tune"]
    result = CliRunner().invoke(command, [*map(str, arguments)])
    assert "Aborted" in result.output and list(tmp_path.iterdir()) == [data]


def test_the_time_left_is_shown(folder, torch, monkeypatch, capsys):
    monkeypatch.setattr("hvsfst.base.progress._SECONDS_BETWEEN_LINES", 0.0)
    monkeypatch.setattr("hvsfst.training.scoring.fit.folds_of", lambda *_: [])
    hvsfst.train(ROWS, encoder=folder, fine_tune=True, progress=True)
    assert re.search(r"fine-tuning the encoder: 50%, about \d+ s left", capsys.readouterr().err)


def test_what_cannot_be_fine_tuned_gets_a_line(folder, tmp_path, monkeypatch):
    with pytest.raises(hvsfst.HvsfstError, match="found no encoder to fine-tune; add one"):
        hvsfst.train(ROWS, fine_tune=True)
    with pytest.raises(hvsfst.HvsfstError, match="takes no encoder"):
        hvsfst.train(ROWS, fine_tune=True, method="generative")
    (tmp_path / "model.onnx").touch()
    with pytest.raises(hvsfst.HvsfstError, match=r"found no model\.safetensors, which fine-tuning needs"):
        Encoder.open(tmp_path, tunable=True)
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(hvsfst.HvsfstError, match=r"this needs torch.*pip install .*fine-tune"):
        hvsfst.train(ROWS, encoder=folder, fine_tune=True)
