"""The baseline's first half: each recogniser transcribing freely, as its own documentation has it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

from hvsfst.base import extras
from hvsfst.base.arrays import Singles
from hvsfst.speech.audio.loading import RATE
from hvsfst.speech.ctc.tokens import Tokens
from hvsfst.speech.sphinx.search import pcm


def sphinx_transcriber() -> Callable[[Singles], str]:
    """With the general English language model in its wheel."""
    decoder = extras.require("pocketsphinx", "pocketsphinx").Decoder(loglevel="FATAL")

    def transcribe(samples: Singles) -> str:
        decoder.reinit_feat()
        decoder.start_utt()
        decoder.process_raw(pcm(samples), full_utt=True)
        decoder.end_utt()
        return "" if decoder.hyp() is None else str(decoder.hyp().hypstr)

    return transcribe


def whisper_transcriber(name: str) -> Callable[[Singles], str]:
    transformers = extras.require("transformers", "transformers")
    transformers.utils.logging.set_verbosity_error()
    processor = transformers.WhisperProcessor.from_pretrained(name)
    network = transformers.WhisperForConditionalGeneration.from_pretrained(name).eval()

    def transcribe(samples: Singles) -> str:
        features = processor(samples, sampling_rate=RATE, return_tensors="pt").input_features
        tokens = network.generate(features, language="en", task="transcribe", max_new_tokens=100)
        return str(processor.batch_decode(tokens, skip_special_tokens=True)[0])

    return transcribe


def greedy(frames: Singles, tokens: Tokens) -> str:
    return tokens.text([token for token, _ in groupby(frames.argmax(1).tolist()) if token != tokens.blank])
