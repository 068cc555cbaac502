"""A real Home Assistant with a few devices, on loopback alone: python run_home_assistant.py FOLDER PORT

It runs under Home Assistant's own Python. It prints an access token, and stops when its input ends.
Only the integrations named here are set up, so there is no discovery. With --requirements it prints the
packages that those need.
"""

import asyncio
import json
import socket
import sys
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import area_registry, entity_registry, floor_registry
from homeassistant.setup import async_setup_component

LOOPBACK = "127.0.0.1"
INTEGRATIONS = ("homeassistant", "http", "api", "websocket_api", "config", "light", "wyoming")


def requirements():
    names = ("wyoming", "assist_pipeline", "conversation", "tts", "ffmpeg", "hassio")
    manifests = (Path(core.__file__).parent / "components" / name / "manifest.json" for name in names)
    return [package for path in manifests for package in json.loads(path.read_text()).get("requirements", ())]


def loopback_only(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        sock, address = arguments
        if sock.family != socket.AF_UNIX and address[0] != LOOPBACK:
            raise PermissionError(f"{event} to {address} is not on loopback")


async def add_lights(hass):
    from homeassistant.components import light
    from homeassistant.components.homeassistant.exposed_entities import async_expose_entity

    class Lamp(light.LightEntity):
        _attr_supported_color_modes = frozenset({light.ColorMode.BRIGHTNESS})
        _attr_color_mode, _attr_is_on, _attr_should_poll = light.ColorMode.BRIGHTNESS, False, False

        def __init__(self, name):
            self._attr_name = self._attr_unique_id = name

        async def async_turn_on(self, brightness=255, **_):
            self._attr_is_on, self._attr_brightness = True, brightness
            self.async_write_ha_state()

        async def async_turn_off(self, **_):
            self._attr_is_on = False
            self.async_write_ha_state()

    floor = floor_registry.async_get(hass).async_create("Upstairs")
    for name, room, is_exposed in (
        ("Desk Lamp", "Study", True),
        ("Lantern", "Porch", True),
        ("Vault", "Cellar", False),
    ):
        await hass.data[light.DATA_COMPONENT].async_add_entities([lamp := Lamp(name)])
        area = area_registry.async_get(hass).async_create(room, floor_id=floor.floor_id)
        entity_registry.async_get(hass).async_update_entity(lamp.entity_id, area_id=area.id)
        async_expose_entity(hass, "conversation", lamp.entity_id, is_exposed)


def add_speaker(hass):
    """A device in the study, to speak from."""
    from homeassistant.helpers import device_registry

    entry, devices = hass.config_entries.async_entries()[0], device_registry.async_get(hass)
    device = devices.async_get_or_create(config_entry_id=entry.entry_id, identifiers={("test", "speaker")})
    devices.async_update_device(device.id, area_id="study")
    return device.id


async def main(folder, port):
    hass, config = core.HomeAssistant(folder), {"http": {"server_host": LOOPBACK, "server_port": port}}
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    for name in INTEGRATIONS:
        assert await async_setup_component(hass, name, config), name
    await add_lights(hass)
    await hass.async_start()
    user = await hass.auth.async_create_user("tester", group_ids=["system-admin"])
    refresh = await hass.auth.async_create_refresh_token(
        user, client_name="hvsfst", token_type="long_lived_access_token", access_token_expiration=timedelta(1)
    )
    print(hass.auth.async_create_access_token(refresh), flush=True)
    while await asyncio.to_thread(sys.stdin.readline):  # any line asks for the speaker
        print(add_speaker(hass), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    if sys.argv[1] == "--requirements":
        sys.exit(print(*requirements()))
    sys.addaudithook(loopback_only)
    # It would find its own address by pointing a socket at a public one.
    with patch("homeassistant.components.network.util.async_get_source_ip", return_value=LOOPBACK):
        asyncio.run(main(sys.argv[1], int(sys.argv[2])))
