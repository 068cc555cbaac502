"""The encoder and its heads in torch, and their training.

loss = -ln P(empty or not) - ln P(intent | not empty) - tag_loss · mean over words of ln Σ P(an allowed tag)

The empty meaning has a head of its own. As one more intent, it would draw "don't lock the door" and "she
ordered a coffee" to one point, and undo what the encoder knows of their topics.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from hvsfst.base.arrays import Array, Ints, Singles, singles
from hvsfst.features.transformer import Transformer
from hvsfst.training.fine_tuning.batches import Packed
from hvsfst.training.fine_tuning.recipe import Recipe

Tensor = Any
_MAX_GRADIENT_NORM = 1.0


class TorchNetwork:
    def __init__(self, transformer: Transformer, centroids: Singles, tags: Ints, recipe: Recipe) -> None:
        """The head of each intent starts at its row of `centroids`. `tags` is as in `Tagger`."""
        self._transformer = transformer
        self._recipe = recipe
        self._device = _device()
        self._precision = _precision(self._device)
        self._random = torch.Generator(self._device).manual_seed(0)
        self._tensors = {
            name: self._parameter(transformer.tensors[name])
            for name, _ in transformer.architecture.shapes()
            if name.endswith((".weight", ".bias"))
        }
        width = transformer.architecture.width
        self._intents = self._parameter(centroids)
        self._empty = self._parameter(np.zeros(width + 1))
        self._columns = np.setdiff1d(tags, 0)
        self._tag_table = self._parameter(np.zeros((width + 1, len(self._columns))))
        self._tag_sums = self._tensor(singles((tags == self._columns[:, None, None]).any(2)))

    def fit(self, batches: Iterable[Packed]) -> None:
        recipe = self._recipe
        groups = [
            {"params": list(self._tensors.values()), "lr": recipe.rate},
            {"params": [self._intents], "lr": recipe.intent_rate},
            {"params": [self._tag_table, self._empty], "lr": recipe.tag_rate},
        ]
        optimiser = torch.optim.AdamW(groups, fused=torch.__version__ >= "2.4")  # before, it needed a GPU
        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, recipe.share_of_rate)
        with torch.enable_grad():
            for batch in batches:
                self.loss(batch).backward()
                torch.nn.utils.clip_grad_norm_(self._tensors.values(), _MAX_GRADIENT_NORM)
                optimiser.step()
                optimiser.zero_grad()
                schedule.step()

    def transformer(self) -> Transformer:
        tuned = {name: tensor.detach().cpu().numpy() for name, tensor in self._tensors.items()}
        return replace(self._transformer, tensors=self._transformer.tensors | tuned)

    def empty_head(self) -> Singles:
        """As `TunedEncoder` keeps it, for a sentence's unit vector."""
        head = self._empty.detach().cpu().numpy()
        return singles(np.append(self._recipe.intent_scale * head[:-1], head[-1]))

    def tag_table(self, columns: int) -> Singles:
        table = np.zeros((len(self._tag_table), columns), np.float32)
        table[:, self._columns] = self._tag_table.detach().cpu().numpy()
        return table

    def loss(self, batch: Packed) -> Tensor:
        vectors = self.token_vectors(batch)
        loss = self._intent_loss(self._tensor(batch.sentence_pooling) @ vectors, self._tensor(batch.intents))
        if len(self._columns) and len(batch.allowed_tags):
            words = self._tensor(batch.word_pooling) @ vectors
            loss = loss + self._recipe.tag_loss * self._tag_loss(words, self._tensor(batch.allowed_tags))
        return loss

    def token_vectors(self, batch: Packed) -> Tensor:
        is_token = self._tensor(batch.is_token)
        bias = self._tensor(batch.attention_bias)
        x = self._dropout(self._norm(self._tensor(batch.embedded), "norm"))
        for layer in range(self._transformer.architecture.layers):
            attended = self._attention(self._linear(x, f"{layer}.project"), is_token, bias)
            x = self._norm(x + self._dropout(self._linear(attended, f"{layer}.mix")), f"{layer}.mix_norm")
            inner = functional.gelu(self._linear(x, f"{layer}.expand"))
            contracted = self._dropout(self._linear(inner, f"{layer}.contract"))
            x = self._norm(x + contracted, f"{layer}.contract_norm")
        return x

    def _intent_loss(self, pooled: Tensor, intents: Tensor) -> Tensor:
        scaled = self._recipe.intent_scale * functional.normalize(pooled, dim=1)
        loss = -(intents * (scaled @ self._intents.T).log_softmax(1)).sum(1).mean()
        empty_logits = scaled @ self._empty[:-1] + self._empty[-1]
        return loss + functional.binary_cross_entropy_with_logits(empty_logits, 1 - intents.sum(1))

    def _tag_loss(self, words: Tensor, allowed: Tensor) -> Tensor:
        by_column = words @ self._tag_table[:-1] + self._tag_table[-1]
        log_posteriors = (by_column @ self._tag_sums).log_softmax(1)
        of_allowed = log_posteriors.masked_fill(~allowed, -1e9).logsumexp(1).mean()
        smoothing = self._recipe.label_smoothing
        return -(1 - smoothing) * of_allowed - smoothing * log_posteriors.mean()

    def _attention(self, projected: Tensor, is_token: Tensor, bias: Tensor) -> Tensor:
        padded = projected.new_zeros((*is_token.shape, projected.shape[1]))
        padded[is_token] = projected
        split = padded.view(*is_token.shape, 3, self._transformer.architecture.heads, -1)
        queries, keys, values = split.permute(2, 0, 3, 1, 4)
        scores = queries @ keys.mT * queries.shape[-1] ** -0.5 + bias  # torch's fused kernel is slower here
        return (scores.softmax(-1) @ values).transpose(1, 2)[is_token].flatten(1)

    def _linear(self, x: Tensor, name: str) -> Tensor:
        """Mixed precision: only the product is in bfloat16, and the weights stay in 32 bits."""
        weight, bias = self._tensors[f"{name}.weight"], self._tensors[f"{name}.bias"]
        return functional.linear(*(one.to(self._precision) for one in (x, weight, bias))).float()

    def _norm(self, x: Tensor, name: str) -> Tensor:
        weight, bias = self._tensors[f"{name}.weight"], self._tensors[f"{name}.bias"]
        return functional.layer_norm(x, weight.shape, weight, bias, self._transformer.architecture.epsilon)

    def _dropout(self, x: Tensor) -> Tensor:
        """From the network's own generator, so that the caller's seed neither matters nor changes."""
        kept = torch.rand(x.shape, generator=self._random, device=self._device) >= self._recipe.dropout
        return x * (kept / (1 - self._recipe.dropout))

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array).to(self._device)

    def _parameter(self, array: Array) -> Tensor:
        return self._tensor(np.array(array, np.float32)).requires_grad_()


def _precision(device: str) -> Any:
    """A CPU with instructions for bfloat16 multiplies three times as fast in it. Any other is far slower."""
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return torch.bfloat16 if device == "cpu" and has_instructions() else torch.float32


def _device() -> str:
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() else "cpu"
