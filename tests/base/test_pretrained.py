"""Asking the Hub for a file, with its client replaced."""

from types import SimpleNamespace

import pytest

from hvsfst.base.errors import InputError
from hvsfst.base.networks.pretrained import Pretrained

hub = pytest.importorskip("huggingface_hub")


def find_after(status, monkeypatch):
    """The first file fails with that status, as the client reports one that has none of the Hub's codes."""

    def download(_, name):
        cause = OSError()
        cause.response = SimpleNamespace(status_code=status)
        if name == "first":
            raise hub.utils.LocalEntryNotFoundError("failed") from cause
        return name

    monkeypatch.setattr(hub, "try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr(hub, "hf_hub_download", download)
    return Pretrained("some/model", "encoder").find("first", "second")


def test_a_file_that_a_mirror_lacks_gives_way_to_the_next(monkeypatch):
    assert find_after(404, monkeypatch).name == "second"


def test_any_other_failure_gets_a_line(monkeypatch):
    with pytest.raises(InputError, match="the Hugging Face Hub did not give it"):
        find_after(503, monkeypatch)
