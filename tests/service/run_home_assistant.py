"""A real Home Assistant with simulated devices, on loopback alone: python run_home_assistant.py FOLDER PORT

It runs under Home Assistant's own Python. FOLDER/home.json lists the home. It prints an access token and the
id of a speaker in each area, and stops when its input ends. The WebSocket command `test/effects` gives all
that was done since it was last sent. Only the integrations named here are set up, so there is no discovery.
With --requirements it prints the packages that those need.
"""

import asyncio
import importlib
import json
import socket
import sys
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import area_registry, device_registry, entity_registry, floor_registry, intent
from homeassistant.setup import async_setup_component

LOOPBACK = "127.0.0.1"
SWITCH = "turn_on turn_off"
DOMAINS = {
    "binary_sensor": ("BinarySensorEntity", "", "", {"is_on": False}),
    "climate": (
        "ClimateEntity", "TARGET_TEMPERATURE TURN_ON TURN_OFF", f"{SWITCH} set_temperature",
        {"hvac_mode": "heat", "hvac_modes": ["heat", "off"], "native_temperature_unit": "°C",
         "native_current_temperature": 20, "max_temp": 100},
    ),
    "cover": (
        "CoverEntity", "OPEN CLOSE SET_POSITION STOP", "open_cover close_cover set_cover_position stop_cover",
        {"is_closed": True},
    ),
    "fan": ("FanEntity", "SET_SPEED TURN_ON TURN_OFF", f"{SWITCH} set_percentage", {}),
    "lawn_mower": ("LawnMowerEntity", "START_MOWING DOCK", "start_mowing dock", {"activity": "docked"}),
    "light": (
        "LightEntity", "", SWITCH, {"supported_color_modes": {"rgb"}, "color_mode": "rgb", "is_on": False},
    ),
    "lock": ("LockEntity", "", "lock unlock", {"is_locked": True}),
    "media_player": (
        "MediaPlayerEntity", "TURN_ON TURN_OFF PAUSE PLAY NEXT_TRACK PREVIOUS_TRACK VOLUME_SET VOLUME_MUTE",
        f"{SWITCH} media_pause media_play media_next_track media_previous_track set_volume_level mute_volume",
        {"state": "playing", "volume_level": 0.5},
    ),
    "scene": ("Scene", "", "activate", {}),
    "sensor": ("SensorEntity", "", "", {"native_value": 12}),
    "switch": ("SwitchEntity", "", SWITCH, {"is_on": False}),
    "todo": ("TodoListEntity", "CREATE_TODO_ITEM", "create_todo_item", {"todo_items": []}),
    "vacuum": ("StateVacuumEntity", "START RETURN_HOME STATE", "start return_to_base", {}),
    "valve": ("ValveEntity", "OPEN CLOSE", "open_valve close_valve", {"reports_position": False}),
    "weather": ("WeatherEntity", "", "", {"condition": "sunny", "native_temperature": 12}),
}  # fmt: skip
"""For each: its entities' class, their features, the methods whose calls are recorded, and their state."""
INTEGRATIONS = (
    "homeassistant",
    "http",
    "api",
    "websocket_api",
    "config",
    *DOMAINS,
    "shopping_list",
    "wyoming",
)

effects = []
"""Each is a kind (device, list, timer or answer), a target and an action."""


def requirements():
    names = ("wyoming", "assist_pipeline", "conversation", "tts", "ffmpeg", "hassio")
    manifests = (Path(core.__file__).parent / "components" / name / "manifest.json" for name in names)
    return [package for path in manifests for package in json.loads(path.read_text()).get("requirements", ())]


def loopback_only(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        sock, address = arguments
        if sock.family != socket.AF_UNIX and address[0] != LOOPBACK:
            raise PermissionError(f"{event} to {address} is not on loopback")


def entity_class(domain):
    """A device that records what it is told to do, and stays as it is."""
    base, features, methods, state = DOMAINS[domain]
    component = importlib.import_module(f"homeassistant.components.{domain}")
    members = {f"_attr_{name}": value for name, value in {**state, "should_poll": False}.items()}
    if features:
        flags = getattr(component, f"{base.removeprefix('State')}Feature")
        members["_attr_supported_features"] = flags(sum(flags[name] for name in features.split()))

    def recorder(method):
        async def record(self, *values, **named):
            named.pop("entity_id", None)
            given = [getattr(value, "summary", value) for value in (*values, *named.values())]
            action = " ".join([method, *(str(value).lower() for value in given if value is not None)])
            effects.append(("list" if domain == "todo" else "device", self.unique_id, action))

        return record

    members |= {f"async_{method}": recorder(method) for method in methods.split()}
    return type(f"Simulated{base}", (getattr(component, base),), members)


async def add_home(hass, home):
    """Gives the ids of the areas, by name. A device of a domain that is not simulated is left out."""
    from homeassistant.components.homeassistant.exposed_entities import async_expose_entity

    floors = {name: floor_registry.async_get(hass).async_create(name).floor_id for name in home["floors"]}
    areas = {
        name: area_registry.async_get(hass).async_create(name, floor_id=floors.get(floor)).id
        for name, floor in home["areas"].items()
    }
    for device in (one for one in home["devices"] if one["domain"] in DOMAINS):
        entity = entity_class(device["domain"])()
        entity._attr_name = device["name"]
        entity._attr_unique_id = device.get("id", device["name"])
        entity._attr_device_class = device.get("device_class")
        await hass.data["entity_components"][device["domain"]].async_add_entities([entity])
        owner = (
            add_device(hass, device["device"], areas[device["device_area"]]) if "device" in device else None
        )
        aliases = [alias or entity_registry.COMPUTED_NAME for alias in device.get("aliases", [None])]
        entity_registry.async_get(hass).async_update_entity(
            entity.entity_id, area_id=areas.get(device.get("area")), aliases=aliases, device_id=owner
        )
        async_expose_entity(hass, "conversation", entity.entity_id, device.get("exposed", True))
    return areas


def add_device(hass, name, area):
    """A device needs some integration's entry, and the shopping list has one."""
    devices = device_registry.async_get(hass)
    (entry,) = hass.config_entries.async_entries("shopping_list")
    device = devices.async_get_or_create(
        config_entry_id=entry.entry_id, identifiers={("test", name)}, name=name
    )
    devices.async_update_device(device.id, area_id=area)
    return device.id


def add_speakers(hass, areas):
    """A device in each area to speak from, which can run timers."""
    from homeassistant.components.intent import async_register_timer_handler

    speakers = {name: add_device(hass, f"{name} Speaker", area) for name, area in areas.items()}
    for speaker in speakers.values():
        async_register_timer_handler(hass, speaker, lambda *_: None)
    return speakers


def record_other_effects(hass):
    """Timers, which are not really started; the shopping list; and what each question was about."""
    from homeassistant.components.intent.const import TIMER_DATA

    def start_timer(device_id, hours, minutes, seconds, conversation_command=None, **_):
        length = 3600 * (hours or 0) + 60 * (minutes or 0) + (seconds or 0)
        effects.append(("timer", conversation_command or "", f"{length} s"))

    @core.callback
    def on_shopping(event):
        effects.append(
            ("list", "Shopping List", f"{event.data['action']} {event.data['item']['name'].lower()}")
        )

    async def answering(*arguments, handle=intent.async_handle, **options):
        before = len(effects)
        response = await handle(*arguments, **options)
        await asyncio.sleep(0)
        if len(effects) == before:
            about = sorted(
                state.entity_id for state in (*response.matched_states, *response.unmatched_states)
            )
            effects.append(("answer", " ".join(about), response.intent.intent_type))
        return response

    hass.data[TIMER_DATA].start_timer = start_timer
    hass.bus.async_listen("shopping_list_updated", on_shopping)
    intent.async_handle = answering


def offer_effects(hass):
    from homeassistant.components import websocket_api

    @websocket_api.websocket_command({"type": "test/effects"})
    def send(hass, connection, message):
        connection.send_result(message["id"], list(effects))
        effects.clear()

    websocket_api.async_register_command(hass, send)


async def access_token(hass):
    user = await hass.auth.async_create_user("tester", group_ids=["system-admin"])
    refresh = await hass.auth.async_create_refresh_token(
        user, client_name="hvsfst", token_type="long_lived_access_token", access_token_expiration=timedelta(1)
    )
    return hass.auth.async_create_access_token(refresh)


async def main(folder, port):
    hass = core.HomeAssistant(folder)
    config = {"http": {"server_host": LOOPBACK, "server_port": port}}
    config["ffmpeg"] = {"ffmpeg_bin": "true"}  # it is looked for at the start, and nothing here needs it
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    for name in INTEGRATIONS:
        assert await async_setup_component(hass, name, config), name
    await hass.config_entries.flow.async_init("shopping_list", context={"source": "user"}, data={})
    areas = await add_home(hass, json.loads(Path(folder, "home.json").read_text()))
    speakers = add_speakers(hass, areas)
    record_other_effects(hass)
    offer_effects(hass)
    await hass.async_start()
    print(json.dumps({"token": await access_token(hass), "speakers": speakers}), flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await hass.async_stop()


if __name__ == "__main__":
    if sys.argv[1] == "--requirements":
        sys.exit(print(*requirements()))
    sys.addaudithook(loopback_only)
    # It would find its own address by pointing a socket at a public one.
    with patch("homeassistant.components.network.util.async_get_source_ip", return_value=LOOPBACK):
        asyncio.run(main(sys.argv[1], int(sys.argv[2])))
