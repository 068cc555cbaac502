"""From a recogniser's n-best list and its free transcript to ranked meanings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from hvsfst.base.errors import InputError, excerpt
from hvsfst.decoding.calibration import sigmoid
from hvsfst.decoding.hassil.home import has_templates
from hvsfst.decoding.model import Model, data_of, decoder_of
from hvsfst.decoding.rejection import reject
from hvsfst.decoding.result import Result, meanings_of, with_meanings
from hvsfst.lattices.build import from_text, make_lattice
from hvsfst.lattices.lattice import Lattice
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.speech.graph.english import TWINS
from hvsfst.speech.result import Hypothesis, RecognitionResult, Word
from hvsfst.text.normalise import key

_OPEN_CLASS_RATE = 0.05
"""A class is open if this share of its values in training was in no list and no other sentence."""
_WORTH_PARSING = 0.01
_TRANSCRIPT_REJECTION = 2.0
"""The log odds that a transcript which does not fit the graph is from another domain, before it is read."""


class Understanding:
    def __init__(self, model: Model) -> None:
        model_data = data_of(model)
        self._model, self._decoder, self._known = model, decoder_of(model), model_data.vocabulary.ids
        self._has_templates = has_templates(model)
        """Templates check their own values, and have words that the learnt vocabulary lacks."""
        closed = [
            name
            for name, rate in zip(model_data.lexicon.names, model_data.unlisted, strict=True)
            if rate < _OPEN_CLASS_RATE and not self._has_templates
        ]
        self._values: dict[str, set[str]] = {name: set() for name in closed if model.method != "grammar"}
        for name, value, _, _ in model_data.lexicon:
            self._values.get(name, set()).add(value)

    def __call__(
        self, heard: RecognitionResult, id: str, n: int, rejection: float | None = None, **options: Any
    ) -> Result:
        """`rejection` is added to the log odds that the audio is out of domain."""
        if rejection is not None and not (isinstance(rejection, int | float) and rejection == rejection):
            raise InputError(f"rejection is {excerpt(rejection)}; give a number")
        ood_log_odds = (
            -math.inf if rejection == -math.inf else heard.ood_log_odds + min(rejection or 0.0, 1e6)
        )
        p_ood = sigmoid(ood_log_odds) if heard.hypotheses else 1.0
        if rejection != -math.inf:
            p_ood = max(p_ood, self._vetoed(heard))
        options = {**options, "rejection": rejection if rejection == -math.inf else None}
        result = self._parse_nbest(heard.hypotheses or [Hypothesis((), 0.0)], id, n, options)
        if result.error is not None:
            return result
        ranked = meanings_of(result)
        is_exact_grammar = self._model.method == "grammar" and not self._has_templates
        if heard.transcript and p_ood > _WORTH_PARSING and not is_exact_grammar:
            free = self._parse_transcript(heard.transcript, n, options)
            share = p_ood * sum(one.probability for one in free)
            rest = max(1 - p_ood + share, 1e-12)
            ranked, p_ood = _mix((ranked, (1 - p_ood) / rest), (free, p_ood / rest)), p_ood - share
        ranked = reject(ranked, p_ood)
        if p_ood > 0.5 and not ranked[0].meaning:  # the graph's words were not what was said
            ranked[0].text, ranked[0].stacks = heard.transcript, ((),) * len(heard.transcript.split())
        return with_meanings(result, ranked, n)

    def _vetoed(self, heard: RecognitionResult) -> float:
        """What the guards take from the free transcript, if it has a cue ("never") that the graph lost."""
        best = {key(word) for hypothesis in heard.hypotheses[:1] for word, _, _ in hypothesis.words}
        lost = [word for word in heard.transcript.split() if key(word) not in best]
        return self._decoder.vetoes(heard.transcript) if any(map(self._is_cue, lost)) else 0.0

    def _is_cue(self, word: str) -> bool:
        return bool(self._decoder.parser.is_cue and self._decoder.parser.is_cue(word))

    def _parse_nbest(self, hypotheses: list[Hypothesis], id: str, n: int, options: dict[str, Any]) -> Result:
        """Filler words that only the graph knows are hidden from the parser, lest it take one for a value."""
        shown = [
            Hypothesis(tuple(filter(None, map(self._in_vocabulary, h.words))), h.cost) for h in hypotheses
        ]
        result = self._model.decode(_lattice(shown, id), n, **{"lm_scale": 0.0, **options})
        ranked = meanings_of(result)
        kept = [one for one in ranked if self._is_listed(one)] or ranked
        lost = sum(one.probability for one in ranked) - sum(one.probability for one in kept)
        said = {
            " ".join(w[0] for w in s.words): h for s, h in zip(shown[::-1], hypotheses[::-1], strict=True)
        }
        for one in kept:
            if one.text in said:
                self._restore(one, said[one.text].words)
        return with_meanings(result, _mix((kept, 1 / max(1 - lost, 0.5))), n)

    def _parse_transcript(self, transcript: str, n: int, options: dict[str, Any]) -> list[Interpretation]:
        """The meanings of a free transcript: new phrasing, or a new value of an open class."""
        result = self._model.decode(
            from_text(transcript), n, **{**options, "rejection": _TRANSCRIPT_REJECTION}
        )
        return [one for one in meanings_of(result) if one.meaning and self._is_listed(one)]

    def _in_vocabulary(self, word: Word) -> Word | None:
        """The word as the parser knows it. An unknown one is None, unless it is a number or a cue ("not")."""
        spelling = next((w for w in (word[0], TWINS.get(word[0], "")) if w and key(w) in self._known), None)
        if spelling is not None:
            return spelling, word[1], word[2]
        matters = self._has_templates or any(map(str.isdigit, word[0])) or self._is_cue(word[0])
        return word if matters else None

    def _restore(self, one: Interpretation, words: Sequence[Word]) -> None:
        places = [i for i, word in enumerate(words) if self._in_vocabulary(word)]
        one.text = " ".join(word[0] for word in words)
        if one.stacks:
            stacks = dict(zip(places, one.stacks, strict=True))
            one.stacks = tuple(stacks.get(i, ()) for i in range(len(words)))
        for slot in one.slots:
            if slot.span[0] < slot.span[1]:
                slot.span = places[slot.span[0]], places[slot.span[1] - 1] + 1

    def _is_listed(self, one: Interpretation) -> bool:
        """Whether each value of a closed class is one of the model's."""
        return all(
            slot.value is None
            or slot.in_lexicon
            or slot.value in (self._values.get(slot.path[-1]) or (slot.value,))
            for slot in one.slots
        )


def _mix(*weighted: tuple[list[Interpretation], float]) -> list[Interpretation]:
    """A weighted mixture of ranked lists. A meaning keeps its likeliest words, and times if any list has."""
    timed: dict[str, Interpretation] = {}
    for ranked, weight in weighted:
        for one in ranked:
            one.probability *= weight
            _with_times(one, timed.setdefault(one.meaning, one))
    return merge_by_meaning(one for ranked, _ in weighted for one in ranked)


def _with_times(one: Interpretation, other: Interpretation) -> None:
    times = {(slot.path, slot.value): (slot.start, slot.end) for slot in other.slots}
    for slot in one.slots:
        slot.start, slot.end = times.get((slot.path, slot.value), (slot.start, slot.end))


def _lattice(hypotheses: list[Hypothesis], id: str) -> Lattice:
    """A tree of the hypotheses, each with its cost on its last arc."""
    labels, nodes, end = {"": 0}, dict[tuple[int, Word], int](), 1
    rows, times = [], []
    for hypothesis in hypotheses:
        node = 0
        for word in hypothesis.words:
            if (node, word) not in nodes:
                nodes[node, word] = len(nodes) + 2
                rows.append((node, nodes[node, word], labels.setdefault(word[0], len(labels)), 0.0))
                times.append(word[1:])
            node = nodes[node, word]
        rows.append((node, end, 0, hypothesis.cost - hypotheses[0].cost))
        times.append((math.nan, math.nan))
    source, target, label, costs = zip(*rows, strict=True)
    return make_lattice(
        source, target, label, list(labels), start=0, finals=[(end, 0, 0)], language=costs, times=times,
        acoustic_scale=1.0, has_lm=True, id=id, format="audio", spell=str.split,
    )  # fmt: skip
