"""A pretrained sentence encoder, run by ONNX Runtime, and finding its files."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hvsfst.base.arrays import Array, Singles, singles
from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.base.extras import require
from hvsfst.base.files import PathLike
from hvsfst.base.networks.onnx_graph import open_session
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.features.checkpoints import TOKENIZER_FILE, WEIGHTS_FILE, read_transformer
from hvsfst.features.transformer import MAX_TOKENS, Transformer

SUGGESTED_ENCODER = "sentence-transformers/all-MiniLM-L6-v2"

_GRAPHS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model_quantized.onnx", "model.onnx")
"""In order of preference. A quantised network is a quarter of the size, and takes two thirds of the time."""
_CACHED_VECTORS, _CACHED_RUNS = 30_000, 32
"""How many texts keep their own vector, and how many keep one for each token too."""


class Network(NamedTuple):
    run: Callable[[Array], Singles]
    """From a text's token ids to a vector for each, or to one row for the whole text."""
    tokenizer: str
    """The text of a `tokenizer.json`."""
    max_tokens: int = MAX_TOKENS
    pools_first: bool = False

    @staticmethod
    def of(transformer: Transformer) -> Network:
        architecture = transformer.architecture
        return Network(
            transformer.runner(), transformer.tokenizer, architecture.positions, architecture.pools_first
        )


class Tokens(NamedTuple):
    ids: Array
    words: Array
    """The word that each is a piece of, or -1 for a mark such as [CLS]."""


class Encoder:
    """Gives a text the mean of its tokens' vectors, at unit length. Threads can share it."""

    sentence_scale = 1.5
    """Of that vector in the intent classifier, beside sparse features of length 1. Set on dev sets."""

    def __init__(self, name: str, checksum: str, network: Network) -> None:
        self.name = name
        self.checksum = checksum
        self._network = network
        self._vector = lru_cache(_CACHED_VECTORS)(self._pooled)
        self._token_vectors = lru_cache(_CACHED_RUNS)(self._run)
        with _refusing(name):
            self._tokenizer = require("tokenizers", "encoder").Tokenizer.from_str(network.tokenizer)
            self._tokenizer.no_padding()
            self._tokenizer.enable_truncation(network.max_tokens)
            self.size = len(self._pooled("a \N{MUSICAL SYMBOL G CLEF}"))  # an unknown token must run too
            network.run(np.array([max(self._tokenizer.get_vocab().values())]))

    @staticmethod
    def open(source: PathLike, checksum: str | None = None, tunable: bool = False) -> Encoder:
        """From a folder, or by its name on the Hugging Face Hub, which is asked only if it is not cached.

        Given a `checksum`, only files that have it are run. Only safetensors weights are `tunable`.
        """
        name = os.path.abspath(source) if os.path.isdir(source) else os.fspath(source)
        others = []
        for files in _candidates(Pretrained(name, "encoder"), [*(() if tunable else _GRAPHS), WEIGHTS_FILE]):
            try:
                found = _checksum(files, tuple((f.stat().st_mtime_ns, f.stat().st_size) for f in files))
            except OSError as error:
                raise InputError(f"cannot read {error.filename} ({error.strerror}); check it") from None
            if checksum in (None, found):
                return _shared(name, found, *files)
            others.append(found)
        if others:
            raise InputError(
                f"{name} is a different encoder: found the checksum {others[0][:12]}, "
                f"expected {str(checksum)[:12]}; give the same files, or train again"
            )
        missing = f"{WEIGHTS_FILE}, which fine-tuning needs," if tunable else f"model.onnx or {WEIGHTS_FILE}"
        raise InputError(f"found no {missing} in {name}; give an encoder such as {SUGGESTED_ENCODER}")

    def encode(self, texts: Sequence[str]) -> Singles:
        """Shape (texts, size).

        Each is run by itself, since a quantised network's output depends on the rest of its batch.
        """
        return np.array([self._vector(text) for text in texts], np.float32).reshape(-1, self.size)

    def encode_words(self, words: Sequence[str]) -> Singles:
        """Shape (words, size): each word out of any context."""
        return self.encode(words)

    def tokens(self, words: Sequence[str]) -> Tokens:
        text = " ".join(words).encode("utf-8", "replace").decode()  # the tokenizer refuses lone surrogates
        encoding = self._tokenizer.encode(text)
        ends = np.array([end for _, end in encoding.offsets] or [0])
        starts = np.cumsum([0, *(len(word) + 1 for word in words)])
        return Tokens(np.array(encoding.ids or [0], np.int64), np.searchsorted(starts, ends) - 1)

    def in_context(self, words: Sequence[str]) -> Singles:
        """The mean of each word's tokens' vectors. A word that has none, as past the cut, gets zeros."""
        pieces = self.tokens(words).words == np.arange(len(words))[:, None]
        shares = singles(pieces / pieces.sum(1, keepdims=True).clip(1))
        return singles(shares @ self._token_vectors(" ".join(words)))

    def _run(self, text: str) -> Singles:
        return self._network.run(self.tokens([text]).ids)

    def _pooled(self, text: str) -> Singles:
        vectors = self._token_vectors(text)
        return unit(vectors[0] if self._network.pools_first else vectors.mean(0))


def unit(vectors: Array) -> Singles:
    """At length 1 along the last axis. Zero stays zero."""
    return singles(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-9))


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    try:
        yield
    except (HvsfstError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # both libraries raise plain exceptions, and the tokenizer may panic
        raise InputError(
            f"the encoder {name} does not run ({excerpt(str(error))}); "
            f"give a text encoder, such as {SUGGESTED_ENCODER}"
        ) from None


def _candidates(source: Pretrained, networks: Sequence[str]) -> Iterator[tuple[Path, Path]]:
    """Each network that the source has, with its tokenizer. Those on this machine come first."""
    left = list(networks)
    while left and (network := source.find(*left)):
        yield network, source.file(TOKENIZER_FILE)
        left.remove(max((name for name in left if network.match(name)), key=len))


@lru_cache(maxsize=8)
def _checksum(files: tuple[Path, Path], stamps: object) -> str:
    """SHA-256 of the files, end to end. It is computed again only if their `stamps` change."""
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


@lru_cache(maxsize=2)
def _shared(name: str, checksum: str, network: Path, tokenizer: Path) -> Encoder:
    """Models share an encoder, and so its cache of vectors."""
    with _refusing(name):
        if network.name == WEIGHTS_FILE:
            transformer = read_transformer(Pretrained(name, "encoder")).quantised()
            return Encoder(name, checksum, Network.of(transformer))
        return Encoder(name, checksum, Network(_onnx_runner(network), tokenizer.read_text("utf-8")))


def _onnx_runner(path: Path) -> Callable[[Array], Singles]:
    session = open_session(path, "encoder")
    names = [one.name for one in session.get_inputs()]

    def run(ids: Array) -> Singles:
        ids = ids[None].astype(np.int64)
        given = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        return singles(np.atleast_2d(session.run(None, {name: given[name] for name in names})[0][0]))

    return run
