"""From a recogniser's n-best list and its free transcript to ranked meanings, by the decoder's own stages."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.decoding.calibration import calibrate, sigmoid
from hvsfst.decoding.decoder import with_other_domains
from hvsfst.decoding.model import Model, check_count, decoder_of, prepare, result_of
from hvsfst.decoding.parser import NoPath
from hvsfst.decoding.result import Result
from hvsfst.decoding.scoring.hearing import FreeReading, gist, mishearing_features
from hvsfst.decoding.scoring.scorer import dot
from hvsfst.decoding.why import OUT_OF_DOMAIN, Why
from hvsfst.lattices.build import make_lattice
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import empty_meaning, merge_by_meaning
from hvsfst.speech.result import Hypothesis, RecognitionResult, Word


class Understanding:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._decoder = decoder_of(model)

    def __call__(
        self, heard: RecognitionResult, id: str, n: int, rejection: float | None = None, **options: Any
    ) -> Result:
        """`rejection` is added to the log odds that the audio holds no sentence of the graph."""
        check_count(n)
        if rejection is not None and not (isinstance(rejection, int | float) and rejection == rejection):
            raise InputError(f"rejection is {excerpt(rejection)}; give a number")
        if rejection == -math.inf:
            options["rejection"] = rejection
        request = prepare(self._model, self.lattice(heard, id), **{"lm_scale": 0.0, **options})
        try:
            decision = request.decide()
        except NoPath as error:
            return Result(id, [], str(error))
        guided = with_other_domains(decision, request.settings)
        free = self.free_reading(heard, **options)
        lost = 0.0
        for one in guided:
            log_odds = dot(
                self._decoder.weights["heard"], mishearing_features(one, free, self._decoder.usage)
            )
            chance = sigmoid(log_odds + min(rejection or 0.0, 1e6)) if heard.hypotheses else 1.0
            lost += chance * one.probability
            one.probability *= 1 - chance
        for one in free.ranked:
            one.probability *= lost
        ranked = _merged([*guided, *free.ranked])
        is_free = any(ranked[0] is one for one in free.ranked)
        explain = (lambda _: free.why or Why(OUT_OF_DOMAIN, [])) if is_free else decision.why
        ranked = [one for one in ranked if one.probability > 0] or ranked[:1]
        return result_of(request, calibrate(ranked, request.settings), n, explain)

    def free_reading(self, heard: RecognitionResult, **options: Any) -> FreeReading:
        """The transcript is read as any text is."""
        ranked = [empty_meaning(1.0, heard.transcript)]
        why = Why(OUT_OF_DOMAIN, heard.transcript.split())
        if not heard.transcript:
            return FreeReading(heard.ood_log_odds, heard.clarity, ranked, why)
        request = prepare(self._model, heard.transcript, **options)
        decision = request.decide()
        ranked = with_other_domains(decision, request.settings)
        return FreeReading(
            heard.ood_log_odds, heard.clarity, ranked, None if ranked[0].meaning else decision.why(ranked[0])
        )

    def lattice(self, heard: RecognitionResult, id: str = "") -> Lattice:
        """A tree of the hypotheses, each with its cost on its last arc."""
        hypotheses = heard.hypotheses or [Hypothesis((), 0.0)]
        labels = {"": 0}
        nodes: dict[tuple[int, Word], int] = {}
        end = 1
        rows = []
        times = []
        for hypothesis in hypotheses:
            node = 0
            for word in hypothesis.words:
                if (node, word) not in nodes:
                    nodes[node, word] = len(nodes) + 2
                    label = labels.setdefault(word[0], len(labels))
                    rows.append((node, nodes[node, word], label, 0.0))
                    times.append(word[1:])
                node = nodes[node, word]
            rows.append((node, end, 0, hypothesis.cost - hypotheses[0].cost))
            times.append((math.nan, math.nan))
        source, target, label_column, costs = zip(*rows, strict=True)
        return make_lattice(
            source, target, label_column, list(labels), start=0, finals=[(end, 0, 0)], language=costs,
            times=times, acoustic_scale=1.0, has_lm=True, id=id, format="audio", spell=str.split,
        )  # fmt: skip


def _merged(parses: list[Interpretation]) -> list[Interpretation]:
    """Those that differ only in how a number is spelt become the first, which as a guided one has times."""
    firsts: dict[Hashable, Interpretation] = {}
    for parse in parses:
        first = firsts.setdefault(gist(parse), parse) if parse.meaning else parse
        if first is not parse:
            first.probability += parse.probability
    return merge_by_meaning([*firsts.values(), *(parse for parse in parses if not parse.meaning)])
