"""The HTTP service gives what the command line does, and refuses in one line what it cannot take."""

import gzip
import json
import re

import pytest
from service_support import running
from support import ROOT, run

from hvsfst.service import limits

SENTENCE = "flights from boston to denver"
MEANING = 'flight(fromloc(city="boston"), toloc(city="denver"))'
JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/parse?n=2&context=a&context=b", SENTENCE),
        ("/parse", {"text": SENTENCE, "n": 2, "context": ["a", "b"]}),
    ],
)
def test_a_sentence(service, flights, path, body):
    status, answer = service.request(path, body)
    assert (status, json.loads(answer)) == (200, flights.parse(SENTENCE, 2, context=["a", "b"]).to_json())


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_gives_the_lines_of_decode(service, flights_file, tmp_path, pack):
    lattice = (ROOT / "lattices" / "travel" / "austin.slf").read_bytes()
    for content in (lattice, b"fare to boston\ngoodbye\n"):
        (tmp_path / "request").write_bytes(content)
        printed = run("decode", flights_file, tmp_path / "request", "--json", "-n", 3).stdout
        assert service.request("/decode?n=3", pack(content)) == (200, printed)


def test_a_bad_utterance_does_not_lose_the_others(service):
    status, answer = service.request("/decode", '{"id": "a", "text": "goodbye"}\n{"id": "b", "text": 7\n')
    good, bad = map(json.loads, answer.splitlines())
    assert (status, good["interpretations"][0]["meaning"]) == (200, "bye")
    assert bad["error"].startswith("request:2: ")


@pytest.mark.parametrize(
    ("path", "body", "headers", "status", "said"),
    [
        ("/parse", '{"text": ', JSON, 400, "not valid JSON"),
        ("/parse", "[1]", JSON, 400, "expected an object"),
        ("/parse", "[" * 50_000, JSON, 400, "nested"),
        ("/parse", {"text": 7}, {}, 400, "no sentence"),
        ("/parse", {"text": "a", "n": True}, {}, 400, "whole number"),
        ("/parse", {"text": "a", "context": [1]}, {}, 400, "strings"),
        ("/parse", {"text": "a", "context": "\ud800"}, {}, 400, "strings"),
        ("/parse", {"text": "a", "beam": 1e9}, {}, 400, "'beam'"),
        ("/parse?n=0", "a", {}, 400, "from 1 to"),
        ("/parse?now=soon", "a", {}, 400, "'soon'"),
        ("/parse?n=two", "a", {}, 400, "from 1 to"),
        ("/parse", b"\xff\xfe\xfa", {}, 400, "UTF-8"),
        ("/parse", "a " * 2000, {}, 413, "2000 characters"),
        ("/parse", "a" * 100_000, {}, 413, "64 kB"),
        ("/decode", b"", {"Content-Length": str(1 << 40)}, 413, "8 MB"),
        ("/decode", iter([b"a" * (1 << 20)] * 9), {}, 413, "8 MB"),
        ("/decode", gzip.compress(bytes(33 << 20), 1), {}, 413, "32 MB"),
        ("/decode", gzip.compress(gzip.compress(b"a")), {}, 400, "twice"),
        ("/decode", gzip.compress(b"goodbye")[:-6], {}, 400, "damaged gzip"),
        ("/decode", "a\n" * 1001, {}, 413, "1000 utterances"),
        ("/decode", b"", {}, 400, "request: "),
        ("/decode?format=scp", "a", {}, 400, "found the format 'scp'"),
        ("/decode?format=wav", "a", {}, 400, "'wav'"),
        ("/decode", "a", {"Content-Type": "multipart/form-data; boundary=x"}, 400, "--data-binary"),
        ("/recognize", b"RIFF", {}, 400, "--recognizer"),
        ("/parse", None, {}, 405, "POST /parse"),
        ("/", None, {}, 404, "POST /parse"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(service, path, body, headers, status, said):
    found, answer = service.request(path, body, headers)
    assert (found, said in json.loads(answer)["error"]) == (status, True), answer
    assert service.meaning(SENTENCE) == MEANING


def test_a_request_names_no_file(service, tmp_path):
    private = tmp_path / "private.txt"
    private.write_text("zebra 1\n")
    for path, body in [
        (f"/decode?words={private}", "a"),
        ("/decode", str(private)),
        ("/decode", f"utt {private}\n"),
        ("/decode?format=scp", f"utt {private}\n"),
        ("/decode", f"utt {private}:0\n"),
        ("/decode", f'#!MLF!#\n"*" => "{tmp_path}"\n'),
        ("/parse", {"text": "a", "context": str(private)}),
    ]:
        assert "zebra" not in service.request(path, body)[1]
    assert service.request(f"/decode?words={private}", "a")[0] == 400


def test_word_ids_use_the_table_given_at_the_start(flights, tmp_path):
    (tmp_path / "words.txt").write_text("<eps> 0\ngoodbye 1\n")
    with running(flights, words=tmp_path / "words.txt") as service:
        answer = json.loads(service.request("/decode", "utt\n0 1 1 1,1,1_1\n1 0,0,\n\n")[1])
    assert (answer["id"], answer["interpretations"][0]["meaning"]) == ("utt", "bye")


def test_a_token(flights, monkeypatch):
    monkeypatch.setenv("HVSFST_TOKEN", "sesame")
    with running(flights) as service:
        offers = ["Bearer sesame", "bearer sesame", "Bearer sesam", "Basic sesame", "Bearer é", ""]
        statuses = [service.request("/parse", "a", {"Authorization": offer})[0] for offer in offers]
        assert statuses == [200, 200, 401, 401, 401, 401]
        assert [service.request(path, "a")[0] for path in ("/decode", "/recognize")] == [401, 401]
        assert json.loads(service.request("/health")[1]) == {"status": "ok", "language": "en", "audio": False}


def test_the_description_has_every_field_of_an_answer(service):
    text = service.request("/openapi.json")[1]
    schemas = json.loads(text)["components"]["schemas"]
    assert set(re.findall(r"#/components/schemas/(\w+)", text)) == set(schemas)
    result = json.loads(service.request("/parse", SENTENCE)[1])
    best = result["interpretations"][0]
    for name, found in (("Result", result), ("Interpretation", best), ("Slot", best["slots"][0])):
        assert set(schemas[name]["required"]) <= set(found) <= set(schemas[name]["properties"])


def test_a_lattice_over_the_limit(service, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCS", 10)
    status, answer = service.request("/decode", (ROOT / "lattices" / "travel" / "austin.slf").read_bytes())
    assert (status, "10 arcs" in answer) == (400, True)
