import pytest
from hypothesis import settings
from support import FLIGHTS

import hvsfst

settings.register_profile("quick", deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def flights():
    """A small discriminative model."""
    return hvsfst.train(FLIGHTS)


@pytest.fixture(scope="session")
def generative():
    return hvsfst.train(FLIGHTS, method="generative")


@pytest.fixture(scope="session", params=["flights", "generative"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def flights_file(flights, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "flights.hvs"
    flights.save(path)
    return path
