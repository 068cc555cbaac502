"""Fitting a model's settings on dev data: first the search's, then rejection, then calibration."""

from __future__ import annotations

import copy
import math
import statistics
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.base.files import PathLike
from hvsfst.base.progress import Progress
from hvsfst.corpus.example import Example
from hvsfst.decoding.calibration import fit_platt
from hvsfst.decoding.decoder import Decision, Decoder, finish
from hvsfst.decoding.model import Model, data_of, decoder_of, templates_of
from hvsfst.decoding.parser import NoPath
from hvsfst.decoding.utterance import from_lattice, kind_of
from hvsfst.evaluation.metrics.measures import count, items, total
from hvsfst.evaluation.references import Pair, pair
from hvsfst.features.static import context_keys
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.settings import SCORED, TEXT, Settings

Cases = Sequence[tuple[Example, Lattice]]
Uncalibrated = list[Decision | None]
"""For each case. None where no path got through the graph."""

_N = 5
_ROUNDS = 2
_MOST_CASES = 1000
"""The utterances that the search's settings are fitted on. Each trial decodes them all."""
_FEWEST_CASES = 10
_WRONGLY_REJECTED = 0.005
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
    model_data = data_of(model)
    cases = defaultdict(list)
    for reference, lattice in pairs:
        if lattice is not None:
            cases[kind_of(lattice)].append((reference, lattice))
    settings = dict(model_data.settings)
    for kind, some in cases.items():
        if len(some) >= _FEWEST_CASES:
            settings[kind] = _fit(decoder_of(model), some, settings[kind], kind, progress)
    if settings == model_data.settings:
        message = f"nothing was changed: tuning needs at least {_FEWEST_CASES} utterances of one kind"
        warnings.warn(message, HvsfstWarning, stacklevel=2)
    return Model(replace(model_data, settings=settings))


def _fit(decoder: Decoder, cases: Cases, settings: Settings, kind: str, progress: Progress) -> Settings:
    settings = replace(settings, platt_scale=1.0, platt_bias=0.0, slot_platt_scale=1.0, slot_platt_bias=0.0)
    settings = _fit_search(decoder, cases[:: math.ceil(len(cases) / _MOST_CASES)], settings, kind, progress)
    decoded = _decode(decoder, cases, settings)
    settings = replace(settings, rejection=_fit_rejection(cases, decoded, settings))
    firsts = []
    slots = []
    for (reference, _), ranked in zip(cases, _calibrated(decoded, settings), strict=True):
        if ranked:
            wanted = set(items(reference.meaning))
            firsts.append((ranked[0].probability, count(reference.meaning, ranked).exact))
            for slot in ranked[0].slots:
                item = tuple(map(str.lower, slot.path)), slot.value and slot.value.lower()
                slots.append((slot.probability, item in wanted))
    names = ("platt_scale", "platt_bias", "slot_platt_scale", "slot_platt_bias")
    return settings.changed(**dict(zip(names, (*fit_platt(firsts), *fit_platt(slots)), strict=True)))


def _decode(decoder: Decoder, cases: Cases, settings: Settings) -> Uncalibrated:
    decoded: Uncalibrated = []
    for _, lattice in cases:
        utterance = from_lattice(decoder.model_data, lattice, settings, context_keys(lattice.context))
        try:
            decoded.append(decoder.decide(utterance, settings))
        except NoPath:
            decoded.append(None)
    return decoded


def _calibrated(decoded: Uncalibrated, settings: Settings) -> list[list[Interpretation]]:
    return [
        finish(one._replace(ranked=copy.deepcopy(one.ranked[:_N])), settings) if one else []
        for one in decoded
    ]


def _objective(cases: Cases, results: Sequence[list[Interpretation]]) -> float:
    figures = total([count(case[0].meaning, ranked[:1]) for case, ranked in zip(cases, results, strict=True)])
    return (figures["slot_f1"] + figures["item_f1"] + figures["exact"] + figures["intent"]) / 4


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


def _fit_search(
    decoder: Decoder, cases: Cases, settings: Settings, kind: str, progress: Progress
) -> Settings:
    """Coordinate ascent. A step must gain more than one utterance's worth, lest it fit noise."""
    names = [] if kind == TEXT else ["lm_scale", "lattice_scale", "word_penalty"]
    own_scales = [lattice.acoustic_scale for _, lattice in cases if lattice.acoustic.any()]
    own_scale = statistics.median_low(own_scales or [1.0])
    names += ["acoustic_scale"] if kind == SCORED and own_scales else []
    names += ["silence_penalty"] if settings.silence_penalty and cases[0][1].times is not None else []
    names += ["cip"]
    if decoder.model_data.contextual is None:
        names += ["semantic_weight"] + ([] if kind == TEXT else ["semantic_scale"])
    objectives: dict[Settings, float] = {}

    def objective(trial: Settings) -> float:
        if trial not in objectives:
            objectives[trial] = _objective(
                cases, [one.ranked if one else [] for one in _decode(decoder, cases, trial)]
            )
        return objectives[trial]

    steps: list[tuple[str, bool]] = [
        (name, True) for name in ("acoustic_scale", "lattice_scale") if name in names
    ]
    steps += [(name, False) for name in names * _ROUNDS]
    for name, coarse in progress.over(steps, f"tuning on {kind} input"):
        best = max(_neighbours(settings, name, own_scale, coarse), key=objective)
        settings = best if objective(best) > objective(settings) + 100 / len(cases) else settings
    return settings


def _fit_rejection(cases: Cases, decoded: Uncalibrated, settings: Settings) -> float:
    """The most accurate threshold, and at least one that rejects `_WRONGLY_REJECTED` of in-domain cases."""
    in_domain = np.array([bool(reference.meaning) for reference, _ in cases])
    in_domain_llr = np.array([one.in_domain_llr if one else math.inf for one in decoded]).clip(-1e3, 1e3)
    if settings.rejection == -math.inf or not in_domain.any():
        return settings.rejection
    safe = min(
        settings.rejection, float(np.quantile(in_domain_llr[in_domain], _WRONGLY_REJECTED, method="lower"))
    )
    gain = np.array([bool(one and one.ranked[0].meaning) for one in decoded]) * np.where(in_domain, -1, 1)
    offsets = [safe, *np.arange(math.ceil(safe), 6.0).tolist()]
    return round(max(offsets, key=lambda offset: gain[in_domain_llr < offset].sum()), 2)
