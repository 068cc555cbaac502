"""Starting a real Home Assistant on loopback with the service added to it, and speaking to its pipelines.

It needs Home Assistant in an environment of its own, whose Python is named by HOME_ASSISTANT_PYTHON.
docs/home-assistant.md says how to make one.
"""

import asyncio
import json
import os
import socket
import subprocess
import tempfile
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import aiohttp
from service_support import PATIENCE, Service, running

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
OURS, ITS_OWN = "conversation.hvsfst", "conversation.home_assistant"
_SCRIPT = Path(__file__).parent / "service" / "run_home_assistant.py"
_CHUNK = 3200


class Outcome(NamedTuple):
    effects: set[tuple[str, str, str]]
    """Each is a kind (device, list, timer or answer), a target and an action."""
    transcript: str = ""
    speech: str = ""

    @property
    def devices(self):
        return {target: action for kind, target, action in self.effects if kind == "device"}


class Assistant:
    def __init__(self, port, token, speakers):
        self.url = f"http://127.0.0.1:{port}"
        self.token = token
        self._api = Service(port, 0)
        self._speakers = speakers
        self._pipelines = {}

    def call(self, path, body=None):
        status, answer = self._api.request(path, body, {"Authorization": f"Bearer {self.token}"})
        assert status == 200, answer
        return json.loads(answer)

    def command(self, **message):
        async def send():
            async with self._sent(message) as (_, result):
                return result

        return asyncio.run(send())

    def add_service(self, port):
        """As a user does: the Wyoming integration, and then an assistant for each conversation agent."""
        flow = self.call("/api/config/config_entries/flow", {"handler": "wyoming"})["flow_id"]
        added = self.call(f"/api/config/config_entries/flow/{flow}", {"host": "127.0.0.1", "port": port})
        assert added["type"] == "create_entry"
        unused = dict.fromkeys(
            ("tts_engine", "tts_language", "tts_voice", "wake_word_entity", "wake_word_id")
        )
        languages = dict.fromkeys(("language", "conversation_language", "stt_language"), "en")
        for agent in (OURS, ITS_OWN):
            self._pipelines[agent] = self.command(
                type="assist_pipeline/pipeline/create", name=agent, conversation_engine=agent,
                stt_engine="stt.hvsfst", **languages, **unused,
            )["id"]  # fmt: skip

    def say(self, said, agent=OURS, area=None):
        """Run a pipeline on a sentence, or on samples at 16 kHz, from the speaker in an area."""
        transcript, speech = asyncio.run(self._run(said, self._pipelines[agent], self._speakers.get(area)))
        return Outcome(self._effects(), transcript, speech)

    def handle(self, intents, area=None):
        """Carry out intents with no agent. Each is a name and its slots."""
        for name, slots in intents:
            request = {"name": name, "data": slots, "device_id": self._speakers.get(area)}
            self.call("/api/intent/handle", {**request, "assistant": "conversation"})
        return Outcome(self._effects())

    def _effects(self):
        return set(map(tuple, self.command(type="test/effects")))

    async def _run(self, said, pipeline, device):
        is_text = isinstance(said, str)
        message = {
            "type": "assist_pipeline/run", "pipeline": pipeline, "device_id": device, "end_stage": "intent",
            "start_stage": "intent" if is_text else "stt",
            "input": {"text": said} if is_text else {"sample_rate": 16000, "no_vad": True},
        }  # fmt: skip
        transcript = speech = ""
        async with self._sent(message) as (websocket, _):
            while (event := (await websocket.receive_json(timeout=PATIENCE))["event"])["type"] != "run-end":
                data = event["data"]
                if event["type"] == "run-start" and not is_text:
                    await _send_audio(websocket, data["runner_data"]["stt_binary_handler_id"], said)
                elif event["type"] == "stt-end":
                    transcript = data["stt_output"]["text"]
                elif event["type"] == "intent-end":
                    speech = data["intent_output"]["response"]["speech"].get("plain", {}).get("speech", "")
                elif event["type"] == "error":
                    assert data["code"] == "stt-no-text-recognized", data
        return transcript, speech

    @asynccontextmanager
    async def _sent(self, message):
        """A connection on which the command has succeeded, and its result."""
        async with (
            aiohttp.ClientSession() as client,
            client.ws_connect(f"{self.url}/api/websocket") as websocket,
        ):
            await websocket.receive_json(timeout=PATIENCE)
            for sent in ({"type": "auth", "access_token": self.token}, {"id": 1, **message}):
                await websocket.send_json(sent)
                answer = await websocket.receive_json(timeout=PATIENCE)
            assert answer["success"], answer
            yield websocket, answer["result"]


async def _send_audio(websocket, handler, samples):
    audio = (samples.clip(-1, 1) * (2**15 - 1)).astype("<i2").tobytes()
    for chunk in (*(audio[at : at + _CHUNK] for at in range(0, len(audio), _CHUNK)), b""):
        await websocket.send_bytes(bytes([handler]) + chunk)


@contextmanager
def real_assistant(home, model, **options):
    """`home` is as run_home_assistant.py reads it, and `options` are those of `serve`."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "home.json").write_text(json.dumps(home))
        with subprocess.Popen([PYTHON, "-I", _SCRIPT, folder, str(port)], **pipes) as process:
            try:
                started = process.stdout.readline()
                assert started, "Home Assistant did not start; its error is above"
                assistant = Assistant(port, **json.loads(started))
                assistant.command(type="http/config/promote")  # or it undoes the address after five minutes
                with (
                    patch.dict(os.environ, HASS_TOKEN=assistant.token),
                    running(model, home_assistant_url=assistant.url, **options) as service,
                ):
                    assistant.add_service(service.wyoming)
                    yield assistant
            finally:
                process.kill()
