import numpy as np
import pytest

from hvsfst.baselines.goals import fit_networks


def test_the_odds_are_bayes_rule():
    """With so many cases, smoothing changes nothing."""
    random = np.random.default_rng(0)
    goal = random.random(40_000) < 0.3
    present = random.random((40_000, 3)) < np.where(goal[:, None], [0.8, 0.1, 0.5], [0.2, 0.4, 0.5])
    odds = fit_networks(present, np.stack((goal, ~goal), 1), np.ones(len(goal)))
    for seen in ([True, False, True], [False, True, False], [False, False, False]):
        found = 1 / (1 + np.exp(-odds @ [*seen, 1]))
        share = goal[(present == seen).all(1)].mean()
        assert found == pytest.approx([share, 1 - share], abs=0.02)
