"""A tiny BERT in safetensors form, in which synonyms have nearly the same embedding, and examples for it."""

import io
import json
import math
import zipfile

import numpy as np
import pytest

from hvsfst.decoding.model import decoder_of
from hvsfst.decoding.utterance import from_lattice, from_sentence
from hvsfst.lattices.coerce import as_lattice

SYNONYMS = [
    *("[UNK]", "buy purchase get", "cancel abort drop", "apples pears plums figs", "monday friday sunday"),
    *("please", "now", "the", "order"),
]
ROWS = [
    ("buy apples", 'shop(fruit="apples")'),
    ("buy monday", 'shop(day="monday")'),
    ("please get pears", 'shop(fruit="pears")'),
    ("please get friday", 'shop(day="friday")'),
    ("buy pears monday", 'shop(day="monday", fruit="pears")'),
    ("get friday apples now", 'shop(day="friday", fruit="apples")'),
    ("cancel apples", 'undo(fruit="apples")'),
    ("please drop pears", 'undo(fruit="pears")'),
    ("cancel friday now", 'undo(day="friday")'),
    ("drop the order", "undo"),
]
NEW = {"purchase plums": 'shop(fruit="plums")', "abort sunday": 'undo(day="sunday")'}
RAW = {"rejection": -math.inf}


WIDTH, INNER, HEADS, LAYERS, POSITIONS = 16, 24, 2, 2, 20


def write_tokenizer(folder):
    """Gives each token's group of synonyms. "figs" has two pieces."""
    tokenizers = pytest.importorskip("tokenizers")
    groups = {word: group for group, line in enumerate(SYNONYMS) for word in line.split()}
    groups["fi"] = groups["##gs"] = groups.pop("figs")
    groups |= {"[CLS]": len(SYNONYMS), "[SEP]": len(SYNONYMS) + 1}
    ids = {token: i for i, token in enumerate(groups)}
    tokenizer = tokenizers.Tokenizer(tokenizers.models.WordPiece(ids, unk_token="[UNK]"))
    tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    tokenizer.post_processor = tokenizers.processors.BertProcessing(
        ("[SEP]", ids["[SEP]"]), ("[CLS]", ids["[CLS]"])
    )
    tokenizer.save(str(folder / "tokenizer.json"))
    return list(groups.values())


def write_bert(folder, spread=0.05, **config):
    """Gives its tensors. `spread` is the size of the layers' random weights."""
    random = np.random.default_rng(0)
    groups = write_tokenizer(folder)
    tensors = {
        "embeddings.word_embeddings.weight": np.eye(WIDTH)[groups]
        + random.normal(0, 0.02, (len(groups), WIDTH)),
        "embeddings.position_embeddings.weight": random.normal(0, 0.02, (POSITIONS, WIDTH)),
        "embeddings.token_type_embeddings.weight": random.normal(0, 0.02, (2, WIDTH)),
    }
    shapes = {f"attention.self.{name}": (WIDTH, WIDTH) for name in ("query", "key", "value")}
    shapes |= {"attention.output.dense": (WIDTH, WIDTH), "attention.output.LayerNorm": (WIDTH,)}
    shapes |= {
        "intermediate.dense": (INNER, WIDTH),
        "output.dense": (WIDTH, INNER),
        "output.LayerNorm": (WIDTH,),
    }
    modules = {f"encoder.layer.{i}.{name}": shape for i in range(LAYERS) for name, shape in shapes.items()}
    for name, shape in (modules | {"embeddings.LayerNorm": (WIDTH,)}).items():
        tensors[f"{name}.weight"] = random.normal(len(shape) == 1, spread, shape)
        tensors[f"{name}.bias"] = random.normal(0, spread, shape[0])
    tensors = {name: tensor.astype(np.float32) for name, tensor in tensors.items()}
    pytest.importorskip("safetensors.numpy").save_file(tensors, folder / "model.safetensors")
    sizes = {"model_type": "bert", "num_hidden_layers": LAYERS, "num_attention_heads": HEADS}
    (folder / "config.json").write_text(json.dumps(sizes | config))
    return tensors


def rewritten(model, path, header=lambda header: None, arrays=()):
    """A saved model with its header or some of its arrays changed."""
    model.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header(parsed := json.loads(members["model.json"]))
    members["model.json"] = json.dumps(parsed)
    for name, change in dict(arrays).items():
        member = f"extra.{name}.npy"
        np.save(packed := io.BytesIO(), change(np.load(io.BytesIO(members[member]))))
        members[member] = packed.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def parses(model, heard, **settings):
    """The search's own posteriors."""
    parser, context = decoder_of(model).parser, np.zeros(0, np.int64)
    settings = parser.model_data.settings["text"].changed(beam=20.0, **settings)
    if isinstance(heard, str):
        utterance = from_sentence(parser.model_data, heard, context)
    else:
        utterance = from_lattice(parser.model_data, as_lattice(heard), settings, context)
    found = {}
    for parse in parser.parse(utterance, settings):
        found[parse.meaning] = found.get(parse.meaning, 0.0) + parse.probability
    return found
