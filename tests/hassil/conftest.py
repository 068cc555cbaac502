from pathlib import Path

import pytest

import hvsfst


@pytest.fixture(scope="session")
def files():
    return [Path(__file__).with_name(name) for name in ("sentences.yaml", "home.yaml")]


@pytest.fixture(scope="session")
def exact(files):
    """The templates with no fallback."""
    return hvsfst.train(files, method="grammar")


@pytest.fixture(scope="session")
def learnt(files):
    return hvsfst.train(files)
