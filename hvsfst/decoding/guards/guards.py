"""The rescorer that applies the guards to each word string, and says how far each is to be trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import chain, product, takewhile
from operator import is_, mul

from hvsfst.base.arrays import floats
from hvsfst.decoding.guards.readings import Clause, Places, Reading, Transcript
from hvsfst.decoding.guards.rewriting import Plausibility, Rewriter, Split, repetitions
from hvsfst.decoding.guards.vetoes import Verdict, Vetoes
from hvsfst.decoding.rejection.mass import empty_share
from hvsfst.decoding.usage import Tokens, Usage, intents_of, keys_of
from hvsfst.decoding.utterance import Utterance
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.search.nbest import top_strings
from hvsfst.text.cues import CORRECTIONS, FILLERS, JOINERS, NEGATIONS
from hvsfst.text.normalise import key

FULL_STRENGTHS = {
    "prohibition": 0.99,
    "negation": 0.95,
    "negation in a value": 0.7,
    "denial": 0.9,
    "past_question": 0.98,
    "state_question": 0.97,
    "open_question": 0.95,
    "report": 0.8,
    "reversal": 0.9,
    "opposite": 0.9,
    "condition": 0.7,
    "alternative": 0.45,
    "deferral": 0.45,
    "retraction": 0.95,
    "correction": 0.97,
    "possible_correction": 0.9,
    "correction in a value": 0.9,
    "possible_correction in a value": 0.65,
    "correction or exclusion": 0.45,
    "contrast": 0.9,
    "two intents": 0.98,
    "two intents in a value": 0.9,
    "one intent twice": 0.97,
    "ellipsis": 0.95,
}
"""The probability that each guard is right when it applies. These are priors, from how ambiguous each cue is.
Training lowers those that misfire on the user's own examples."""

_STORE = "guards"
_WORTH_REWRITING, _WORTH_VETOING = 0.25, 0.1
"""A weaker guard is not worth its time."""
_LICENSED_ODDS = 0.1
"""Parses whose intent licenses a cue take half of what is vetoed when they have this much probability."""
_LONGEST_REWRITTEN, _MOST_PARSES = 60, 24
"""They bound the work on one word string: words, and parses of its parts. Vetoes apply beyond them too."""
_LEAST_SHARE, _MOST_STRINGS = 0.03, 8
"""Of a lattice's word strings, only so many, and none less likely, are parsed again. All get vetoes."""
_WORTH_JUDGING = 0.15
"""If no parse with this share of the best one's probability is vetoed, none is."""
_NEGLIGIBLE, _MOST_COMBINED = 1e-4, 32

ParseWords = Callable[[list[str], list[str] | None, Utterance, Settings], list[Interpretation]]
"""Parses words, with their joints, as text in the utterance's context."""


class Guards:
    def __init__(
        self, model_data: ModelData, usage: Usage, parse: ParseWords, plausibility: Plausibility
    ) -> None:
        self._usage, self._parse, self._plausibility = usage, parse, plausibility
        store = ArrayStore(model_data.extras, _STORE)
        kinds = store.lines("kinds")
        factors = dict(zip(kinds, store.numbers("factors", len(kinds), low=0.0).tolist(), strict=True))
        self._strengths = {
            kind: full * min(factors.get(kind, 1.0), 1.0) for kind, full in FULL_STRENGTHS.items()
        }

    @staticmethod
    def save(factors: Mapping[str, float], model_data: ModelData) -> None:
        """Keep what each weakened guard's strength is multiplied by."""
        store = ArrayStore(model_data.extras, _STORE)
        store.put_lines("kinds", factors)
        store.put(factors=floats([*factors.values()]))

    @cached_property
    def vetoes(self) -> Vetoes:
        return Vetoes(self._usage)

    def is_cue(self, word: str) -> bool:
        return self.vetoes.is_cue(key(word))

    def __call__(
        self, parses: list[Interpretation], utterance: Utterance, settings: Settings
    ) -> list[Interpretation]:
        return self.apply(parses, utterance, settings, set())

    def apply(
        self, parses: list[Interpretation], utterance: Utterance, settings: Settings, applied: set[str]
    ) -> list[Interpretation]:
        """`applied` gains the kinds of guard that changed a word string's best parse.

        If none applies, the list itself is given back.
        """
        by_text: dict[str, list[Interpretation]] = {}
        for parse in parses:
            by_text.setdefault(parse.text, []).append(parse)
        guarded = [self._guard(group, utterance, settings, applied) for group in by_text.values()]
        if all(map(is_, guarded, by_text.values())):
            return parses
        if utterance.is_text or not applied & _SPLITS:
            return [*chain(*guarded)]
        # The search kept one word string for each meaning of a single command, and so lost those that
        # differ only in the other command.
        total = sum(parse.probability for parse in parses)
        return [
            one
            for group in self._best_strings(utterance, settings, total)
            for one in self._guard(group, utterance, settings, applied)
        ]

    def _best_strings(
        self, utterance: Utterance, settings: Settings, total: float
    ) -> Iterator[list[Interpretation]]:
        for words, links, share in top_strings(utterance.edges, _MOST_STRINGS):
            parses = self._parse([utterance.words[word] for word in words], None, utterance, settings)
            times = () if utterance.times is None else utterance.times[links].tolist()
            scale = total * share / sum(parse.probability for parse in parses)
            for parse in parses:
                parse.probability, parse.times = scale * parse.probability, times
            yield parses

    def _guard(
        self, parses: list[Interpretation], utterance: Utterance, settings: Settings, applied: set[str]
    ) -> list[Interpretation]:
        """The parses of one word string."""
        words = keys_of(parses[0].text)
        total = sum(parse.probability for parse in parses)
        may_rewrite = total >= _LEAST_SHARE and len(words) <= _LONGEST_REWRITTEN and self._may_rewrite(words)
        if total <= 0 or not (may_rewrite or self.vetoes.may_apply(words)):
            return parses
        parses.sort(key=lambda parse: -parse.probability)
        spelt, joints = parses[0].text.split(), utterance.joints

        def parse_part(places: Places) -> list[Interpretation]:
            own_joints = joints and [joints[at] for at in places]
            return self._parse([spelt[at] for at in places], own_joints, utterance, settings)

        transcript = Transcript(parses, parse_part)
        readings = self._read(transcript, transcript.whole, applied, may_rewrite)
        if readings is None:
            return parses
        return [transcript.interpretation(r._replace(probability=r.probability * total)) for r in readings]

    def _may_rewrite(self, words: Tokens) -> bool:
        """A quick test, which most sentences fail."""
        for kind, start, end in self._usage.classes.find(words):
            if kind in FILLERS:
                if kind == "hesitation" or end == len(words) or not self._usage.has_phrase(words[start:end]):
                    return True
            elif kind in _REWRITING:
                return True
        return len(set(words)) < len(words) and any(repetitions(words))

    def _read(
        self, transcript: Transcript, places: Places, applied: set[str], may_rewrite: bool = True
    ) -> list[Reading] | None:
        """Readings whose probabilities sum to one, or None if the parses stand as they are."""
        if not may_rewrite or len(transcript.parsed) > _MOST_PARSES:
            return self._vetoed(transcript, places, applied)
        rewriter = Rewriter(transcript, places, self._usage, self._plausibility)
        if (fluent := rewriter.without_fillers()) != places:
            return self._readings(transcript, fluent, applied)
        kind, rewritten = "", []
        if (repair := rewriter.repair()) and self._strengths[repair.kind] >= _WORTH_REWRITING:
            kind = repair.kind
            for share, meant in repair.choices:
                rewritten += _scaled(self._readings(transcript, meant, applied), share)
        else:
            for split in rewriter.splits():
                if self._strengths[split.kind] >= _WORTH_REWRITING:
                    kind, rewritten = split.kind, self._both(transcript, split, applied)
                if rewritten:
                    break
        if not rewritten:
            return self._vetoed(transcript, places, applied)
        applied.add(kind)
        as_said = self._vetoed(transcript, places, set()) or _as_parsed(transcript, places)
        return _scaled(rewritten, self._strengths[kind]) + _scaled(as_said, 1 - self._strengths[kind])

    def _readings(self, transcript: Transcript, places: Places, applied: set[str]) -> list[Reading]:
        if not places:
            return [Reading(1.0)]
        return self._read(transcript, places, applied) or _as_parsed(transcript, places)

    def _both(self, transcript: Transcript, split: Split, applied: set[str]) -> list[Reading]:
        """None at all if the first is vetoed, and the veto may reach over both: "don't stop and open it"."""
        left, right = (self._readings(transcript, part, applied) for part in (split.left, split.right))
        is_vetoed = [sum(one.probability for one in side if not one.clauses) > 0.5 for side in (left, right)]
        if is_vetoed[0] and not split.is_sequence:
            return []
        if is_vetoed[1] and self._is_exception(transcript, split):
            return []
        pairs = sorted(product(_likeliest(left), _likeliest(right)), key=lambda pair: -_product(pair))
        pairs = [pair for pair in pairs[:_MOST_COMBINED] if _product(pair) >= _NEGLIGIBLE] or pairs[:1]
        total = sum(map(_product, pairs))
        return [
            Reading(
                _product((a, b)) / total, a.clauses + b.clauses, split.kind == "ellipsis" or b.is_elliptical
            )
            for a, b in pairs
        ]

    def _is_exception(self, transcript: Transcript, split: Split) -> bool:
        """Whether the second clause narrows the first: "shut the doors, but don't shut the back door"."""
        left, right = (transcript.parses(part)[0] for part in (split.left, split.right))
        is_narrower = not {slot.path for slot in right.slots} <= {slot.path for slot in left.slots}
        return is_narrower and intents_of(left) == intents_of(right)

    def _vetoed(self, transcript: Transcript, places: Places, applied: set[str]) -> list[Reading] | None:
        """What a veto takes goes to parses whose intent licenses the cue, or else to the empty meaning."""
        parses = transcript.parses(places)
        judged: dict[Tokens, Verdict] = {}

        def verdict_of(parse: Interpretation) -> Verdict:
            """An intent's best parse speaks for the rest, lest one that hides the cue in a value get by."""
            intents = intents_of(parse)
            return judged.get(intents) or judged.setdefault(intents, self.vetoes.judge(parse))

        likely = takewhile(lambda one: one.probability >= _WORTH_JUDGING * parses[0].probability, parses)
        if not any(self._strengths[k] >= _WORTH_VETOING for one in likely for k in verdict_of(one).vetoes):
            return None
        verdicts = [*map(verdict_of, parses)]
        applied.update(verdicts[0].vetoes)
        total = sum(parse.probability for parse in parses)
        shares = [parse.probability / total for parse in parses]
        strengths = [max((self._strengths[kind] for kind in v.vetoes), default=0.0) for v in verdicts]
        taken = sum(map(mul, shares, strengths))
        if strengths[0] > 0.5:  # a weaker veto casts doubt, but is no reason to prefer another intent
            shares = [share * (1 - strength) for share, strength in zip(shares, strengths, strict=True)]
            licensed = sum(share for share, v in zip(shares, verdicts, strict=True) if v.is_licensed)
            gain = taken / (licensed + _LICENSED_ODDS)
            shares = [s * (1 + gain * v.is_licensed) for s, v in zip(shares, verdicts, strict=True)]
            taken -= gain * licensed
        empty = empty_share(taken, max(shares) / sum(shares))
        scale = (1 - empty) / sum(shares)
        found = [_reading(share * scale, places, parse) for share, parse in zip(shares, parses, strict=True)]
        return [*found, Reading(empty)] if empty >= _NEGLIGIBLE else found


_SPLITS = frozenset({"two intents", "two intents in a value", "one intent twice", "ellipsis"})
_REWRITING = CORRECTIONS | JOINERS | NEGATIONS | {"retraction"}


def _reading(probability: float, places: Places, parse: Interpretation) -> Reading:
    return Reading(probability, (Clause(places, parse),) if parse.meaning else ())


def _as_parsed(transcript: Transcript, places: Places) -> list[Reading]:
    parses = transcript.parses(places)
    total = sum(parse.probability for parse in parses)
    return [_reading(parse.probability / total, places, parse) for parse in parses]


def _scaled(readings: list[Reading], factor: float) -> list[Reading]:
    return [one._replace(probability=one.probability * factor) for one in readings]


def _likeliest(readings: list[Reading]) -> list[Reading]:
    return sorted(readings, key=lambda one: -one.probability)[: _MOST_COMBINED // 4]


def _product(pair: tuple[Reading, Reading]) -> float:
    return pair[0].probability * pair[1].probability
