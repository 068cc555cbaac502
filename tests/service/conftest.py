"""Services that run in a thread of the test, on free loopback ports."""

import pytest
from service_support import running


@pytest.fixture(autouse=True)
def no_tokens(monkeypatch):
    monkeypatch.delenv("HVSFST_TOKEN", raising=False)
    monkeypatch.delenv("HASS_TOKEN", raising=False)


@pytest.fixture(scope="module")
def service(flights):
    with running(flights) as started:
        yield started
