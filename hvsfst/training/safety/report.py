"""A few lines that say how good a model is, and what would make it better."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from hvsfst.base.errors import excerpt, one_line
from hvsfst.decoding.usage import intents_of
from hvsfst.features.encoder import SUGGESTED_ENCODER
from hvsfst.training.pipeline import Job
from hvsfst.training.safety.examples import Template
from hvsfst.training.safety.trials import HELD_OUT, FoldModel, Trial, values_of

_MOST_NAMED = 3
_FEW_EXAMPLES, _ENOUGH_WITHOUT_ENCODER = 8, 100
"""For one intent."""
_FEWEST_HELD_OUT = 5
_WEAKENED = 0.5


def report(
    templates: Sequence[Template],
    folds: Sequence[FoldModel],
    guards: Mapping[str, float],
    job: Job,
    method: str,
) -> list[str]:
    """`guards` has the factor on each guard that misfired."""
    held_out = [trial for fold in folds for trial in fold.trials if trial.kind == HELD_OUT]
    lines = [*_accuracy(held_out, folds, templates, job), *_confusions(held_out)]
    lines += [f"add: {advice}" for advice in _advice(templates, held_out)]
    if weak := [kind.replace("_", " ") for kind, factor in guards.items() if factor < _WEAKENED]:
        lines.append(f"guards that the examples contradict, and so are weakened: {', '.join(weak)}")
    sizes = Counter(intent for template in templates for intent in template.intents)
    is_small = len(templates) < _ENOUGH_WITHOUT_ENCODER * len(sizes)
    takes_encoder = method == "discriminative" and job.encoder is None and job.language.code == "en"
    if is_small and takes_encoder and not job.grammars:
        lines.append(f"with so few examples, try: --encoder {SUGGESTED_ENCODER}")
    return [*map(one_line, lines)]


def _accuracy(
    held_out: Sequence[Trial], folds: Sequence[FoldModel], templates: Sequence[Template], job: Job
) -> Iterator[str]:
    if len(held_out) < _FEWEST_HELD_OUT:
        yield "too few examples to cross-validate, so accuracy is unknown and rejection is rough"
        return
    intent, exact = sum(t.has_right_intent for t in held_out), sum(t.is_exact for t in held_out)
    share = sum(fold.size for fold in folds) / len(folds) / len(templates)
    n = len(held_out)
    yield (
        f"cross-validated accuracy: intent {intent / n:.0%}, whole meaning {exact / n:.0%} "
        f"({n} held-out examples, trained on {share:.0%} of the data)"
    )
    if job.grammars:
        yield "those examples are mostly the grammar's own, so expect less of people's sentences"


def _confusions(held_out: Sequence[Trial]) -> Iterator[str]:
    pairs: dict[tuple[str, ...], list[Trial]] = {}
    for trial in (trial for trial in held_out if not trial.has_right_intent):
        names = (_named(trial.template.intents), _named(intents_of(trial.ranked[0])))
        pairs.setdefault(tuple(sorted(names)), []).append(trial)
    for (one, other), trials in sorted(pairs.items(), key=lambda pair: -len(pair[1]))[:_MOST_NAMED]:
        times = "once" if len(trials) == 1 else f"{len(trials)} times"
        yield f"confuses {one} and {other} {times}, as in {excerpt(trials[0].template.text)}"


def _advice(templates: Sequence[Template], held_out: Sequence[Trial]) -> Iterator[str]:
    sizes = Counter(intent for template in templates for intent in template.intents)
    missed = Counter(intent for t in held_out if not t.has_right_intent for intent in t.template.intents)
    if missed:
        yield f"more ways to say {_listed([intent for intent, _ in missed.most_common()], False)}"
    if few := [
        f"{intent} ({size})" for intent, size in reversed(sizes.most_common()) if size < _FEW_EXAMPLES
    ]:
        yield f"examples of the intents that have few: {_listed(few, True)}"
    slots = Counter(
        name
        for trial in held_out
        if trial.has_right_intent and not trial.is_exact
        for name in {
            name
            for name, _ in values_of(trial.template.example.meaning) ^ values_of(trial.ranked[0].concepts)
        }
    )
    if often := [name for name, count in sorted(slots.items(), key=lambda s: (-s[1], s[0])) if count > 1]:
        yield f"examples, a value list or a kind (--values, --slots) for the slots {_listed(often, False)}"


def _named(intents: Sequence[str]) -> str:
    return "+".join(sorted(intents)) or "the empty meaning"


def _listed(names: Sequence[str], is_counted: bool) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if is_counted and more > 0 else "")
