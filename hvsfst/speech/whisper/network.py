"""Whisper's forward pass, arranged for a short command and a beam. The weights are those of transformers.

Whisper was trained on 30 seconds, and loses its way if the padding after a command is cut off. But frames of
padding are nearly alike, so a sample of them is kept, and attention counts each for all that it stands for.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from hvsfst.base import extras
from hvsfst.base.arrays import Singles, singles
from hvsfst.base.errors import InputError, excerpt
from hvsfst.speech.networks import loading

_MARGIN, _STRIDE = 25, 6
"""How many frames of padding, of 20 ms each, are all kept, and one in how many after those. A greater margin
or a smaller stride is slower and nearer to the whole window. Set on clips of the coffee and home dev sets."""
_WHISPER_CODES = {"nb": "no", "jv": "jw", "fil": "tl"}
"""The languages whose usual code is not Whisper's."""


class WhisperNetwork:
    """It keeps no state between utterances, so many searches and threads can share it."""

    def __init__(self, name: str) -> None:
        with loading(name) as transformers:
            self._features = transformers.WhisperFeatureExtractor.from_pretrained(name)
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            self._network = transformers.WhisperForConditionalGeneration.from_pretrained(name).float().eval()
        self._network.requires_grad_(False)
        self.name, self.rate = name, int(self._features.sampling_rate)
        text_tokens = range(self._tokenizer.convert_tokens_to_ids("<|endoftext|>"))
        self.pieces = _as_bytes(self._tokenizer.convert_ids_to_tokens(list(text_tokens)))
        """The text of each token. The one after the last of these ends the text, and the rest are marks."""

    def prompt(self, language: str) -> list[int]:
        """The tokens that ask for a transcript in a language such as "de" or "pt-BR"."""
        code, config = language.replace("_", "-").split("-")[0].lower(), self._network.generation_config
        mark, known = f"<|{_WHISPER_CODES.get(code, code)}|>", self._tokenizer.get_vocab()
        multilingual = getattr(config, "is_multilingual", True)
        if mark not in (known if multilingual else ["<|en|>"]):
            raise InputError(
                f"{self.name} does not know the model's language, {excerpt(language)}; name one that does"
            )
        task = [mark, "<|transcribe|>"] if multilingual else []
        return [known[token] for token in ("<|startoftranscript|>", *task, "<|notimestamps|>")]

    def text(self, tokens: list[int]) -> str:
        return b"".join(self.pieces[token] for token in tokens).decode(errors="ignore")

    def listen(self, samples: Singles) -> Decoder:
        features = self._features(samples, sampling_rate=self.rate, return_tensors="pt").input_features
        audio = encode(self._network.get_encoder(), features, len(samples) // self._features.hop_length)
        return Decoder(self._network, audio, len(self.pieces) + 1)


def _as_bytes(names: list[str]) -> list[bytes]:
    """Byte-level BPE writes each byte that is not a printable character as one from U+0100 on."""
    hidden = [byte for byte in range(256) if byte == 32 or not chr(byte).isprintable()]
    return [name.translate(dict(enumerate(hidden, 256))).encode("latin-1") for name in names]


class Encoded(NamedTuple):
    states: Any
    """A row for each frame that was kept."""
    log_counts: Any
    """ln of how many frames each stands for, which is added to attention's logits."""


def encode(encoder: Any, features: Any, spoken: int, stride: int = _STRIDE) -> Encoded:
    """`features` is the padded log-mel spectrogram, and `spoken` how many of its columns hold audio.

    A stride of 1 gives exactly what `encoder(features)` does.
    """
    torch = extras.require("torch", "transformers")
    gelu, positions = torch.nn.functional.gelu, encoder.embed_positions.weight
    dense = min(math.ceil(spoken / 2) + _MARGIN, len(positions))
    starts = np.r_[:dense, dense : len(positions) : stride]
    counts = np.diff(starts, append=len(positions))
    kept = torch.tensor(starts + counts // 2)
    # The convolutions give one row for all of the padding but its last frame, so they need only its start.
    convolved = gelu(encoder.conv2(gelu(encoder.conv1(features[:, :, : 2 * dense + 6]))))[0].T
    rows = torch.where(kept == len(positions) - 1, len(convolved) - 1, kept.clamp(max=dense))
    states, log_counts = convolved[rows] + positions[kept], torch.tensor(counts).float().log()[None]
    for layer in encoder.layers:
        normed = layer.self_attn_layer_norm(states)[None]
        states += _attend(layer.self_attn, normed, _keys_values(layer.self_attn, normed), log_counts)[0]
        states += _feed_forward(layer, states)
    return Encoded(encoder.layer_norm(states), log_counts)


class Decoder:
    """The decoder's state for one utterance: a row for each prefix in the beam."""

    def __init__(self, network: Any, audio: Encoded, tokens: int) -> None:
        """Only the first `tokens` of the vocabulary are scored."""
        self._torch = extras.require("torch", "transformers")
        self._decoder, self._output = network.get_decoder(), network.proj_out.weight[:tokens]
        self._log_counts, self._length = audio.log_counts, 0
        self._audio = [_keys_values(layer.encoder_attn, audio.states[None]) for layer in self._decoder.layers]
        self._past: dict[int, tuple[Any, ...]] = {}

    def start(self, prompt: list[int]) -> Singles:
        """The log probabilities of the first token after the prompt."""
        return singles(self._advance([0], self._torch.tensor([prompt]))[0])

    def step(self, rows: list[int], tokens: list[int]) -> Singles:
        """Extend each given row by its token, and give the log probabilities of the tokens after those."""
        return self._advance(rows, self._torch.tensor(tokens)[:, None])

    def _advance(self, rows: list[int], tokens: Any) -> Singles:
        torch, decoder, length = self._torch, self._decoder, tokens.shape[1]
        states = decoder.embed_tokens(tokens) + decoder.embed_positions.weight[self._length :][:length]
        causal = torch.full((length, self._length + length), -math.inf).triu(self._length + 1)
        self._length += length
        for i, layer in enumerate(decoder.layers):
            normed = layer.self_attn_layer_norm(states)
            past = _keys_values(layer.self_attn, normed)
            if i in self._past:
                past = tuple(torch.cat((a[rows], b), 2) for a, b in zip(self._past[i], past, strict=True))
            self._past[i] = past
            states += _attend(layer.self_attn, normed, past, causal)
            # All rows hear the same audio, so they are queries of one batch, which reads its keys once.
            queries = layer.encoder_attn_layer_norm(states).flatten(0, 1)[None]
            states += _attend(layer.encoder_attn, queries, self._audio[i], self._log_counts).view_as(states)
            states += _feed_forward(layer, states)
        logits = self._output @ decoder.layer_norm(states[:, -1]).T  # twice as fast as its transpose
        return singles(logits.T.contiguous().log_softmax(-1).numpy())


def _heads(attention: Any, states: Any) -> Any:
    """From (batch, time, width) to (batch, head, time, width of a head)."""
    return states.unflatten(-1, (attention.num_heads, -1)).transpose(1, 2)


def _keys_values(attention: Any, states: Any) -> tuple[Any, ...]:
    return tuple(_heads(attention, of(states)).contiguous() for of in (attention.k_proj, attention.v_proj))


def _attend(attention: Any, states: Any, keys_values: tuple[Any, ...], bias: Any) -> Any:
    attend = extras.require("torch", "transformers").nn.functional.scaled_dot_product_attention
    mixed = attend(_heads(attention, attention.q_proj(states)), *keys_values, bias)
    return attention.out_proj(mixed.transpose(1, 2).flatten(2))


def _feed_forward(layer: Any, states: Any) -> Any:
    return layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(states))))
