"""Fitting a model's settings on dev data: first the search's, then rejection, then calibration."""

from __future__ import annotations

import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.base.files import PathLike
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import Example
from hvsfst.decoding.calibration import fit_platt
from hvsfst.decoding.decoder import Decision, finish
from hvsfst.decoding.model import Model, data_of, prepare, templates_of
from hvsfst.decoding.parser import NoPath
from hvsfst.decoding.utterance import kind_of
from hvsfst.evaluation.metrics.measures import count, items, total
from hvsfst.evaluation.references import Pair, pair
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.tree import Meaning
from hvsfst.model.settings import SCORED, TEXT, Settings

Cases = Sequence[tuple[Example, Lattice]]
Decided = Iterator[tuple[Meaning, Decision | None]]
"""Each case's reference, and the decoder's decision; None where no path got through the graph."""
_ROUNDS = 2
_MOST_CASES = 1000
"""The utterances that the search's settings are fitted on. Each trial decodes them all."""
_FEWEST_CASES = 10
_REJECTIONS = range(-12, 7)
"""The log odds of another domain that are tried."""
_POWERS_OF_TEN = (10, 0.1, 10**0.5, 10**-0.5, 100, 0.01)
"""The first steps for a scale. One that is tenfold out lies on a plateau, where small steps gain nothing."""


def tune(
    model: Model,
    references: Any,
    inputs: Any = None,
    *,
    format: str | None = None,
    words: PathLike | None = None,
    group: bool = False,
) -> Model:
    """A model with its CIP, scales, rejection and calibration fitted to dev data.

    `inputs` are the references' recogniser output, matched by id; with none, their text is used. Text,
    scored alternatives and acoustic-only lattices have settings of their own. Only those seen change.
    """
    pairing = pair(references, inputs, format=format, words=words, group=group)
    for line in pairing.errors + pairing.warnings:
        warnings.warn(line, HvsfstWarning, stacklevel=2)
    return fit_settings(model, pairing.pairs, Progress(False))


def fit_settings(model: Model, pairs: Sequence[Pair], progress: Progress) -> Model:
    if templates_of(model):
        raise InputError("a model of Home Assistant's templates has nothing to tune; use it as it is")
    by_kind = defaultdict(list)
    for reference, lattice in pairs:
        if lattice is not None:
            by_kind[kind_of(lattice)].append((reference, lattice))
    enough = {kind: cases for kind, cases in by_kind.items() if len(cases) >= _FEWEST_CASES}
    if not enough:
        message = f"nothing was changed: tuning needs at least {_FEWEST_CASES} utterances of one kind"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    fitted = {kind: _fit(model, cases, kind, progress) for kind, cases in enough.items()}
    return Model(replace(data_of(model), settings=data_of(model).settings | fitted))


def _fit(model: Model, cases: Cases, kind: str, progress: Progress) -> Settings:
    settings = data_of(model).settings[kind]
    settings = replace(settings, platt_scale=1.0, platt_bias=0.0, slot_platt_scale=1.0, slot_platt_bias=0.0)
    settings = _fit_search(model, cases[:: math.ceil(len(cases) / _MOST_CASES)], settings, kind, progress)
    rejection = _fit_rejection(_decided(model, cases, settings), settings.rejection)
    # Typed requests alone cannot show what a lower rejection lets through. Misheard ones do need it lower.
    if rejection > settings.rejection or kind != TEXT or not all(reference.meaning for reference, _ in cases):
        settings = replace(settings, rejection=rejection)
    return _fit_calibration(_decided(model, cases, settings), settings)


def _decided(model: Model, cases: Cases, settings: Settings) -> Decided:
    for reference, lattice in cases:
        try:
            yield reference.meaning, prepare(model, lattice, **vars(settings)).decide()
        except NoPath:
            yield reference.meaning, None


def _neighbours(settings: Settings, name: str, own_scale: float, coarse: bool) -> Iterator[Settings]:
    """The settings one step away. Until an acoustic scale is set, it is the lattices' `own_scale`."""
    if name == "word_penalty":
        yield from (replace(settings, word_penalty=settings.word_penalty + step) for step in (-1.0, 1.0))
    elif name == "lm_scale":  # an LM costs each word something, which the penalty gives back
        for scale in {max(0.0, round(settings.lm_scale + step, 2)) for step in (-0.25, 0.25, 0.5)}:
            penalty = settings.word_penalty - 3.0 * (scale - settings.lm_scale)
            yield replace(settings, lm_scale=scale, word_penalty=penalty)
    else:
        now = getattr(settings, name) or own_scale
        factors = _POWERS_OF_TEN if coarse else (1 / 4, 1 / 2, 2, 4) if name == "cip" else (1 / 1.5, 1.5)
        yield from (settings.changed(**{name: float(f"{now * factor:.4g}")}) for factor in factors)


def _fit_search(model: Model, cases: Cases, settings: Settings, kind: str, progress: Progress) -> Settings:
    """Coordinate ascent. A step must gain more than one utterance's worth, lest it fit noise."""
    names = [] if kind == TEXT else ["lm_scale", "lattice_scale", "word_penalty"]
    own_scales = [lattice.acoustic_scale for _, lattice in cases if lattice.acoustic.any()]
    own_scale = statistics.median_low(own_scales or [1.0])
    names += ["acoustic_scale"] if kind == SCORED and own_scales else []
    names += ["silence_penalty"] if settings.silence_penalty and cases[0][1].times is not None else []
    names += ["cip"]
    if data_of(model).contextual is None:
        names += ["semantic_weight"] + ([] if kind == TEXT else ["semantic_scale"])

    @cache
    def objective(trial: Settings) -> float:
        decided = _decided(model, cases, trial)
        figures = total(
            [count(wanted, decision.ranked[:1] if decision else []) for wanted, decision in decided]
        )
        return (figures["slot_f1"] + figures["item_f1"] + figures["exact"] + figures["intent"]) / 4

    steps: list[tuple[str, bool]] = [
        (name, True) for name in ("acoustic_scale", "lattice_scale") if name in names
    ]
    steps += [(name, False) for name in names * _ROUNDS]
    for name, coarse in progress.over(steps, f"tuning on {kind} input"):
        best = max(_neighbours(settings, name, own_scale, coarse), key=objective)
        settings = best if objective(best) > objective(settings) + 100 / len(cases) else settings
    return settings


def _fit_rejection(decided: Decided, rejection: float) -> float:
    """The log odds with the fewest errors, if that gains more than one utterance; of equals, the nearest.

    An error is to reject an utterance whose reference has a meaning, or to accept one whose has none.
    """
    gains = dict.fromkeys((rejection, *_REJECTIONS), 0)
    for wanted, decision in decided if rejection > -math.inf else ():
        if decision and decision.ranked[0].meaning:
            first, *others = decision.ranked
            # The empty meaning comes first once P(empty) + P(first) · e^(rejection - llr) > P(first).
            lead = 1 - sum(one.probability for one in others if not one.meaning) / (first.probability or 1.0)
            turning_point = decision.in_domain_llr + math.log(max(lead, 1e-9))
            gain = -1 if wanted else 1
            for odds in gains:
                gains[odds] += gain * (odds > turning_point)
    best = max(gains, key=lambda odds: (gains[odds], -abs(odds - rejection)))
    return float(best) if gains[best] > gains[rejection] + 1 else rejection


def _fit_calibration(decided: Decided, settings: Settings) -> Settings:
    """Platt scaling of the first meaning's probability, and of its slots'."""
    firsts = []
    slots = []
    for wanted, decision in decided:
        if decision is None:
            continue
        first = finish(decision, settings)[0]
        firsts.append((first.probability, count(wanted, [first]).exact))
        for slot in first.slots:
            item = tuple(map(str.lower, slot.path)), slot.value and slot.value.lower()
            slots.append((slot.probability, item in items(wanted)))
    names = ("platt_scale", "platt_bias", "slot_platt_scale", "slot_platt_bias")
    return settings.changed(**dict(zip(names, (*fit_platt(firsts), *fit_platt(slots)), strict=True)))
