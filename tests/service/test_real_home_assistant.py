"""Home Assistant's own Wyoming integration and API against the service, on loopback.

It needs Home Assistant in a virtual environment of its own, whose Python is named by HOME_ASSISTANT_PYTHON.
docs/home-assistant.md says how to make one.
"""

import asyncio
import json
import os
import socket
import subprocess
from pathlib import Path

import aiohttp
import pytest
from service_support import PATIENCE, Service, eventually, running

import hvsfst

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
pytestmark = pytest.mark.skipif(not PYTHON, reason="HOME_ASSISTANT_PYTHON is not set")


class Assistant:
    def __init__(self, port, token):
        self.url, self.token, self._api = f"http://127.0.0.1:{port}", token, Service(port, 0)

    def call(self, path, body=None, **headers):
        status, answer = self._api.request(path, body, {"Authorization": f"Bearer {self.token}", **headers})
        assert status == 200, answer
        return json.loads(answer)

    def command(self, **message):
        async def send():
            async with (
                aiohttp.ClientSession() as client,
                client.ws_connect(f"{self.url}/api/websocket") as ws,
            ):
                await ws.receive_json()
                for sent in ({"type": "auth", "access_token": self.token}, {"id": 1, **message}):
                    await ws.send_json(sent)
                    answer = await ws.receive_json(timeout=PATIENCE)
                assert answer["success"], answer

        asyncio.run(send())

    def say(self, text, agent="conversation.hvsfst", **more):
        """The kind of its answer, and what it says."""
        response = self.call("/api/conversation/process", {"text": text, "agent_id": agent, **more})[
            "response"
        ]
        return response["response_type"], response["speech"]["plain"]["speech"]

    def lit(self):
        states = self.call("/api/states")
        return {
            one["entity_id"] for one in states if one["entity_id"][:6] == "light." and one["state"] == "on"
        }


@pytest.fixture(scope="module")
def running_assistant(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    script, folder = Path(__file__).with_name("run_home_assistant.py"), tmp_path_factory.mktemp("hass")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([PYTHON, "-I", script, folder, str(port)], **pipes) as process:
        try:
            assistant = Assistant(port, process.stdout.readline().strip())
            model = hvsfst.train(home_assistant="en")
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("HASS_TOKEN", assistant.token)
                with running(model, home_assistant_url=assistant.url, recognizer="pocketsphinx") as service:
                    flow = assistant.call("/api/config/config_entries/flow", {"handler": "wyoming"})[
                        "flow_id"
                    ]
                    address = {"host": "127.0.0.1", "port": service.wyoming}
                    added = assistant.call(f"/api/config/config_entries/flow/{flow}", address)
                    assert added["type"] == "create_entry"
                    print(file=process.stdin, flush=True)
                    assistant.speaker = process.stdout.readline().strip()
                    yield assistant
        finally:
            process.kill()


@pytest.fixture
def assistant(running_assistant):
    running_assistant.call("/api/services/light/turn_off", {"entity_id": "all"})
    return running_assistant


def test_a_command_is_carried_out_and_answered_as_its_own_agent_does(assistant):
    for text in ("set the desk lamp brightness to 20%", "is the desk lamp on", "turn on the porch lights"):
        assert assistant.say(text) == assistant.say(text, "conversation.home_assistant")
    assert assistant.call("/api/states/light.desk_lamp")["attributes"]["brightness"] == 51
    assistant.say("turn off the desk lamp")
    assert assistant.lit() == {"light.lantern"}


def test_nothing_else_is_carried_out(assistant):
    for text in ("turn on the vault", "turn on the lights", "{{ 6 * 7 }} what is the capital of peru"):
        assert assistant.say(text) == ("error", "Sorry, I couldn't understand that")
    assert assistant.lit() == set()


def test_a_speaker_means_its_own_room(assistant):
    eventually(lambda: assistant.say("turn on the lights", device_id=assistant.speaker)[0] == "action_done")
    assert assistant.lit() == {"light.desk_lamp"}


def test_a_new_alias_is_taken_up(assistant):
    assistant.command(
        type="config/entity_registry/update", entity_id="light.lantern", aliases=[None, "Beacon"]
    )
    eventually(lambda: assistant.say("turn on the beacon")[0] == "action_done")
    assert assistant.lit() == {"light.lantern"}


def test_its_own_templates_match_our_transcript(assistant):
    pytest.importorskip("piper")
    format = "format=wav; codec=pcm; sample_rate=16000; bit_rate=16; channel=1; language=en"
    audio = (hvsfst.Voice().speak("turn on the desk lamp") * 2**15).astype("<i2").tobytes()
    heard = assistant.call("/api/stt/stt.hvsfst", audio, **{"X-Speech-Content": format})
    assert assistant.say(heard["text"], "conversation.home_assistant")[0] == "action_done"
    assert assistant.lit() == {"light.desk_lamp"}
