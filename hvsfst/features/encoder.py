"""A frozen, pretrained sentence encoder, run by ONNX Runtime."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.extras import require
from hvsfst.base.files import PathLike

SUGGESTED_ENCODER = "Xenova/all-MiniLM-L6-v2"

_TOKENIZER = "tokenizer.json"
_NETWORKS = ("onnx/model_quantized.onnx", "onnx/model.onnx", "model_quantized.onnx", "model.onnx")
"""In order of preference. A quantised network is a quarter of the size, and takes two thirds of the time."""
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_MAX_TOKENS = 128
"""A longer sentence is cut. Encoders are trained on about this many, and time grows as the square."""
_CACHED_TEXTS = 30_000


class Encoder:
    """Gives a text the mean of its tokens' vectors, at unit length. Threads can share it."""

    def __init__(self, name: str, checksum: str, network: Path, tokenizer: Path) -> None:
        """Use `Encoder.open`."""
        self.name, self.checksum = name, checksum
        self._vector = lru_cache(_CACHED_TEXTS)(self._run)
        runtime, tokenizers = require("onnxruntime", "encoder"), require("tokenizers", "encoder")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # callers run their own workers
        options.log_severity_level = 4
        try:
            self._tokenizer = tokenizers.Tokenizer.from_file(str(tokenizer))
            self._tokenizer.no_padding()
            self._tokenizer.enable_truncation(_MAX_TOKENS)
            self._session = runtime.InferenceSession(str(network), options, ["CPUExecutionProvider"])
            self._inputs = [one.name for one in self._session.get_inputs()]
            self.size = len(self._run("a"))
        except Exception as error:  # both libraries raise plain exceptions
            raise InputError(
                f"the encoder {name} does not run ({excerpt(str(error))}); "
                f"give a text encoder in ONNX form, such as {SUGGESTED_ENCODER}"
            ) from None

    @staticmethod
    def open(source: PathLike, checksum: str | None = None) -> Encoder:
        """From a folder, or by its name on the Hugging Face Hub, which is asked only if it is not cached.

        Given a `checksum`, only files that have it are run.
        """
        name = os.path.abspath(source) if os.path.isdir(source) else os.fspath(source)
        others = []
        for files in _in_folder(Path(name)) if os.path.isdir(name) else _from_hub(name):
            try:
                found = _checksum(files, tuple((f.stat().st_mtime_ns, f.stat().st_size) for f in files))
            except OSError as error:
                raise InputError(f"cannot read {error.filename} ({error.strerror}); check it") from None
            if checksum in (None, found):
                return _shared(name, found, *files)
            others.append(found)
        raise InputError(
            f"{name} is a different encoder: found the checksum {others[0][:12]}, "
            f"expected {str(checksum)[:12]}; give the same files, or train again"
        )

    def encode(self, texts: Sequence[str]) -> Singles:
        """Shape (texts, size). A text may be a single word.

        Each is run by itself, since a quantised network's output depends on the rest of its batch.
        """
        return np.array([self._vector(text) for text in texts], np.float32).reshape(-1, self.size)

    def _run(self, text: str) -> Singles:
        ids = np.array([self._tokenizer.encode(_valid(text)).ids or [0]], np.int64)
        given = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        output = self._session.run(None, {name: given[name] for name in self._inputs})[0][0]
        pooled = output.mean(0) if output.ndim == 2 else output
        return singles(pooled / max(np.linalg.norm(pooled), 1e-9))


_shared = lru_cache(maxsize=2)(Encoder)
"""Models share an encoder, and so its cache of vectors."""


def _valid(text: str) -> str:
    """The tokenizer refuses lone surrogates."""
    return text.encode("utf-8", "replace").decode()


@lru_cache(maxsize=8)
def _checksum(files: tuple[Path, Path], stamps: object) -> str:
    """SHA-256 of the files, end to end. It is computed again only if their `stamps` change."""
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def _in_folder(folder: Path) -> list[tuple[Path, Path]]:
    """Each network that is there, with the tokenizer."""
    networks = [folder / name for name in _NETWORKS if (folder / name).is_file()]
    if not networks or not (folder / _TOKENIZER).is_file():
        missing = _TOKENIZER if networks else "model.onnx or onnx/model.onnx"
        raise InputError(f"found no {missing} in {folder}; give the folder of an encoder in ONNX form")
    return [(network, folder / _TOKENIZER) for network in networks]


def _from_hub(name: str) -> Iterator[tuple[Path, Path]]:
    """The same, from the Hub's cache and then from the Hub."""
    if not _HUB_NAME.fullmatch(name):
        raise InputError(
            f"found no folder {name!r}; give an encoder's folder, or a Hub name such as {SUGGESTED_ENCODER}"
        )
    hub, problem, found = require("huggingface_hub", "encoder"), "", False
    for offline, network in product((True, False), _NETWORKS):
        try:
            files = [hub.hf_hub_download(name, f, local_files_only=offline) for f in (network, _TOKENIZER)]
        except Exception as error:  # the Hub's own, and those of whichever HTTP client it uses
            problem = type(error).__name__
        else:
            found = True
            yield Path(files[0]), Path(files[1])
    if not found:
        raise InputError(
            f"{name!r} is not a folder, and the Hugging Face Hub gave no ONNX encoder of that name "
            f"({problem}); check the name and the network, or give a folder"
        )
