"""Starting a service for a test, and calling it as its users would."""

import asyncio
import http.client
import json
import socket
import subprocess
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple

from wyoming.client import AsyncTcpClient

from hvsfst.service.server import serve

PATIENCE = 120
"""Seconds after which a test fails and does not hang. A first run compiles kernels."""


class Service(NamedTuple):
    http: int
    wyoming: int

    def request(self, path, body=None, headers=None, method=None):
        """The status and the text of the answer. A dict is sent as JSON."""
        connection = http.client.HTTPConnection("127.0.0.1", self.http, timeout=PATIENCE)
        body = json.dumps(body) if isinstance(body, dict) else body
        body = body.encode() if isinstance(body, str) else body
        try:
            connection.request(method or ("GET" if body is None else "POST"), path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def meaning(self, text):
        status, answer = self.request("/parse", text)
        assert status == 200, answer
        return json.loads(answer)["interpretations"][0]["meaning"]

    def exchange(self, *events, answers=1):
        """Send events by the wyoming package's client, and read some."""

        async def talk():
            async with AsyncTcpClient("127.0.0.1", self.wyoming) as client, asyncio.timeout(PATIENCE):
                for event in events:
                    await client.write_event(event.event() if hasattr(event, "event") else event)
                return [await client.read_event() for _ in range(answers)]

        return asyncio.run(talk())

    def connect(self, protocol):
        return socket.create_connection(("127.0.0.1", getattr(self, protocol)), PATIENCE)


@contextmanager
def running(model, **options):
    ready, stop = Future(), threading.Event()

    def run():
        try:
            serve(model, http="0", wyoming="0", on_ready=ready.set_result, stop=stop, **options)
        except BaseException as error:
            ready.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield Service(**{name: int(url.rpartition(":")[2]) for name, url in ready.result(PATIENCE).items()})
    finally:
        stop.set()
        thread.join(PATIENCE)
        assert not thread.is_alive()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def read_all(connection):
    with connection:
        return b"".join(iter(lambda: connection.recv(1 << 16), b""))


def speak(text):
    """A WAV file's bytes, by eSpeak."""
    command = ["espeak-ng", "-v", "en-us", "-s", "140", "--stdout", text]
    return subprocess.run(command, capture_output=True, check=True).stdout
