import gzip
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hvsfst.base import files, limits
from hvsfst.base.errors import HvsfstError, HvsfstWarning, InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends_give_one_text(encoding, end):
    assert files.decode_text(f"to zürich{end}東京{end}".encode(encoding)) == "to zürich\n東京\n"


def test_western_legacy_text_is_read_with_a_warning():
    with pytest.warns(HvsfstWarning, match="f:2: not UTF-8"):
        assert files.decode_text("a\nGröße, ação".encode("cp1252"), "f") == "a\nGröße, ação"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("в москву".encode("cp1251"), "encoding cannot be told"),
        ("我要去北京看朋友们".encode("gbk"), "UTF-8"),
        ("zürich\n".encode() + b"\xe9", "f:2: found a byte that is not UTF-8"),
        (b"PK\x03\x04\0\0\xff", "binary data"),
        ("abc".encode("utf-16")[:-1], "not utf-16"),
    ],
)
def test_bytes_that_would_be_misread_are_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        files.decode_text(data, "f")


def test_a_declared_encoding_is_used():
    assert files.decode_text("да".encode("koi8-r"), declared="KOI8-R") == "да"
    with pytest.raises(InputError, match="unknown"):
        files.decode_text(b"\xff", declared="runes")


def test_gzip_is_found_by_content_and_bounded(tmp_path, monkeypatch):
    path = tmp_path / "plain.txt"
    path.write_bytes(packed := gzip.compress(b"x" * 1000))
    assert files.read_text(path) == "x" * 1000
    monkeypatch.setattr(limits, "MAX_UNPACKED", 999)
    with pytest.raises(InputError, match="over the limit"):
        files.read_bytes(path)
    path.write_bytes(packed[:-10])
    with pytest.raises(InputError, match="damaged gzip"):
        files.read_bytes(path)


def test_a_missing_file_gives_one_line_that_survives_pickling(tmp_path):
    with pytest.raises(InputError, match="cannot read it") as caught:
        files.read_text(tmp_path / "a\nb")
    assert "\n" not in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_json_faults_give_the_line_in_the_file():
    with pytest.raises(InputError, match=r"^f:11: not valid JSON"):
        files.parse_json('{"a":\n}', "f", 10)
    with pytest.raises(InputError, match="JSON"):
        files.parse_json("[" * 200_000)


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    path = tmp_path / "new" / "model"
    files.write(path, "old")
    with pytest.raises(KeyError), files.atomic(path) as stream:
        stream.write(b"half")
        raise KeyError
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("model", "old")]
    with pytest.raises(HvsfstError, match="cannot write it"):
        files.write(path / "below", "x")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sets(st.text("./-%2Ea\\é\0", max_size=4), max_size=20))
def test_file_names_are_harmless_and_distinct(texts):
    names = set(map(files.file_name, texts))
    assert len(names) == len(texts)
    assert not any(name[0] in ".-" or set(name) & set("/\\\0") for name in names)
