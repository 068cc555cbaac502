"""`hvsfst serve` under load: many clients on both protocols, some bad, while the model is replaced."""

from __future__ import annotations

import asyncio
import json
import os
import random
import re
import shutil
import socket
import struct
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import aiohttp
from figures import show
from harness import Harness, read_rows
from wyoming.asr import Transcript
from wyoming.client import AsyncTcpClient

import hvsfst
from hvsfst.decoding.hassil.home import commands
from hvsfst.service.engine import Snapshot

CLIENTS, REQUESTS, PATIENCE = 16, 4_000, 60
MIX = {"parse": 40, "intent": 30, "decode": 10, "refused": 10, "garbage": 5, "vanish": 5}
"""Of each hundred requests."""
REFUSED = [
    ("/parse", b'{"text": ', 400), ("/parse?n=0", b"hello", 400), ("/parse", b"a" * 100_000, 413),
    ("/decode", b"\x1f\x8b\x08broken", 400), ("/recognize", b"RIFF", 400), ("/nowhere", b"", 404),
]  # fmt: skip
UNFINISHED = {
    "http": b"POST /parse HTTP/1.1\r\nHost: a\r\nContent-Length: 999\r\n\r\nturn on",
    "tcp": b'{"type": "transcript", "data_length": 999}\n{"text',
}


class Clients:
    """Each answer is checked against the same model in this process, once the load is over."""

    def __init__(self, ports: dict[str, int], sentences: list[str]) -> None:
        self._ports = ports
        self._sentences = sentences
        self._rng = random.Random(0)
        self.answers: list[tuple[str, Any, Any]] = []
        self.counts: Counter[str] = Counter()

    async def run(self, requests: int) -> None:
        kinds = iter(self._rng.choices(list(MIX), list(MIX.values()), k=requests))

        async def client() -> None:
            async with aiohttp.ClientSession(f"http://127.0.0.1:{self._ports['http']}") as session:
                for kind in kinds:
                    try:
                        async with asyncio.timeout(PATIENCE):
                            await self._ask(kind, session)
                    except (OSError, aiohttp.ClientError):
                        self.counts["lost"] += 1

        await asyncio.gather(*(client() for _ in range(CLIENTS)))

    async def _ask(self, kind: str, session: aiohttp.ClientSession) -> None:
        rng = self._rng
        text = rng.choice(self._sentences)
        protocol = rng.choice(list(self._ports))
        if rng.random() < 0.1:  # a word never seen before, which an unbounded cache would keep
            text += " " + "".join(rng.choices("abcdefghijklmnop", k=8))
        if kind == "refused":
            path, body, status = rng.choice(REFUSED)
            async with session.post(path, data=body) as response:
                self.counts["wrong"] += response.status != status or "error" not in await response.json()
        elif kind in ("garbage", "vanish"):
            reader, writer = await asyncio.open_connection("127.0.0.1", self._ports[protocol])
            writer.write(
                UNFINISHED[protocol] if kind == "vanish" else b"\0" + rng.randbytes(200) + b"\r\n\r\n"
            )
            if kind == "garbage":
                self.counts["wrong"] += not re.search(rb'" ?: "error"| 400 ', await reader.readline())
            reset = struct.pack("ii", 1, 0)
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, reset)
            writer.close()
        elif kind == "intent":
            async with AsyncTcpClient("127.0.0.1", self._ports["tcp"]) as wyoming:
                await wyoming.write_event(Transcript(text).event())
                if (event := await wyoming.read_event()) is None:
                    raise ConnectionResetError
            slots = {entity["name"]: entity["value"] for entity in event.data.get("entities", ())}
            self.answers.append(
                (kind, text, (event.data["name"], slots) if event.type == "intent" else event.type)
            )
        else:
            heard = text if kind == "parse" else [(text, -1.0), (rng.choice(self._sentences), -3.0)]
            body = (
                text
                if kind == "parse"
                else json.dumps({"nbest": [{"text": t, "score": s} for t, s in heard]})
            )
            async with session.post(f"/{kind}", data=body) as response:
                self.answers.append((kind, heard, json.loads(await response.text()).get("interpretations")))


def expected(model: hvsfst.Model, kind: str, heard: Any) -> Any:
    result = model.decode(heard)
    if kind != "intent":
        return Snapshot(model).row(result, ())["interpretations"]
    found = commands(model, result[0]) if result[0].probability >= 0.5 else []
    if not found or any(one.missing for one in found):
        return "not-recognized"
    return (found[0].intent, found[0].slots) if len(found) == 1 else "intents-start"


def resident_megabytes(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


@contextmanager
def serving(model: Path, *options: str) -> Iterator[tuple[subprocess.Popen[str], dict[str, int]]]:
    """`hvsfst serve` on loopback, and its ports by their schemes."""
    command = [sys.executable, "-m", "hvsfst", "serve", model, "--http", "0", *options]
    environment = {name: value for name, value in os.environ.items() if name != "HVSFST_TOKEN"}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        try:
            ready = next(line for line in server.stderr if "ready on" in line)
            yield server, {scheme: int(port) for scheme, port in re.findall(r"(\w+)://[\d.]+:(\d+)", ready)}
        finally:
            server.terminate()


def load(bench: Harness) -> None:
    """The model's file is written again as the load begins, so that it is reloaded meanwhile."""
    trained = bench.model("home-en")
    served = Path(shutil.copy(trained, bench.work / "served.hvs"))
    rows = (
        read_rows(bench.data / "home" / "en.jsonl") + read_rows(bench.data / "home" / "en-other.jsonl")[:200]
    )
    with serving(served, "--wyoming", "0") as (server, ports):
        clients = Clients(ports, [row["text"] for row in rows])
        shutil.copy(trained, served)
        started = time.perf_counter()
        asyncio.run(clients.run(REQUESTS))
        rate = REQUESTS / (time.perf_counter() - started)
        megabytes = resident_megabytes(server.pid)
    model = hvsfst.load(trained)
    wrong = clients.counts["wrong"] + sum(got != expected(model, *asked) for *asked, got in clients.answers)
    label = f"{REQUESTS:,} requests from {CLIENTS} clients"
    show(label, requests_a_second=rate, wrong_or_lost=wrong + clients.counts["lost"], memory_MB=megabytes)
