"""The features of a candidate, and the objections to it, from holding its parse against the examples."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from hvsfst.decoding import why
from hvsfst.decoding.calibration import logit
from hvsfst.decoding.candidates.candidate import Candidate, Features, Objection
from hvsfst.decoding.scoring.cues import REASONS, CueTests
from hvsfst.decoding.scoring.words import unexplained, unlisted_words, word_features
from hvsfst.decoding.usage import Sentence, Tokens, Usage, is_slot, keys_of, slot_token
from hvsfst.features.embeddings import VectorWeights
from hvsfst.features.tagger import TunedEncoder
from hvsfst.grammar.builtin.value_type import NUMERIC
from hvsfst.graph.slots import SlotSpec
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.syntax import intents_of
from hvsfst.text.cues import JOINERS, Cue

_SHORT_VALUE = 1.75
"""A slot whose values have fewer words on average holds names, and not titles or messages."""
_COMMAND_TOKENS = 9
"""The examples of an app of plain commands have fewer tokens than this on average."""
_USUAL_COSINE = 0.6
"""It only centres a feature."""


class Clause(NamedTuple):
    """Some tokens of a sentence, and the intents that the parse gives them."""

    start: int
    tokens: Tokens
    intents: Tokens


class _Judged(NamedTuple):
    features: Features
    cues: list[Cue]
    unlisted: list[Cue]


class Evidence:
    """It keeps nothing but caches between calls, so threads can share it."""

    def __init__(self, usage: Usage, specs: Mapping[str, SlotSpec], vectors: VectorWeights | None) -> None:
        self._usage = usage
        self._vectors = vectors
        self._typed = {name for name, spec in specs.items() if spec.type}
        self._guarded = {
            slot_token(name): "wary" if spec.belief else "closed"
            for name, spec in specs.items()
            if spec.belief < 1
        }
        amounts = (*NUMERIC, "duration", "money")
        self.cues = CueTests(usage, {slot_token(name) for name, s in specs.items() if s.type in amounts})
        self._judge = lru_cache(1 << 11)(self._judge_clause)

    def describe(self, candidate: Candidate, with_cues: bool) -> None:
        """Fill in `candidate.words`, and add to its objections."""
        parse = candidate.learnt
        if parse is None or not parse.meaning:
            return
        sentence = self._usage.sentence(parse)
        features = self._value_features(sentence.values)
        clauses = self._clauses(parse, sentence)
        for clause in clauses:
            judged = self._judge(clause.tokens, clause.intents)
            for name, value in judged.features.items():
                features[name] = features.get(name, 0.0) + value / (
                    len(clauses) if name == "explained" else 1
                )
            for kind, start, end in (*(judged.cues if with_cues else ()), *judged.unlisted):
                if kind == "inflected_verb" and "request" in candidate.source:
                    continue  # "would you mind" went with the fillers
                span = sentence.starts[clause.start + start], sentence.starts[clause.start + end]
                candidate.objections.append(self._objection(kind, kind, parse, span))
        if with_cues:
            candidate.objections += self._swallowed_cues(parse, sentence.values)
        if len(clauses) > 1:
            joiners = sum(cue.kind in JOINERS for cue in self._usage.classes.find(sentence.tokens))
            features["joined_requests"] = min(len(clauses) - 1, joiners)
            features["unsaid_intents"] = sum(self._is_unsaid(*pair) for pair in pairwise(clauses))
            features["unjoined_requests"] = max(len(clauses) - 1 - joiners, 0)
        candidate.words |= features
        if candidate.objections:
            candidate.refusing = self._refusing_features(parse, clauses)

    def _is_unsaid(self, before: Clause, clause: Clause) -> bool:
        """Whether it has another intent, but no word for it: "turn on the hall | and kitchen lights"."""
        own, earlier = (self._usage.examples(one.intents).stem_shares for one in (clause, before))
        telling = (word for word in clause.tokens if word not in self._usage.classes.function_words)
        stems = map(self._usage.classes.stem, self._usage.without_fillers(tuple(telling)))
        return clause.intents != before.intents and not any(
            stem in own and own[stem] >= 2 * earlier.get(stem, 0.0) for stem in stems
        )

    def _refusing_features(self, parse: Interpretation, clauses: Sequence[Clause]) -> Features:
        """An objection says less against a question than a command, and less where examples are wordy."""
        features = {"wordy_domain": max(math.log(self._usage.mean_tokens / _COMMAND_TOKENS), 0.0)}
        if all(self._usage.examples(clause.intents).is_enquiry for clause in clauses):
            features |= {"enquiry": 1.0, "enquiring_domain": 2 * self._usage.enquiry_share**2}
        if self._vectors and isinstance(self._vectors.encoder, TunedEncoder):
            features["tuned_empty"] = self._vectors.encoder.empty_logit(parse.text) / 4
        return features

    def of_domain(self, leader: Candidate, candidates: Sequence[Candidate]) -> Features:
        """What the leading candidate shows of whether the utterance is of this domain at all."""
        parse = leader.learnt
        if parse is None:
            return {"template": 1.0}
        usage = self._usage
        clauses = self._clauses(parse, usage.sentence(parse))
        intents = intents_of(parse.meaning)
        is_repair = "repair" in leader.source
        rivals = [one.learnt for one in candidates if one.learnt and ("repair" in one.source) == is_repair]
        rivals = [one for one in rivals if one.meaning]
        own = sum(one.probability for one in rivals if intents_of(one.meaning) == intents)
        share = own / max(sum(one.probability for one in rivals), 1e-300)
        features = {
            "bias": 1.0,
            "novelty": math.log(usage.novelty),
            "likeness": min(usage.examples(c.intents).likeness(usage.terms(c.tokens)) for c in clauses),
            "intent": logit(min(max(share, 0.01), 0.999)) / 4,
            "values": math.log1p(len(parse.slots)),
            "length": math.log(len(parse.stacks) or 1) - 2,
            "repair": float(is_repair),
            "request": float("request" in leader.source),
        }
        if self._vectors is not None and isinstance(self._vectors.encoder, TunedEncoder):
            cosine, rival_cosine = self._vectors.centroid_cosines(parse.text, intents)
            features["tuned"] = 1.0
            features["tuned_likeness"] = 4 * (cosine - _USUAL_COSINE)
            features["tuned_margin"] = 4 * (cosine - rival_cosine)
            features["tuned_overlap"] = features["likeness"]
            features["tuned_unexplained"] = leader.words.get("unexplained_share", 0.0)
        elif self._vectors is not None:
            cosine = max(self._vectors.likeness(parse.text, intent) for intent in intents)
            features["encoded_likeness"] = 4 * (cosine - _USUAL_COSINE)
            features["encoded"] = 1.0
            features["encoded_unexplained"] = leader.words.get("unexplained_share", 0.0)
        return leader.words | self._worst_of(clauses) | features

    def _worst_of(self, clauses: Sequence[Clause]) -> Features:
        """Each feature's greatest value, since its sum would make a long list of requests look foreign."""
        worst = {"joined_requests": 0.0}
        for clause in clauses if len(clauses) > 1 else ():
            for name, value in self._judge(clause.tokens, clause.intents).features.items():
                worst[name] = max(value, worst.get(name, value))
        return worst

    def unexplained_words(self, parse: Interpretation) -> list[str]:
        sentence = self._usage.sentence(parse)
        examples = self._usage.examples(intents_of(parse.meaning))
        words = parse.text.split()
        return [words[sentence.starts[at]] for at in unexplained(sentence.tokens, examples, self._usage)]

    def is_on_topic(self, parse: Interpretation) -> bool:
        """Whether the intent's examples and lists have some of its content words, and at least half."""
        usage = self._usage
        sentence = usage.sentence(parse)
        examples = usage.examples(intents_of(parse.meaning))
        cued = {at for cue in usage.classes.find(sentence.tokens) for at in range(cue.start, cue.end)}
        words = [w for at, w in enumerate(sentence.tokens) if at not in cued and not is_slot(w)]
        known = sum(
            usage.is_content(w) and examples.stem_shares.get(usage.classes.stem(w), 0) > 0 for w in words
        )
        listed = sum(map(usage.is_listed, sentence.values))
        strange = len(unexplained(sentence.tokens, examples, usage)) + len(sentence.values) - listed
        return known + listed >= max(strange, 1)

    def objections_to_any(self, parse: Interpretation) -> list[Objection]:
        """Those that the words raise whatever the intent, for when no parse has one."""
        cues = self._usage.classes.find(keys_of(parse.text))
        return [self._objection(c.kind, c.kind, parse, (c.start, c.end)) for c in cues if c.kind in REASONS]

    def _objection(self, kind: str, cue: str, parse: Interpretation, span: tuple[int, int]) -> Objection:
        words = tuple(parse.text.split()[slice(*span)])
        if cue not in REASONS:
            return Objection(kind, why.UNLISTED_VALUE, words)
        return Objection(
            kind, REASONS[cue], words, misfires=math.log1p(self._usage.cue_novelty[cue] ** 2 / 10)
        )

    def _judge_clause(self, tokens: Tokens, intents: Tokens) -> _Judged:
        examples = self._usage.examples(intents)
        features = word_features(tokens, examples, self._usage)
        cues, is_licensed = self.cues.judge(tokens, examples)
        if is_licensed:
            features["licensed_cue"] = 1.0
        return _Judged(features, cues, list(unlisted_words(tokens, examples, self._usage, self._guarded)))

    def _clauses(self, parse: Interpretation, sentence: Sentence) -> list[Clause]:
        """One for each request. Dialogue acts share their words, and so are judged together."""
        intents = intents_of(parse.meaning)
        requests = parse.requests if intents[1:] and self._usage.has_requests else ()
        if len(requests) != len(intents):
            return [Clause(0, sentence.tokens, tuple(dict.fromkeys(intents)))]
        cuts = [0, *(bisect_left(sentence.starts, one.start) for one in requests[1:]), len(sentence.tokens)]
        return [
            Clause(start, sentence.tokens[start:end], (request.name,))
            for request, (start, end) in zip(requests, pairwise(cuts), strict=True)
        ]

    def _value_features(self, values: Sequence[Slot]) -> Features:
        usage = self._usage
        new = [slot for slot in values if not usage.is_listed(slot)]
        features = {"listed_values": math.log1p(len(values) - len(new))}
        if new:
            said = [keys_of(slot.text) for slot in new]
            known = sum(
                usage.is_content(w) and usage.classes.stem(w) in usage.stem_counts for s in said for w in s
            )
            features["new_values"] = math.log1p(len(new))
            features["expected_new_values"] = math.log1p(sum(map(usage.openness, new)))
            features["known_words_in_new_values"] = math.log1p(known)
            features["function_words_as_values"] = sum(not any(map(usage.is_content, s)) for s in said)
            features["overlong_values"] = sum(
                max(math.log(len(words) / max(usage.mean_length(slot), 1.0)), 0.0)
                for slot, words in zip(new, said, strict=True)
            )
        return features

    def _swallowed_cues(self, parse: Interpretation, values: Sequence[Slot]) -> Iterator[Objection]:
        """Cues inside a new value. A title may hold a "not", but a room or a colour does not."""
        usage = self._usage
        new = [slot for slot in values if not usage.is_listed(slot) and slot.path[-1] not in self._typed]
        words = keys_of(parse.text)
        for kind, start, end in usage.classes.find(words) if new else ():
            slot = next((slot for slot in new if slot.span[0] < end and start < slot.span[1]), None)
            if slot is None or kind not in REASONS:
                continue
            if not any(map(usage.is_content, usage.without_fillers(words[:start]))):
                place = "opening_cue_in_value"
            else:
                place = "cue_in_name" if usage.mean_length(slot) < _SHORT_VALUE else "cue_in_text"
            yield self._objection(place, kind, parse, (start, end))
