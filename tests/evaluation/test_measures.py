"""The measures, on answers made up by hand and at random."""

import itertools
import json
import random
import runpy
from functools import cache

import pytest
from support import SHARED, needs_shared

from hvsfst.corpus.example import Example
from hvsfst.evaluation.evaluate import Evaluation
from hvsfst.evaluation.metrics import breakdown, curves
from hvsfst.evaluation.metrics.concepts import concept_edits
from hvsfst.evaluation.metrics.edits import Edits, edits
from hvsfst.evaluation.metrics.measures import Counts, count, items, total, tree
from hvsfst.evaluation.metrics.outcome import judge
from hvsfst.meanings.interpretation import Interpretation, Slot
from hvsfst.meanings.syntax import parse_meaning
from hvsfst.meanings.tree import Concept, format_meaning


def answer(meaning, probability=1.0, text="", slots=()):
    return Interpretation(meaning, probability, text, list(slots))


def outcome(reference, found, *more, **named):
    return judge(Example("u", None, parse_meaning(reference)), [answer(found, *more, **named)])


def random_meaning(chance, depth=3):
    def concept():
        name, kind = chance.choice("abB"), chance.random()
        if kind < 0.45 and depth > 1:
            return Concept(name, None, random_meaning(chance, depth - 1))
        return Concept(name, chance.choice(["x", "X", 'a "y", (z)']) if kind < 0.85 else None)

    return tuple(concept() for _ in range(chance.choice([0, 1, 1, 2, 3])))


def test_slots_are_a_multiset_below_the_intent_and_items_a_set():
    reference = parse_meaning('go(to="Rome", to="rome", by="air"), bye')
    ranked = [answer('fare(to="ROME"), bye', 0.6), answer('bye, GO(by="air", to="rome")', 0.3)]
    assert count(reference, ranked) == Counts(1, 1, 3, 1, 2, 3, False, False, False, 0.6)


def test_no_answer_is_the_empty_meaning_with_no_confidence():
    assert total([count((), []), count(parse_meaning("bye"), [])]) == {
        "slot_f1": 0, "intent": 50, "item_f1": 0, "exact": 50, "oracle": 50, "ece": 50,
    }  # fmt: skip


def test_calibration_errors_cancel_only_within_a_bin():
    cases = [("a", 0.52), ("b", 0.58), ("a", 0.8), ("b", 1.0)]
    counts = [count(parse_meaning("a"), [answer(*case)]) for case in cases]
    assert total(counts)["ece"] == pytest.approx(100 * (0.1 + 0.2 + 1.0) / 4)


@needs_shared
@pytest.mark.parametrize("seed", range(5))
def test_the_figures_equal_the_independent_scorers(seed):
    chance, score = random.Random(seed), runpy.run_path(str(SHARED / "score.py"))["score"]
    references, decoded, outcomes = [], {}, []
    for i in range(200):
        meaning = random_meaning(chance)
        meanings = [chance.choice([meaning, random_meaning(chance)]) for _ in range(chance.randrange(4))]
        # Its oracle and calibration go by sets of leaves, so no answer has the right ones in another tree.
        meanings = [m for m in meanings if set(items(m)) != set(items(meaning)) or tree(m) == tree(meaning)]
        ranked = [answer(format_meaning(m), chance.choice([chance.random(), 1.0, 0.3])) for m in meanings]
        references.append({"id": i, "meaning": format_meaning(meaning)})
        decoded[i] = [one.to_json() for one in ranked]
        outcomes.append(judge(Example(str(i), None, meaning), ranked))
    expected = score(references, decoded)
    found = {"utterances": 200, **total([o.counts for o in outcomes])}
    expected["exact"] = expected.pop("tree")
    assert found.items() >= expected.items()
    assert json.loads(json.dumps(Evaluation("", outcomes).to_json())).items() >= expected.items()


def test_edits_are_the_best_of_all_alignments():
    @cache
    def every(a, b):
        if not a or not b:
            return {(0, len(b), len(a))}
        return (
            {(s + (a[0] != b[0]), i, d) for s, i, d in every(a[1:], b[1:])}
            | {(s, i + 1, d) for s, i, d in every(a, b[1:])}
            | {(s, i, d + 1) for s, i, d in every(a[1:], b)}
        )

    strings = ["".join(letters) for n in range(4) for letters in itertools.product("abc", repeat=n)]
    for a, b in itertools.product(strings, repeat=2):
        assert edits(a, b) == (len(a), *min(every(a, b), key=lambda e: (sum(e), e[0])))


@pytest.mark.parametrize("order", list(itertools.permutations(["FROM(STATION)", "AMOUNT", "TIME"])))
def test_concept_accuracy_on_the_papers_example(order):
    judged = outcome("DEPARTURE(TO(STATION), TIME)", f"DEPARTURE({', '.join(order)})")
    assert judged.concepts == Edits(wanted=8, substitutions=1, insertions=1, deletions=0)
    assert Evaluation("", [judged])["concept_accuracy"] == 75


def test_concept_edits_ignore_order_and_values_but_not_structure():
    def shuffled(meaning):
        return tuple(
            Concept(c.name, None, shuffled(c.children)) for c in chance.sample(meaning, len(meaning))
        )

    chance = random.Random(0)
    for _ in range(200):
        a, b = random_meaning(chance), random_meaning(chance)
        assert concept_edits(a, shuffled(a)).errors == 0
        assert concept_edits(a, b) == concept_edits(shuffled(a), shuffled(b))
    assert outcome("a(b(c))", "a(b, c)").concepts == Edits(7, 0, 0, 2)
    assert outcome("a(b)", "").concepts == Edits(4, 0, 0, 4)


def test_word_error_ignores_case_and_punctuation():
    reference = Example("u", "I'm off to St. Paul", ())
    judged = judge(reference, [answer("", text="im of to st paul now")], recognised=True)
    assert judged.words == Edits(5, 1, 1, 0)
    assert Evaluation("", [judged, judge(reference, [], recognised=True)])["word_error"] == 70


def test_intervals_are_seeded_and_as_wide_as_the_binomials():
    outcomes = [outcome("a", "a" if i % 4 else "b") for i in range(400)]
    value, low, high = Evaluation("", outcomes).figures["exact"]
    half = 196 * (0.75 * 0.25 / 400) ** 0.5
    assert (value, low, high) == pytest.approx((75, 75 - half, 75 + half), abs=0.6)
    samples = [Evaluation("", outcomes, seed=seed).samples["exact"].tolist() for seed in (1, 1, 2)]
    assert samples[0] == samples[1] != samples[2]


def test_errors_are_broken_down_by_slot_and_by_kind():
    outcomes = [
        outcome('go(to="a", day="monday")', 'go(from="a", day="sunday")'),
        outcome('go(to="b")', 'fare(from="b", by="air")'),
        outcome('go(to="c"), request(phone)', 'go(to="c"), request'),
    ]
    assert breakdown.by_slot(outcomes)[0] == ("to", 3, 1, 1, 100, 33.33, 50)
    assert breakdown.by_intent(outcomes)[0] == ("go", 3, 2, 2, 100, 66.67, 80)
    assert breakdown.confusions(outcomes) == [
        ("slot", "to", "from", 2),
        ("extra", "", "by", 1),
        ("intent", "go", "fare", 1),
        ("missed", "phone", "", 1),
        ("value", 'day="monday"', 'day="sunday"', 1),
    ]


def test_the_curves_follow_the_probabilities():
    slots = [Slot(("go", "To"), "A", "a", 0.9), Slot(("go", "by"), "sea", "sea", 0.4)]
    outcomes = [outcome('go(to="a", by="air")', 'go(To="A", by="sea")', 0.35, slots=slots), outcome("a", "a")]
    assert curves.precision_recall(outcomes) == [(0.9, 100, 50), (0.4, 50, 50)]
    assert curves.calibration(outcomes) == [(1, 35, 0), (1, 100, 100)]


@pytest.mark.parametrize(
    ("found", "exact"),
    [
        ('order(count="one", drink="Coffee"), order(count="two", drink="tea")', True),
        ('order(count="one", count="two", drink="coffee", drink="tea")', False),
        ('order(count="two", drink="coffee"), order(count="one", drink="tea")', False),
        ("order(count=one, drink=coffee), order(count=two, drink=tea), order(count=two, drink=tea)", False),
    ],
)
def test_exact_means_the_same_tree(found, exact):
    wanted = parse_meaning('order(drink="tea", count="two"), order(drink="coffee", count="one")')
    counts = count(wanted, [answer(found, 0.9)])
    assert (counts.exact, counts.items_right) == (exact, 4)
    assert count(wanted, [answer("bye", 0.5), answer(found, 0.4)]).oracle == exact
