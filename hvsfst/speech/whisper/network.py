"""Whisper's forward pass on ONNX Runtime, arranged for a short command and a beam.

Whisper was trained on 30 seconds, and loses its way if the padding after a command is cut off. But frames of
padding are nearly alike, so a sample of them is kept, and attention counts each for all that it stands for.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hvsfst.base.arrays import Array, Singles, singles
from hvsfst.base.networks.onnx_graph import cached_session
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.speech.networks import loading
from hvsfst.speech.whisper import onnx_graphs
from hvsfst.speech.whisper.spectrogram import HOP, log_mel
from hvsfst.speech.whisper.vocabulary import Vocabulary

_MARGIN, _STRIDE = 15, 16
"""How many frames of padding, of 20 ms each, are all kept, and one in how many after those. A greater margin
or a smaller stride is slower and nearer to the whole window. Set on clips of the coffee and home dev sets."""


class WhisperNetwork:
    """It keeps no state between utterances, so many searches and threads can share it."""

    def __init__(self, name: str, quantised: bool = True) -> None:
        with loading(name):
            files = Pretrained(name, "whisper")
            self._config = files.json("config.json")
            self.vocabulary = Vocabulary(files)
            scored = len(self.vocabulary.pieces) + 1
            self._encoder = self._session(files, onnx_graphs.encoder_graph, quantised)
            self._decoder = self._session(files, onnx_graphs.decoder_graph, quantised, scored)

    def _session(self, files: Pretrained, build: Callable[..., bytes], *options: int) -> Any:
        name = "-".join(["whisper", build.__name__, *map(str, options)])
        sources = [*files.weight_files(), files.file("config.json"), Path(onnx_graphs.__file__)]
        return cached_session(
            name, sources, lambda: build(self._config, files.weights(), *options), "whisper", _cores()
        )

    def encode(self, samples: Singles, stride: int = _STRIDE) -> Decoder:
        """With a stride of 1, every frame of the window is kept, as in transformers."""
        window = self._config["max_source_positions"]
        dense = min(math.ceil(len(samples) / (2 * HOP)) + _MARGIN, window)
        starts = np.r_[:dense, dense:window:stride].astype(np.int64)
        counts = np.diff(starts, append=window)
        positions = starts + counts // 2
        # The convolutions give one row for all of the padding but its last frame, so its start will do.
        convolved = min(dense + 3, window)
        log_counts = singles(np.log(counts))
        inputs = {
            "spectrogram": log_mel(samples, self._config["num_mel_bins"], 2 * convolved)[None],
            "rows": np.where(positions == window - 1, convolved - 1, np.minimum(positions, dense)),
            "positions": positions,
            "log_counts": log_counts,
        }
        return Decoder(self._decoder, _run(self._encoder, inputs), log_counts)


class Decoder:
    """The decoder's state for one utterance: a row for each prefix in the beam."""

    def __init__(self, session: Any, audio: dict[str, Array], log_counts: Singles) -> None:
        self._session = session
        self._audio = {**audio, "log_counts": log_counts}
        self._length = 0
        self._past = {
            name.replace("audio", "past"): array[:, :, :, :0] if "keys" in name else array[:, :, :0]
            for name, array in audio.items()
        }

    def start(self, prompt: list[int]) -> Singles:
        """The log probabilities of the first token after the prompt."""
        return singles(self._advance([0], np.array([prompt], np.int64))[0])

    def step(self, rows: list[int], tokens: list[int]) -> Singles:
        """Extend each given row by its token, and give the log probabilities of the tokens after those."""
        return self._advance(rows, np.array(tokens, np.int64)[:, None])

    def _advance(self, rows: list[int], tokens: Array) -> Singles:
        positions = self._length + np.arange(tokens.shape[1], dtype=np.int64)
        self._length += len(positions)
        causal_mask = singles(np.where(np.arange(self._length) > positions[:, None], -math.inf, 0))
        step = {"tokens": tokens, "positions": positions, "rows": np.array(rows, np.int64)}
        outputs = _run(self._session, {**step, "causal_mask": causal_mask, **self._audio, **self._past})
        self._past = {name: outputs[name.replace("past", "next")] for name in self._past}
        return outputs["scores"]


def _cores() -> int:
    """OMP_NUM_THREADS, as torch takes it; or else those that this process may use, up to four."""
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    if chosen.isdecimal() and int(chosen) > 0:
        return int(chosen)
    return min(4, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def _run(session: Any, inputs: dict[str, Array]) -> dict[str, Array]:
    names = [output.name for output in session.get_outputs()]
    return dict(zip(names, session.run(names, inputs), strict=True))
