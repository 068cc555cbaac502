"""The intent classifier, the copies of examples, and the recipe's smoothness."""

from dataclasses import fields

import numpy as np
import pytest

import hvsfst
from hvsfst.features.static import word_features, word_keys
from hvsfst.graph.vocabulary import Vocabulary
from hvsfst.training import logistic
from hvsfst.training.crf import intents
from hvsfst.training.crf.adagrad import DenseTable
from hvsfst.training.crf.recipe import CorpusSize, contextual_recipe, static_recipe
from hvsfst.training.logistic import SparseRows

DOORS = [
    ("lock the door", "lock"),
    ("please lock up", "lock"),
    ("how warm is it", "temperature"),
    ("what does the thermometer say", "temperature"),
    ("play the radio", "music"),
    ("put on a song", "music"),
]


def sparse(matrix):
    row, column = np.nonzero(matrix)
    return SparseRows.summing(row, column, matrix[row, column], matrix.shape)


def random_problem(seed, height=60):
    random = np.random.default_rng(seed)
    matrix = random.random((height, 40)) * (random.random((height, 40)) < 0.2) / 2
    return matrix, random.integers(0, 4, height), random.uniform(0.2, 2.0, height)


def test_sparse_rows_agree_with_a_dense_matrix():
    matrix, _, _ = random_problem(0)
    matrix[[0, 7, -1]] = 0
    dense, table = np.arange(120.0).reshape(60, 2), np.random.default_rng(1).random((42, 3))
    picked = np.array([7, 3, 3, 59])
    found = sparse(matrix).beside(dense).take(picked).times(table)
    assert found == pytest.approx(np.hstack((matrix, dense))[picked] @ table, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("several", [False, True])
def test_the_regression_reaches_scikit_learns_optimum(seed, several):
    linear_model = pytest.importorskip("sklearn.linear_model")
    matrix, labels, weights = random_problem(seed)
    peer = linear_model.LogisticRegression(C=1 / logistic.L2, fit_intercept=False, tol=1e-10, max_iter=5000)
    if several:
        labels = np.stack((labels > 1, labels % 2 == 1), 1)
        wanted = np.hstack([peer.fit(matrix, column, weights).coef_.T for column in labels.T])
    else:
        wanted = peer.fit(matrix, labels, weights).coef_.T
    assert logistic.fit(sparse(matrix), labels, weights, passes=400) == pytest.approx(wanted, abs=0.01)


def test_a_held_out_score_has_not_seen_its_row_or_its_group():
    rows, labels = sparse(np.eye(10).repeat(2, 0)), np.arange(20) // 2 % 2
    assert not logistic.held_out_scores(rows, labels, np.ones(20), np.arange(20) // 2).any()
    assert (logistic.held_out_scores(rows, labels, np.ones(20), np.arange(20)).argmax(1) == labels).all()


def test_an_intents_name_is_split_into_words():
    assert intents.name_sample("HassTurn_on-light", 0, 0).words == ["hass", "turn", "on", "light"]


def test_numpy_makes_the_keys_that_the_kernels_make():
    vocabulary = Vocabulary.of(["a", "b"])
    features = word_features(vocabulary.describe(vocabulary.words), np.zeros(0, np.int64))
    assert (features.keys[::2] == word_keys(len(vocabulary), 0)[0]).all()


def test_the_dense_table_descends_to_a_least_squares_fit():
    random = np.random.default_rng(0)
    vectors, wanted = (random.normal(0, 1, shape).astype(np.float32) for shape in ((30, 4), (4, 3)))
    table = DenseTable(vectors, np.array([1.0, 1.0, 0.0]))
    for words in random.integers(0, 30, (2000, 5)):
        table.update(words, table.scores(words) - vectors[words] @ wanted)
    assert table.averaged() == pytest.approx(wanted * [1, 1, 0], abs=0.05)


@pytest.fixture(scope="module")
def doors():
    return hvsfst.train(DOORS)


@pytest.mark.parametrize(
    ("text", "intent"), [("locking", "lock"), ("termometers", "temperature"), ("some music", "music")]
)
def test_a_new_word_tells_its_intent_by_its_spelling_or_by_the_intents_name(doors, text, intent):
    assert doors.parse(text, rejection=-np.inf)[0].meaning == intent


@pytest.mark.parametrize("rescore", [False, True])
def test_examples_of_the_empty_meaning_are_a_class_of_their_own(rescore):
    model = hvsfst.train([*DOORS, ("thank you", ""), ("never mind", ""), ("good morning", "")])
    found = [
        model.parse(t, rejection=-np.inf, rescore=rescore)[0].meaning for t in ("thank you", "lock the door")
    ]
    assert found == ["", "lock"]


@pytest.mark.parametrize("rescore", [False, True])
def test_the_dialogue_context_alone_can_tell_the_intent(rescore):
    pairs = {"offer": "book", "done": "bye"}
    model = hvsfst.train([{"text": "yes", "meaning": m, "context": [tag]} for tag, m in pairs.items()] * 10)
    for tag, meaning in pairs.items():
        best = model.parse("yes", context=[tag], rescore=rescore)[0]
        assert best.meaning == meaning and best.probability > 0.8


@pytest.mark.parametrize("make", [static_recipe, contextual_recipe])
def test_one_more_example_changes_no_hyperparameter_by_much(make):
    recipes = [make(CorpusSize(n, 8, 1.5)) for n in range(50, 3000)]
    for field in fields(recipes[0])[1:]:
        values = np.array([getattr(recipe, field.name) for recipe in recipes], float)
        assert np.abs(np.diff(values, axis=0)).max() <= 0.02 * np.abs(values).max()
