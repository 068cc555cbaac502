"""Pretrained networks from Hugging Face or a folder. No code that comes with one is run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.base.networks.pretrained import Pretrained
from hvsfst.speech.ctc.tokens import Tokens


@contextmanager
def loading(name: str) -> Iterator[None]:
    """Whatever a library raises at a model that is damaged or of another kind becomes one line."""
    try:
        yield
    except Exception as error:
        if isinstance(error, HvsfstError) and not isinstance(error, InputError):  # a missing extra
            raise
        if isinstance(error, KeyError):
            reason = f"it has no {error}"
        else:
            reason = re.split(r"\n|; ", str(error).strip() or type(error).__name__)[0][:200]
        raise HvsfstError(
            f"cannot load the recogniser {excerpt(name, 100)} ({reason}); "
            "give pocketsphinx, or the Hugging Face name or folder of a CTC or Whisper model"
        ) from error


@contextmanager
def _transformers(name: str) -> Iterator[Any]:
    """The transformers library, kept quiet while it loads a model."""
    extras.require("torch", "transformers")
    transformers = extras.require("transformers", "transformers")
    log = transformers.utils.logging
    level = log.get_verbosity()
    had_bars = log.is_progress_bar_enabled()
    log.set_verbosity_error()
    log.disable_progress_bar()
    try:
        with loading(name):
            yield transformers
    finally:
        log.set_verbosity(level)
        if had_bars:
            log.enable_progress_bar()


def is_whisper(name: str) -> bool:
    with loading(name):
        return Pretrained(name, "whisper").json("config.json").get("model_type") == "whisper"


def ctc_tokens(name: str) -> Tokens:
    """A CTC model's tokens, without its weights."""
    if is_whisper(name):
        raise HvsfstError(f"{name} is a Whisper model, which takes no graph; name a CTC model")
    with _transformers(name) as transformers:
        config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        named = {number: token for token, number in tokenizer.get_vocab().items()}
        names = tuple(named.get(i, f"<unused{i}>") for i in range(config.vocab_size))
        blank = Tokens.of(names, config.pad_token_id).blank
    return Tokens(names, blank, lambda word: tokenizer.encode(word, add_special_tokens=False))


class CtcNetwork:
    """Samples to a matrix of logits."""

    def __init__(self, name: str) -> None:
        self.tokens = ctc_tokens(name)
        with _transformers(name) as transformers:
            self._features = transformers.AutoFeatureExtractor.from_pretrained(name, trust_remote_code=False)
            self._network = transformers.AutoModelForCTC.from_pretrained(name, trust_remote_code=False)
            self._network.float().eval()
            self.rate = int(self._features.sampling_rate)
            probe = np.random.default_rng(0).normal(0, 0.1, self.rate).astype(np.float32)
            self.frame = 0.8 / (len(self(probe)) - len(self(probe[: self.rate // 5])))
            """Seconds from one row to the next."""

    def __call__(self, samples: Singles) -> Singles:
        torch = extras.require("torch", "transformers")
        padded = np.pad(samples, (0, max(0, self.rate // 10 - len(samples))))
        inputs = self._features(padded, sampling_rate=self.rate, return_tensors="pt")
        with torch.inference_mode():
            return singles(self._network(**inputs).logits[0].numpy())
