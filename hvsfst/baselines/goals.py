"""Goal detection by Bayesian networks over the parsed concepts, as in He and Young's ICASSP paper.

Each goal, a top-level concept, has its own two-valued network with the concepts as its children:

P(goal | concepts) ∝ P(goal) · Π_k P(concept k is there or not | goal)

over the few concepts that tell most about that goal. The networks learn from the parser's own output on
the training sentences. The parser's top-level concept is one of the concepts, and the goal then replaces it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hvsfst.base.arrays import Array, Floats, floats
from hvsfst.base.errors import InputError
from hvsfst.meanings.interpretation import Interpretation
from hvsfst.meanings.ranking import merge_by_meaning
from hvsfst.meanings.tree import NAME, Meaning, format_meaning
from hvsfst.model.array_store import ArrayStore
from hvsfst.model.checks import expect
from hvsfst.model.data import ModelData
from hvsfst.model.settings import Settings
from hvsfst.training.options import choice

if TYPE_CHECKING:
    from hvsfst.decoding.utterance import Utterance
    from hvsfst.training.pipeline import Job

_CONCEPTS_A_GOAL = 8
_GOALS_A_PARSE = 5
_PRIOR_COUNT = 0.5


def generative(job: Job, goals: bool = False) -> ModelData:
    from hvsfst.training import pipeline

    choice("goals", goals, False, True)
    model_data = pipeline.generative(job)
    if goals:
        _add_networks(model_data, job)
    return model_data


def goal_of(meaning: Meaning) -> str | None:
    """Only a meaning with one top-level concept, which has no value, has a goal."""
    return meaning[0].name if len(meaning) == 1 and meaning[0].value is None else None


def concepts_of(meaning: Meaning, top: bool = True) -> Iterator[str]:
    for concept in meaning:
        yield f"({concept.name}" if top else concept.name
        yield from concepts_of(concept.children, False)


def _parsed_examples(model_data: ModelData, job: Job) -> list[tuple[str, set[str], float]]:
    """Each example's goal, the concepts that the parser finds in it, and its weight."""
    from hvsfst.decoding.model import Model

    parser = Model(model_data)
    cases = []
    tops = {path[0] for path in model_data.root.stacks.paths[1:]}
    usable = [e for e in job.corpus.examples if e.text and goal_of(e.meaning) in tops]
    for example in job.progress.over(usable, "goals"):
        try:
            parsed = parser.parse(example.text or "", 1, context=example.context, rejection=-np.inf)
        except InputError:  # too long, as training has already said
            continue
        cases += [(example.meaning[0].name, set(concepts_of(p.concepts)), example.weight) for p in parsed]
    return cases


def _add_networks(model_data: ModelData, job: Job) -> None:
    cases = _parsed_examples(model_data, job)
    goals = sorted({goal for goal, _, _ in cases})
    concepts = sorted({c for _, found, _ in cases for c in found})
    if not goals or not concepts:
        raise InputError("goals need examples with a text and just one top-level concept; leave out --goals")
    present = np.array([[c in found for c in concepts] for _, found, _ in cases])
    wanted = np.array([[goal == one for one in goals] for goal, _, _ in cases])
    store = ArrayStore(model_data.extras, "goals")
    store.put_lines("goals", goals)
    store.put_lines("concepts", concepts)
    store.put(odds=fit_networks(present, wanted, floats([weight for _, _, weight in cases])))


def fit_networks(present: Array, wanted: Array, weights: Floats) -> Floats:
    """Shape (goals, concepts + 1): naive Bayes weights on a goal's log odds, with the bias last."""
    odds = np.zeros((wanted.shape[1], present.shape[1] + 1))
    for goal, is_goal in enumerate(wanted.T):
        sides = np.stack((weights * is_goal, weights * ~is_goal))
        counts = sides @ present
        sizes = sides.sum(1, keepdims=True)
        marginal = (counts.sum(0) + 0.5) / (sizes.sum() + 1)
        p = (counts + _PRIOR_COUNT * marginal) / (sizes + _PRIOR_COUNT)
        prior = (sizes + 0.5) / (sizes.sum() + 1)
        gain = _entropy((prior * p).sum(0)) - (prior * _entropy(p)).sum(0)
        kept = np.argsort(-gain, kind="stable")[:_CONCEPTS_A_GOAL]
        absent = np.log((1 - p[0, kept]) / (1 - p[1, kept]))
        odds[goal, kept] = np.log(p[0, kept] / p[1, kept]) - absent
        odds[goal, -1] = np.log(prior[0, 0] / prior[1, 0]) + absent.sum()
    return odds


def _entropy(p: Floats) -> Floats:
    return floats(-p * np.log(p) - (1 - p) * np.log(1 - p))


class GoalReader:
    def __init__(self, model_data: ModelData) -> None:
        store = ArrayStore(model_data.extras, "goals")
        self.goals = store.lines("goals")
        concepts = store.lines("concepts")
        expect(self.goals and all(map(NAME.fullmatch, self.goals)), "a goal has no name")
        self.numbers = {name: i for i, name in enumerate(concepts)}
        self.odds = store.numbers("odds", len(self.goals), len(concepts) + 1)

    def detect(self, meaning: Meaning) -> Floats:
        """Each network's P(goal | concepts), scaled to sum to one."""
        found = sorted({self.numbers[c] for c in concepts_of(meaning) if c in self.numbers})
        costs = np.logaddexp(0.0, -self.odds[:, [*found, -1]].sum(1))
        posteriors = np.exp(costs.min() - costs)
        return floats(posteriors / posteriors.sum())

    def rank(
        self, utterance: Utterance, settings: Settings, search: Callable[[], list[Interpretation]]
    ) -> list[Interpretation]:
        return merge_by_meaning(one for parse in search() for one in self._with_goals(parse))

    def _with_goals(self, parse: Interpretation) -> Sequence[Interpretation]:
        meaning = parse.concepts
        if goal_of(meaning) is None:
            return [parse]
        posteriors = self.detect(meaning)
        return [
            Interpretation(
                format_meaning((replace(meaning[0], name=goal),)),
                parse.probability * posteriors.item(i),
                parse.text,
                [replace(slot, path=(goal, *slot.path[1:])) for slot in parse.slots],
                tuple(stack and (goal, *stack[1:]) for stack in parse.stacks),
            )
            for i in np.argsort(-posteriors, kind="stable")[:_GOALS_A_PARSE].tolist()
            for goal in [self.goals[i]]
        ]
