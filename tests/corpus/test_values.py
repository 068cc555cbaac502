import time

import pytest

from hvsfst.base.errors import HvsfstWarning, InputError
from hvsfst.corpus.values import as_values, read_values


def test_values_are_kept_as_written(tmp_path):
    text = "# lamps\r\ndesk - left | left one |\r\n\r\n lamp no. 2\r\n#1\r\na \\| b\r\ndesk - left|mine\r\n"
    (tmp_path / "lamp.txt").write_bytes(text.encode("utf-16"))
    expected = {"lamp": {"desk - left": ["left one", "mine"], "lamp no. 2": [], "#1": [], "a | b": []}}
    assert read_values(tmp_path) == read_values(tmp_path / "lamp.txt") == as_values(tmp_path) == expected


def test_faults_in_a_folder_of_lists(tmp_path):
    (tmp_path / "city.csv").write_text("rome")
    with pytest.raises(InputError, match="no value lists"):
        read_values(tmp_path)
    (tmp_path / "town.txt").write_text("rome\n| roma\nyork\tjorvik")
    with pytest.warns(HvsfstWarning, match="city.csv"), pytest.raises(InputError, match=r"txt:2: .*1 more"):
        read_values(tmp_path)


def test_python_values():
    given = {"n": [1, "two"], "city": {"new york": ["nyc"], "rome": "roma", "york": None}}
    assert as_values(given) == {
        "n": {"1": [], "two": []},
        "city": {"new york": ["nyc"], "rome": ["roma"], "york": []},
    }
    for bad in ({"city": "rome"}, {"city": [None]}, ["rome"]):
        with pytest.raises(InputError):
            as_values(bad)


def test_a_long_list_is_read_quickly(tmp_path):
    (tmp_path / "song.txt").write_text("".join(f"song {n}\n" for n in range(100_000)))
    start = time.process_time()
    assert len(read_values(tmp_path)["song"]) == 100_000
    assert time.process_time() - start < 1
