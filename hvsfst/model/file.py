"""The model file: a zip of `model.json` and arrays in NumPy's format. docs/model.md lists them."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hvsfst.base import limits
from hvsfst.base.arrays import Array
from hvsfst.base.errors import InputError
from hvsfst.base.hashing import index_keys
from hvsfst.graph.graph import Boundary, RootFst
from hvsfst.graph.lexicon import BRANCH, Lexicon
from hvsfst.graph.slots import specs_from_json
from hvsfst.graph.stacks import Label, Stacks
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.graph.weights import Weights
from hvsfst.lm.delexicalised import Delexicalised
from hvsfst.lm.ngram import Ngrams
from hvsfst.model.checks import check_data, check_header, check_types, expect
from hvsfst.model.data import ModelData
from hvsfst.model.settings import PARTITION_SCALE, RELEASED_NAMES, SCORED, Settings
from hvsfst.text.language import as_language

FORMAT_VERSION = 3
_WEIGHTS = ("ties", "keys", "start", "column", "cost")
_ROOT = ("arcs", "calls", "emitters", "pushers", "tops")
_IN_CODE = {
    "calls": "nonterminals",
    "pushers": "push_columns",
    "says": "is_value_word",
    "tie": "transition",
    "ties": "transition_costs",
}
"""The names that format 1 gave to arrays and their fields, where the code has others."""
_EXTRA = "extra."


def to_bytes(model_data: ModelData) -> bytes:
    """The same model always gives the same bytes."""
    root = model_data.root
    stacks = model_data.root.stacks
    lexicon = model_data.lexicon
    header = {
        "format": "hvsfst",
        "version": FORMAT_VERSION,
        "method": model_data.method,
        "settings": {kind: _finite(asdict(settings)) for kind, settings in model_data.settings.items()},
        "words": model_data.vocabulary.words,
        "trained_words": model_data.vocabulary.trained,
        "stacks": [[stacks.parent[n], *stacks.labels[n], n in stacks.repeats] for n in range(1, len(stacks))],
        "filled": sorted(stacks.filled),
        "singles": stacks.singles,
        "boundary": root.boundary,
        "lists": lexicon.names,
        "values": lexicon.values,
        "slots": lexicon.slots,
        "language": model_data.vocabulary.language and model_data.vocabulary.language.code,
        "states": root.states,
        "columns": model_data.static.columns,
        "first_history": model_data.ngrams.start,
        "metadata": model_data.metadata,
    }
    arrays = {name: getattr(root, _IN_CODE.get(name, name)) for name in _ROOT}
    arrays |= {"automata": lexicon.automata, "again": root.again}
    arrays |= {"phrases": lexicon.phrases, "phrase_words": lexicon.words, "unlisted": model_data.unlisted}
    arrays |= {
        "templates": model_data.delexicalised.tokens,
        "histories": model_data.ngrams.histories,
        "grams": model_data.ngrams.grams,
    }
    for name, weights in (("static", model_data.static), ("second", model_data.contextual)):
        arrays |= {
            f"{name}.{field}": getattr(weights, _IN_CODE.get(field, field))
            for field in _WEIGHTS
            if weights is not None
        }
    arrays |= {_EXTRA + name: array for name, array in model_data.extras.items()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("model.json"), json.dumps(header), zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            np.lib.format.write_array(member := io.BytesIO(), array, (1, 0), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 3)
    return packed.getvalue()


def _finite(settings: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so it is written as a string."""
    return {name: str(value) if value in (math.inf, -math.inf) else value for name, value in settings.items()}


def _infinite(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        RELEASED_NAMES.get(name, name): float(v) if isinstance(v, str) else v for name, v in settings.items()
    }


def from_bytes(data: bytes) -> ModelData:
    if not data.startswith(b"PK"):
        raise InputError("not an hvsfst model; give a file that `hvsfst train` wrote")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            expect(sum(m.file_size for m in members) <= 4 * limits.MAX_UNPACKED, "it unpacks to too much")
            header = json.loads(archive.read("model.json"))
            _check_version(header)
            arrays = {
                m.filename[:-4]: _array(archive.read(m)) for m in members if m.filename.endswith(".npy")
            }
        check_header(header)
        check_types(arrays)
        model_data = _parts(header, arrays)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ArithmeticError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"the model is damaged ({error}); copy or train it again") from None
    check_data(model_data)
    return model_data


def _from_format_1(old: Settings) -> Settings:
    """It parsed eight strings, which no command could change, and its rejection had a scale of its own."""
    rejection = old.rejection if math.isinf(old.rejection) else Settings.rejection
    return replace(old, strings=None, rejection=rejection, ood_word_penalty=0.0)


def _check_version(header: Any) -> None:
    expect(isinstance(header, dict) and header.get("format") == "hvsfst", "its header is not a model's")
    if header.get("version") not in range(1, FORMAT_VERSION + 1):
        found = f"found model format {header.get('version')}, but this hvsfst reads up to {FORMAT_VERSION}"
        raise InputError(f"{found}; upgrade hvsfst")


def _array(data: bytes) -> Array:
    """Unlike `np.load`, this makes no room for more than is there, whatever the header says."""
    stream = io.BytesIO(data)
    expect(np.lib.format.read_magic(stream) == (1, 0), "an array has an unknown version")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    expect(not by_column and not dtype.hasobject, "an array is not of plain numbers")
    if dtype.names:
        dtype.names = tuple("transitions" if n == "ties" else _IN_CODE.get(n, n) for n in dtype.names)
    return np.frombuffer(bytearray(memoryview(data)[stream.tell() :]), dtype).reshape(shape)


def _root(header: dict[str, Any], arrays: dict[str, Array]) -> RootFst:
    stacks = Stacks()
    for node, (parent, name, is_verbatim, value, repeats) in enumerate(header["stacks"], 1):
        expect(stacks.add(parent, Label(name, is_verbatim, value)) == node, "a stack is there twice")
        stacks.repeats |= {node} if repeats else set()
    stacks.filled = set(header.get("filled", ()))
    stacks.singles = header.get("singles", [])
    arcs, nonterminals, emitters, push_columns, tops = (arrays[name] for name in _ROOT)
    again = arrays.get("again", np.zeros(0, np.int32))
    boundary = Boundary(*header.get("boundary", ()))
    return RootFst(
        stacks, header["states"], arcs, nonterminals, emitters, push_columns, tops, again, boundary
    )


def _parts(header: dict[str, Any], arrays: dict[str, Array]) -> ModelData:
    settings = {kind: Settings(**_infinite(values)) for kind, values in header["settings"].items()}
    if header["version"] == 1:
        settings = {kind: _from_format_1(old) for kind, old in settings.items()}
        settings[SCORED] = replace(
            settings[SCORED], partition_scale=PARTITION_SCALE * (settings[SCORED].lm_scale == 0)
        )
    language = as_language(header["language"]) if header.get("language") else None
    names = header["lists"]
    slots = specs_from_json(header.get("slots", {}), names, language)
    automata = arrays.get("automata", np.zeros(0, BRANCH))
    return ModelData(
        header["method"],
        Vocabulary(header["words"], header["trained_words"], language),
        Lexicon(tuple(names), header["values"], arrays["phrases"], arrays["phrase_words"], slots, automata),
        _root(header, arrays),
        _weights(arrays, "static", header["columns"]),
        _weights(arrays, "second", header["columns"]) if "second.keys" in arrays else None,
        Delexicalised(arrays["templates"]),
        Ngrams(arrays["histories"], arrays["grams"], header["first_history"]),
        arrays["unlisted"],
        settings,
        {name.removeprefix(_EXTRA): array for name, array in arrays.items() if name.startswith(_EXTRA)},
        header.get("metadata", {}),
    )


def _weights(arrays: dict[str, Array], name: str, columns: int) -> Weights:
    transition_costs, keys, start, column, cost = (arrays[f"{name}.{field}"] for field in _WEIGHTS)
    expect(bool((keys[1:] > keys[:-1]).all()), "its features are out of order")
    return Weights(transition_costs, keys, index_keys(keys), start, column, cost, columns)
