"""Weakening the guards that the user's own examples contradict.

Every example is a right command, so a guard that spoils a held-out one has misfired. Where that is common, as
with questions among 150 chatty intents, the cue says little in this domain.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hvsfst.decoding.decoder import Decoder
from hvsfst.decoding.guards.vetoes import Vetoes
from hvsfst.decoding.usage import Tokens, Usage, intents_of
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.model.data import ModelData
from hvsfst.model.settings import TEXT
from hvsfst.training.safety.trials import HELD_OUT, FoldModel, is_same

_HALVING_COUNT = 4.0
"""So many misfires halve a guard's strength. One or two, which any app has, hardly change it."""
_KINDRED = (
    ("past_question", "state_question", "open_question", "report"),
    ("negation", "denial", "possible_correction", "retraction"),
    ("condition", "alternative", "deferral"),
)
_KINDRED_SHARE = 0.3
"""A guard's misfire counts this much against its kindred. Both numbers were set on the CLINC dev set."""
_MOST_SCALED = 2.0
"""A misfire stands for more where only some examples were held out, but one alone must not end a guard."""
_PARTS = 5
_SPOILT = 0.7
"""A right answer is spoilt if it is left with less than this share of its probability."""


def guard_factors(
    examples: Sequence[tuple[str, Tokens]], folds: Sequence[FoldModel], model_data: ModelData
) -> dict[str, float]:
    """What to multiply the strength of each guard that misfired by."""
    parsed = Counter(kind for fold in folds for kind in _on_parses(fold))
    held_out = sum(trial.kind == HELD_OUT for fold in folds for trial in fold.trials)
    scale = min(max(len(examples) / max(held_out, 1), 1.0), _MOST_SCALED)
    judged = Counter(_on_examples(examples, model_data))
    counts = {kind: max(scale * parsed[kind], judged[kind]) for kind in parsed | judged}
    for kinds in _KINDRED:
        if shared := _KINDRED_SHARE * sum(counts.get(kind, 0) for kind in kinds):
            counts |= {kind: (1 - _KINDRED_SHARE) * counts.get(kind, 0) + shared for kind in kinds}
    return {kind: 1 / (1 + (count / _HALVING_COUNT) ** 3) for kind, count in sorted(counts.items())}


def _on_examples(examples: Sequence[tuple[str, Tokens]], model_data: ModelData) -> Iterator[str]:
    """Vetoes need no parser, so every example can be held out in turn."""
    sizes = Counter(intent for intent, _ in examples)
    for part in range(_PARTS):
        trial = replace(model_data, extras={})
        Usage.save((example for at, example in enumerate(examples) if at % _PARTS != part), trial)
        vetoes = Vetoes(Usage(trial))
        for intent, tokens in examples[part::_PARTS]:
            if sizes[intent] >= _PARTS and vetoes.may_apply(tokens):
                yield from vetoes.judge_tokens(tokens, (intent,)).vetoes


def _on_parses(fold: FoldModel) -> Iterator[str]:
    """All guards, on the held-out examples whose intent the fold's parser found."""
    guards, settings = Decoder(fold.model_data).guards, fold.model_data.settings[TEXT]
    assert guards is not None
    for trial in fold.trials:
        if trial.kind == HELD_OUT and trial.template.intents and trial.has_right_intent:
            applied: set[str] = set()
            guarded = guards.apply([*map(replace, trial.ranked)], trial.utterance, settings, applied)
            if applied:
                before, after = trial.ranked[0], merge_by_meaning(guarded)[0]
                is_kept = intents_of(after) == intents_of(before)
                is_kept &= after.probability >= _SPOILT * before.probability
                is_kept &= not trial.is_exact or is_same(after.concepts, trial.template.example.meaning)
                is_kept &= len(after.concepts) == len(before.concepts)
                yield from () if is_kept else sorted(applied)
