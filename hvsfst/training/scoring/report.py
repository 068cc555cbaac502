"""A few lines that say how good a model is, and what would make it better."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from hvsfst.base.errors import excerpt, one_line
from hvsfst.features.encoder import SUGGESTED_ENCODER
from hvsfst.meanings.syntax import intents_of
from hvsfst.training.pipeline import Job
from hvsfst.training.scoring.examples import Delexicalised
from hvsfst.training.scoring.trials import Trial, values_of

_MOST_NAMED = 3
_FEW_EXAMPLES, _ENOUGH_WITHOUT_ENCODER = 8, 100
"""For one intent."""
_FEWEST_HELD_OUT = 5


def report(
    examples: Sequence[Delexicalised], held_out: Sequence[Trial], folds: Sequence[int], job: Job, method: str
) -> list[str]:
    """`folds` has the number of examples that each fold was trained on."""
    lines = [*_accuracy(held_out, folds, examples, job), *_confusions(held_out)]
    lines += [f"add: {advice}" for advice in _advice(examples, held_out)]
    sizes = Counter(intent for one in examples for intent in one.intents)
    is_small = len(examples) < _ENOUGH_WITHOUT_ENCODER * len(sizes)
    takes_encoder = method == "discriminative" and job.encoder is None and job.language.code == "en"
    if is_small and takes_encoder and not job.grammars:
        lines.append(f"with so few examples, try: --encoder {SUGGESTED_ENCODER} --fine-tune")
    return [*map(one_line, lines)]


def _accuracy(
    held_out: Sequence[Trial], folds: Sequence[int], examples: Sequence[Delexicalised], job: Job
) -> Iterator[str]:
    if len(held_out) < _FEWEST_HELD_OUT:
        yield "too few examples to cross-validate, so accuracy is unknown and rejection is rough"
        return
    intent, exact = (
        sum(t.has_right_intents(t.best) for t in held_out),
        sum(t.is_exact(t.best) for t in held_out),
    )
    share = sum(folds) / len(folds) / len(examples)
    n = len(held_out)
    yield (
        f"cross-validated accuracy: intent {intent / n:.0%}, whole meaning {exact / n:.0%} "
        f"({n} held-out examples, trained on {share:.0%} of the data)"
    )
    if job.grammars:
        yield "those examples are mostly the grammar's own, so expect less of people's sentences"


def _confusions(held_out: Sequence[Trial]) -> Iterator[str]:
    pairs: dict[tuple[str, ...], list[Trial]] = {}
    for trial in (trial for trial in held_out if not trial.has_right_intents(trial.best)):
        names = (_named(trial.source.intents), _named(set(intents_of(trial.best.meaning))))
        pairs.setdefault(tuple(sorted(names)), []).append(trial)
    for (one, other), trials in sorted(pairs.items(), key=lambda pair: -len(pair[1]))[:_MOST_NAMED]:
        times = "once" if len(trials) == 1 else f"{len(trials)} times"
        yield f"confuses {one} and {other} {times}, as in {excerpt(trials[0].source.text)}"


def _advice(examples: Sequence[Delexicalised], held_out: Sequence[Trial]) -> Iterator[str]:
    sizes = Counter(intent for one in examples for intent in one.intents)
    missed = Counter(
        intent for t in held_out if not t.has_right_intents(t.best) for intent in t.source.intents
    )
    if missed:
        yield f"more ways to say {_listed([intent for intent, _ in missed.most_common()], False)}"
    if few := [
        f"{intent} ({size})" for intent, size in reversed(sizes.most_common()) if size < _FEW_EXAMPLES
    ]:
        yield f"examples of the intents that have few: {_listed(few, True)}"
    slots = Counter(
        name
        for trial in held_out
        if trial.has_right_intents(trial.best) and not trial.is_exact(trial.best)
        for name in {
            name for name, _ in values_of(trial.source.example.meaning) ^ values_of(trial.best.concepts)
        }
    )
    if often := [name for name, count in sorted(slots.items(), key=lambda s: (-s[1], s[0])) if count > 1]:
        yield f"examples, a value list or a kind (--values, --slots) for the slots {_listed(often, False)}"


def _named(intents: Iterable[str]) -> str:
    return "+".join(sorted(intents)) or "the empty meaning"


def _listed(names: Sequence[str], is_counted: bool) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if is_counted and more > 0 else "")
