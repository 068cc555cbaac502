"""Whisper, constrained to the sentences of the graph."""

from __future__ import annotations

import inspect
import math
import re
from typing import Any

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.speech.graph.word_graph import WordGraph
from hvsfst.speech.networks import loading
from hvsfst.speech.result import SILENCE, Hypothesis, RecognitionResult, Tolerance
from hvsfst.speech.whisper.beam import GRAPH_SCALE, WIDTH, BeamResult, beam_search
from hvsfst.speech.whisper.token_graph import TokenGraph
from hvsfst.text import normalise

_LEAST_TOKENS, _TOKENS_A_SECOND = 16, 6
_TOLERANCE = Tolerance(graph_share=0.2, least=10.0, each=1.0, slope=0.7)
"""Lengths are in words. Each word by which the greedy transcript is longer adds a nat. Set on coffee dev."""
_CAPTION = re.compile(r"\([^)]*\)|\[[^]]*\]|\*[^*]*\*|♪")
"""How Whisper writes a sound that is not speech: "(water running)"."""


class Whisper:
    def __init__(self, graph: WordGraph, name: str) -> None:
        self._torch = extras.require("torch", "transformers")
        with loading(name) as transformers:
            self._features = transformers.WhisperFeatureExtractor.from_pretrained(name)
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            self._network = transformers.WhisperForConditionalGeneration.from_pretrained(name).float().eval()
            multilingual = getattr(self._network.generation_config, "is_multilingual", True)
        renamed = "cache" in inspect.signature(self._network.forward).parameters  # in transformers 5
        self._cache = "cache" if renamed else "past_key_values"
        self.rate = int(self._features.sampling_rate)
        marks = ["startoftranscript", *(["en", "transcribe"] if multilingual else []), "notimestamps"]
        self._prompt = self._tokenizer.convert_tokens_to_ids([f"<|{mark}|>" for mark in marks])
        self._end = int(self._tokenizer.convert_tokens_to_ids("<|endoftext|>"))
        self._graph = TokenGraph(graph, self._encode, self._end)

    def hear(self, samples: Singles) -> RecognitionResult:
        with self._torch.inference_mode():
            inputs = self._features(samples, sampling_rate=self.rate, return_tensors="pt")
            encoded = self._network.get_encoder()(inputs.input_features).last_hidden_state
            first, cache = self._next(encoded, [self._prompt], None)
            cache.batch_repeat_interleave(WIDTH + 1)
            encoded = encoded.expand(WIDTH + 1, -1, -1)

            def step(rows: list[int], tokens: list[int]) -> Singles:
                # Every row attends to the same audio, so that part of the cache can stay as it is.
                cache.self_attention_cache.reorder_cache(self._torch.tensor(rows))
                return self._next(encoded, [[token] for token in tokens], cache)[0]

            most = _LEAST_TOKENS + int(_TOKENS_A_SECOND * len(samples) / self.rate)
            found = beam_search(self._graph, first[0], step, most)
        return _result(found, self._tokenizer.decode(found.greedy, clean_up_tokenization_spaces=False))

    def _encode(self, text: str) -> list[int]:
        return list(self._tokenizer.encode(text, add_special_tokens=False))

    def _next(self, encoded: Any, tokens: list[list[int]], cache: Any) -> tuple[Singles, Any]:
        """Log probabilities of the tokens of text, and of its end, which is the last of them."""
        output = self._network(
            encoder_outputs=(encoded,),
            decoder_input_ids=self._torch.tensor(tokens),
            use_cache=True,
            **{self._cache: cache},
        )
        logits, cache = output.to_tuple()[:2]
        return singles(logits[:, -1, : self._end + 1].log_softmax(-1).numpy()), cache


def _result(found: BeamResult, free_text: str) -> RecognitionResult:
    free = normalise.words(_CAPTION.sub(" ", free_text))
    if not free:
        return SILENCE
    ranked = sorted(found.sentences.items(), key=lambda sentence: sum(sentence[1]))
    if not ranked:
        return RecognitionResult([], math.inf, " ".join(free))
    hypotheses = [
        Hypothesis(tuple((word, math.nan, math.nan) for word in words), sum(costs)) for words, costs in ranked
    ]
    words, (acoustic, graph) = ranked[0]
    lag = acoustic - found.greedy_cost + max(0, len(free) - len(words))
    return RecognitionResult(
        hypotheses, _TOLERANCE.ood_log_odds(lag, graph / GRAPH_SCALE, len(words)), " ".join(free)
    )
