import math

import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

import hvsfst
from hvsfst.baselines.memory import neighbours
from hvsfst.baselines.memory.moves import next_moves
from hvsfst.baselines.memory.neighbours import Bags, Table


def test_bags_weigh_and_differ_as_dense_vectors_do():
    random = np.random.default_rng(0)
    dense, answers = random.random((50, 6)) < 0.4, random.integers(0, 3, 50)
    bags = Bags.of([np.flatnonzero(row).tolist() for row in dense], answers, np.ones(50))
    weights = [
        mutual_info_score(f, answers) / (mutual_info_score(f, f) + neighbours.SMOOTHING) for f in dense.T
    ]
    assert bags.distances([1, 4, 99]) == pytest.approx((dense != np.isin(range(6), [1, 4])) @ weights)


def test_a_table_weighs_by_gain_ratio_and_votes_for_the_nearest():
    cases = np.random.default_rng(0).integers(0, 3, (200, 5))
    cases[:, -1] = cases[:, 2]
    table, own = Table.of(cases.tolist(), [1.0] * 200), cases[cases[:, 0] == 1]
    ratios = np.array([mutual_info_score(f, own[:, -1]) / mutual_info_score(f, f) for f in own[:, 1:-1].T])
    assert table.weights(1) == pytest.approx(ratios / ratios.sum(), abs=1e-4)
    assert table.classify([1, 9, 2, 9], 3, 20.0).argmax() == 2


def test_a_move_score_is_the_mean_confidence_of_its_words(trained):
    heard = [
        ("flights from boston to new york", math.log(0.6)),
        ("flights from boston to new work", math.log(0.4)),
    ]
    best = trained("memory").decode(heard)[0]
    scores = {slot.value: slot.probability for slot in best.slots}
    assert scores == pytest.approx({"boston": 1.0, "new york": (1.0 + 0.6) / 2}, abs=0.03)


@pytest.fixture(scope="module")
def dialogue():
    turns = (
        [("yes", "affirm", "confirm")] * 9 + [("no", "negate", "confirm")] * 3 + [("bye", "bye", "offer")] * 9
    )
    return hvsfst.train([{"text": t, "meaning": m, "context": [c]} for t, m, c in turns], method="memory")


def test_the_context_predicts_the_next_move(dialogue, trained):
    assert [move for move, _ in next_moves(dialogue, ["confirm"])] == ["affirm", "negate", "bye"]
    assert next_moves(dialogue, "offer")[0][0] == "bye"
    assert sum(p for _, p in next_moves(dialogue, ["never seen"])) == pytest.approx(1.0)
    with pytest.raises(hvsfst.InputError, match="--method memory"):
        next_moves(trained("flat"), [])


def test_the_context_reranks_an_n_best_list(dialogue):
    heard = [("bye", math.log(0.55)), ("yes", math.log(0.45))]
    assert dialogue.decode(heard).meaning == "bye"
    assert dialogue.decode(heard, context=["confirm"]).meaning == "affirm"
