"""Limits on connections, reloading, and stopping."""

import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from service_support import PATIENCE, Service, eventually, read_all, running
from support import ROOT, run
from wyoming.ping import Ping

import hvsfst
from hvsfst.service import connections, limits, server
from hvsfst.service.connections import parse_address

HALF = {
    "http": b"POST /parse HTTP/1.1\r\nHost: a\r\nContent-Length: 7\r\n\r\ngood",
    "wyoming": b'{"type": "pi',
}
both = pytest.mark.parametrize("protocol", HALF)


@both
def test_a_stalled_client_is_told_and_dropped(service, protocol, monkeypatch):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.2)
    connection = service.connect(protocol)
    connection.sendall(HALF[protocol])
    assert b"no whole request came" in read_all(connection)


@both
def test_vanished_clients_harm_no_other(service, protocol, caplog):
    for sent in (b"", HALF[protocol], HALF[protocol] + (b"bye" if protocol == "http" else b'ng"}\n')):
        with service.connect(protocol) as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # a reset
            connection.sendall(sent)
    assert (service.meaning("goodbye"), service.exchange(Ping())[0].type, caplog.text) == ("bye", "pong", "")


@both
def test_too_many_connections(flights, protocol, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONNECTIONS", 2)
    with running(flights) as service:
        monkeypatch.setattr(connections, "_SILENT_SECONDS", PATIENCE)
        first, second = service.connect(protocol), service.connect(protocol)
        assert b"limit of 2 connections" in read_all(service.connect(protocol))
        monkeypatch.setattr(connections, "_SILENT_SECONDS", 0)
        assert (service.meaning("goodbye"), service.exchange(Ping())[0].type) == ("bye", "pong")
        assert b"another needed it" in read_all(first)
        second.close()


def test_a_sentence_does_not_wait_for_files(service, monkeypatch):
    release, decode = threading.Event(), hvsfst.Model.decode

    def slow(model, heard, *rest, **options):
        if not isinstance(heard, str):
            assert release.wait(PATIENCE)
        return decode(model, heard, *rest, **options)

    monkeypatch.setattr(hvsfst.Model, "decode", slow)
    with ThreadPoolExecutor(10) as clients:
        files = [clients.submit(service.request, "/decode", "goodbye") for _ in range(10)]
        assert (service.meaning("goodbye"), any(one.done() for one in files)) == ("bye", False)
        release.set()
    assert {one.result()[0] for one in files} == {200}


def test_a_changed_model_is_taken_up_and_a_damaged_one_is_not(flights, tmp_path, caplog):
    path, seen = tmp_path / "model.hvs", []
    flights.save(path)
    with running(path) as service:

        def ask():
            seen.append(service.meaning("goodbye"))
            return seen[-1]

        path.write_bytes(b"not a model")
        eventually(lambda: ask() and "the model in use is kept" in caplog.text)
        hvsfst.train([("goodbye", "farewell"), ("hello", "greeting")] * 3).save(path)
        eventually(lambda: ask() == "farewell")
    assert set(seen[:-1]) == {"bye"}


def test_changed_values_are_taken_up(flights, tmp_path):
    (tmp_path / "city.txt").write_text("paris\n")
    with running(flights, values=tmp_path) as service:
        (tmp_path / "city.txt").write_text("paris\nOslo | christiania\n")
        eventually(
            lambda: service.meaning("show me flights from christiania") == 'flight(fromloc(city="Oslo"))'
        )


def test_sigterm_lets_a_request_finish(flights_file):
    command = [sys.executable, "-m", "hvsfst", "serve", flights_file, "--http", "0", "--wyoming", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            line = next(line for line in process.stderr if "ready" in line)
            service = Service(*(int(re.search(rf"{s}://127.0.0.1:(\d+)", line)[1]) for s in ("http", "tcp")))
            idle, connection = service.connect("wyoming"), service.connect("http")
            connection.sendall(HALF["http"])
            assert service.meaning("goodbye") == "bye"
            os.kill(process.pid, signal.SIGTERM)
            connection.sendall(b"bye")
            answer = json.loads(read_all(connection).partition(b"\r\n\r\n")[2])
            assert (answer["interpretations"][0]["meaning"], read_all(idle)) == ("bye", b"")
            assert (process.wait(PATIENCE), process.stderr.read()) == (0, "")
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("80", "tcp://127.0.0.1:80"),
        (":80", "tcp://127.0.0.1:80"),
        ("[::1]:80", "tcp://[::1]:80"),
        ("tcp://a:1/", "tcp://a:1"),
    ],
)
def test_addresses(given, read):
    assert str(parse_address(given, "tcp")) == read


def test_an_open_address_gets_a_warning(caplog):
    for host, token, warnings in (("localhost", None, 0), ("0.0.0.0", "a", 1), ("0.0.0.0", None, 2)):
        caplog.clear()
        server._warn_if_open(dict.fromkeys(HALF, parse_address(f"{host}:1", "tcp")), token)
        assert len(caplog.records) == warnings


def test_a_bad_start_gets_one_line(flights_file, service):
    for arguments, said in [
        (["--http", "nowhere"], "expected one such as http://127.0.0.1:8080"),
        (["--wyoming", "http://127.0.0.1:0"], "expected one such as tcp://"),
        (["--http", service.http], "cannot listen"),
        (["--http", "0", "--home-assistant-url", f"http://127.0.0.1:{service.http}"], "HASS_TOKEN"),
    ]:
        done = run("serve", flights_file, *arguments)
        assert (done.exit_code, said in done.stderr, done.stderr.count("\n")) == (1, True, 1), done.stderr
