import itertools
import math

import numpy as np
import pycrfsuite
import pytest
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_matrix
from sklearn.metrics import mutual_info_score

import hvsfst
from hvsfst.baselines.crf.crfsuite import fit
from hvsfst.baselines.crf.triggers import gains, maxent_posteriors, mutual_information


@pytest.fixture(scope="module")
def sequences():
    random = np.random.default_rng(0)
    labels = [random.integers(0, 3, random.integers(1, 6)).tolist() for _ in range(60)]
    return [
        ([[f"a {(y + random.integers(2)) % 4}", f"b:{random.integers(5)}"] for y in ys], ys) for ys in labels
    ]


def test_numpy_decodes_as_crfsuite_does(sequences, tmp_path):
    chain, trainer = fit(sequences, 3, 0.1, 50), pycrfsuite.Trainer(verbose=False)
    for items, labels in sequences:
        trainer.append(items, list(map(str, labels)))
    trainer.set_params({"c2": 0.1, "max_iterations": 50, "feature.possible_transitions": True})
    trainer.train(str(tmp_path / "crf"))
    with (tagger := pycrfsuite.Tagger()).open(str(tmp_path / "crf")):
        for items, _ in sequences[:20]:
            best = chain.best(items, 7)
            assert list(map(str, best[0][0])) == tagger.tag(items)
            every = sorted(tagger.probability(path) for path in itertools.product("012", repeat=len(items)))
            assert [p for _, p in best] == pytest.approx(every[::-1][:7], rel=1e-3)


def test_the_word_classifier_is_the_one_crfsuite_finds(sequences, tmp_path):
    items, truth = [i for s, _ in sequences for i in s], np.array([y for _, ys in sequences for y in ys])
    trainer, names = (
        pycrfsuite.Trainer(params={"c2": 0.5}, verbose=False),
        sorted({n for i in items for n in i}),
    )
    for item, label in zip(items, truth, strict=True):
        trainer.append([item], [str(label)])
    trainer.train(str(tmp_path / "crf"))
    with (tagger := pycrfsuite.Tagger()).open(str(tmp_path / "crf")):
        wanted = [[tagger.set([item]) or tagger.marginal(label, 0) for label in "012"] for item in items]
    matrix = csr_matrix([[name in item for name in names] for item in items], dtype=np.float32)
    assert maxent_posteriors(matrix, truth, 3, 0.5, 200) == pytest.approx(np.array(wanted), abs=2e-3)


def test_a_gain_is_the_most_that_one_weight_adds():
    random = np.random.default_rng(1)
    shares, truth, fires = (
        random.dirichlet([2, 2, 2], 40),
        random.integers(0, 3, 40),
        random.random((40, 5)) < 0.3,
    )

    def loss(mu, where, label):
        raised = shares[where] * np.exp(mu * (np.arange(3) == label))
        new = (raised / raised.sum(1, keepdims=True))[np.arange(len(raised)), truth[where]]
        return mu**2 / 40 - np.log(new / shares[where, truth[where]]).sum()

    wanted = [-sum(minimize_scalar(loss, args=(where, y)).fun for y in range(3)) for where in fires.T]
    assert gains(*np.nonzero(fires), shares, truth, 5) == pytest.approx(wanted, abs=1e-4)


def test_mutual_information():
    found = mutual_information(np.array([8.0, 5.0]), np.array([10.0, 5.0]), np.array([30.0, 5.0]), 100)
    tables = [[8, 2], [22, 68]], [[5, 0], [0, 95]]
    assert found == pytest.approx([mutual_info_score(None, None, contingency=np.array(t)) for t in tables])


def test_triggers_carry_a_word_from_beyond_the_window():
    rows = [
        (f"{verb} by the usual route on {day}", f'trip({verb}(day="{day}"))')
        for verb in ("depart", "return")
        for day in ("monday", "friday", "sunday")
    ] * 3
    right = {
        triggers: sum(model.parse(text).meaning == meaning for text, meaning in rows)
        for triggers in ("none", "gain", "mi")
        for model in [hvsfst.train(rows, method="crf", triggers=triggers)]
    }
    assert right == {"none": 9, "gain": 18, "mi": 18}


def test_an_n_best_list_is_summed_by_meaning(trained):
    model, strings = (
        trained("crf"),
        {"weather in denver": 0.4, "weather in boston": 0.35, "the weather in boston": 0.25},
    )
    unscored = {"rescore": False, "guards": False, "rejection": -math.inf}
    best = model.decode([(text, math.log(p)) for text, p in strings.items()], **unscored)[0]
    assert best.meaning == 'weather(city="boston")'
    each = [
        p * one.probability
        for s, p in strings.items()
        for one in model.parse(s, **unscored)
        if one.meaning == best.meaning
    ]
    assert best.probability == pytest.approx(sum(each), abs=1e-3)
