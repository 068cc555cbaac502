"""Fetching a home's names, from a mock of Home Assistant's WebSocket API on loopback."""

import asyncio
import logging
import threading

import pytest
from aiohttp import web
from service_support import PATIENCE, eventually, running
from support import run

import hvsfst
from hvsfst.decoding.hassil.home import Name
from hvsfst.service import home
from hvsfst.service.home import HomeAssistant
from hvsfst.service.registries import Area, Home, Registries

TOKEN = "a-secret-token"


class Mock:
    def __init__(self):
        self.sockets, self.is_up = set(), True
        self.answers = {
            "subscribe_events": None,
            "homeassistant/expose_entity/list": {
                "exposed_entities": {
                    "light.desk": {"conversation": True}, "cover.old_door": {"conversation": True},
                    "lock.safe": {"cloud.alexa": True}, "light.gone": {"conversation": True},
                }
            },
            "get_states": [
                {"entity_id": "light.desk", "attributes": {"friendly_name": "Desk Lamp"}},
                {"entity_id": "cover.old_door", "attributes": {"device_class": "door"}},
                {"entity_id": "lock.safe", "attributes": {"friendly_name": "Safe"}},
                {"entity_id": "assist_satellite.hall", "attributes": {}},
            ],
            "config/entity_registry/get_entries": {
                "light.desk": {"aliases": [None, " reading light ", ""], "device_id": "speaker"},
                "cover.old_door": None,
                "assist_satellite.hall": {"area_id": None, "device_id": "speaker"},
            },
            "config/area_registry/list": [
                {"area_id": "hall", "name": "Hall", "aliases": ["lobby"], "floor_id": "up"},
            ],
            "config/floor_registry/list": [{"floor_id": "up", "name": "Upstairs", "aliases": []}],
            "config/device_registry/list": [{"id": "speaker", "area_id": "hall"}, {"id": "x"}],
        }  # fmt: skip

    async def serve(self, request):
        if not self.is_up:
            raise web.HTTPBadGateway
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required", "ha_version": "2026.12.2"})
        if (await socket.receive_json())["access_token"] != TOKEN:
            await socket.send_json({"type": "auth_invalid"})
            return socket
        await socket.send_json({"type": "auth_ok"})
        self.sockets.add(socket)
        async for message in socket:
            id, kind = message.json()["id"], message.json()["type"]
            answer = {"success": kind in self.answers, "result": self.answers.get(kind)}
            await socket.send_json({"id": id, "type": "result", **answer})
        self.sockets.discard(socket)
        return socket

    async def redirect(self, request):
        raise web.HTTPFound("/api/websocket")

    async def start(self):
        app = web.Application()
        app.add_routes(
            [web.get("/api/websocket", self.serve), web.get("/moved/api/websocket", self.redirect)]
        )
        self.runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self.runner.setup()
        await web.TCPSite(self.runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self.runner.addresses[0][1]}"

    def do(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(PATIENCE)

    def rename_lamp(self, name):
        self.answers["get_states"][0]["attributes"]["friendly_name"] = name
        for socket in list(self.sockets):
            self.do(socket.send_json({"id": 1, "type": "event"}))


@pytest.fixture
def assistant(monkeypatch):
    monkeypatch.setenv("HASS_TOKEN", TOKEN)
    monkeypatch.setattr(home, "_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(home, "_SETTLE_SECONDS", 0.0)
    mock = Mock()
    mock.loop = asyncio.new_event_loop()
    thread = threading.Thread(target=mock.loop.run_forever, daemon=True)
    thread.start()
    mock.do(mock.start())
    yield mock
    mock.do(mock.runner.cleanup())
    mock.loop.call_soon_threadsafe(mock.loop.stop)
    thread.join()
    mock.loop.close()


@pytest.fixture(scope="module")
def switches():
    names = ("fan", "heater", "big lamp", "porch light")
    return hvsfst.train(
        [(f"turn {way} the {n}", f'{way}(name="{n}")') for n in names for way in ("on", "off")]
    )


def test_the_exposed_names_are_fetched(assistant):
    hall = Area("hall", "Hall")
    assert asyncio.run(HomeAssistant(assistant.url, TOKEN).fetch()) == Home(
        (Name("old door", (), "cover", "door"), Name("Desk Lamp", ("reading light",), "light", None, "Hall")),
        (Name("Hall", ("lobby",), within="Upstairs"),),
        (Name("Upstairs"),),
        {"hall": hall, "speaker": hall, "assist_satellite.hall": hall},
    )


@pytest.mark.parametrize(
    ("version", "entry", "names"),
    [
        ("2026.12.2", {"aliases": ["gate"]}, ["gate"]),
        ("2026.12.2", {"aliases": []}, []),
        ("2026.3.0", {"aliases": ["gate"]}, ["Friendly", "gate"]),
        ("2026.4.0b1", {"aliases": ["gate", None]}, ["Friendly", "gate"]),
        ("2026.12.2", {"aliases": [None], "next_name_part": "area"}, ["Bolt"]),
        ("2026.12.2", {"aliases": [None], "next_name_part": "device"}, ["Porch Door Bolt"]),
    ],
)
def test_an_entity_has_just_the_names_that_assist_knows(version, entry, names):
    devices = [
        {"id": "porch", "name": "ACME", "name_by_user": "Porch"},
        {"id": "door", "name": "Door", "parent_device_id": "porch", "next_name_part": "parent_device"},
    ]
    entities = {"lock.a": {"device_id": "door", "name": None, "original_name": "Bolt", **entry}}
    state = {"entity_id": "lock.a", "attributes": {"friendly_name": "Friendly"}}
    assert Registries(version, entities, devices, [], []).home([state], []).devices[0].spoken == names


def test_names_are_followed_through_an_outage(assistant, switches, caplog):
    caplog.set_level(logging.INFO, "hvsfst.service")
    assistant.is_up = False
    with running(switches, home_assistant_url=assistant.url) as service:
        assert service.meaning("turn on the fan") == 'on(name="fan")'
        assistant.is_up = True
        eventually(lambda: service.meaning("turn on the reading light") == 'on(name="Desk Lamp")')
        assistant.rename_lamp("Anglepoise")
        eventually(lambda: service.meaning("turn on the reading light") == 'on(name="Anglepoise")')
    assert (caplog.text.count("cannot reach"), TOKEN in caplog.text) == (1, False)


def test_a_wrong_token_stops_the_start_and_is_not_printed(assistant, flights_file, monkeypatch):
    monkeypatch.setenv("HASS_TOKEN", "another-secret")
    done = run("serve", flights_file, "--http", "0", "--home-assistant-url", assistant.url)
    assert (done.exit_code, "refused the token" in done.stderr, "secret" in done.output) == (1, True, False)


def test_other_problems_get_one_line(assistant, flights):
    def fetch(url):
        return asyncio.run(HomeAssistant(url, TOKEN).fetch())

    with (
        pytest.raises(hvsfst.HvsfstError, match="no slot called name"),
        running(flights, home_assistant_url=assistant.url),
    ):
        pass
    with pytest.raises(hvsfst.HvsfstError, match="redirects"):
        fetch(f"{assistant.url}/moved")
    with pytest.raises(hvsfst.HvsfstError, match="cannot read Home Assistant's address"):
        fetch(assistant.url.replace("//", "//me:password@"))
    assistant.answers["get_states"] = [7]
    with pytest.raises(hvsfst.HvsfstError, match="did not answer as Home Assistant does"):
        fetch(assistant.url)
    del assistant.answers["homeassistant/expose_entity/list"]
    with pytest.raises(hvsfst.HvsfstError, match="administrator"):
        fetch(assistant.url)
