"""Fetching a home's registries from Home Assistant's WebSocket API, and following their changes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any
from urllib.parse import urlsplit, urlunsplit

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstError, InputError
from hvsfst.service.errors import log
from hvsfst.service.registries import Home, Registries

TOKEN_VARIABLE = "HASS_TOKEN"
_EVENTS = tuple(f"{kind}_registry_updated" for kind in ("entity", "device", "area", "floor"))
_POLL_SECONDS = 30.0
"""Between fetches when no event comes: an entity outside the registry changes without one."""
_SETTLE_SECONDS = 0.5
_RETRY_SECONDS = 5.0
_ANSWER_SECONDS = 20.0
_MAX_MESSAGE = 64 << 20


class TokenRefused(HvsfstError):
    """Trying again cannot help, and could get this address banned."""


class HomeAssistant:
    """The token goes to the given address and nowhere else: no redirect is followed and no proxy used."""

    def __init__(self, url: str, token: str | None) -> None:
        self._aiohttp = extras.require("aiohttp", "wyoming")
        self._url = _websocket_url(url)
        self._token = (token or "").strip()
        if not self._token:
            raise InputError(
                f"found no token for Home Assistant; put a long-lived access token in {TOKEN_VARIABLE}"
            )

    async def fetch(self) -> Home:
        async with self._session() as session:
            return await _fetch(session)

    async def follow(self, on_home: Callable[[Home], None], last_problem: str = "") -> None:
        """Give the names whenever they may have changed, through any outage. A problem is logged once."""
        while True:
            try:
                async with self._session() as session:
                    for event in _EVENTS:
                        await session.call("subscribe_events", optional=True, event_type=event)
                    while True:
                        session.changed = False
                        on_home(await _fetch(session))
                        if last_problem:
                            log.info("reached Home Assistant")
                        last_problem = ""
                        await session.wait_for_change()
            except HvsfstError as error:
                if str(error) != last_problem:
                    log.warning("%s (the names in use are kept)", error)
                last_problem = str(error)
                if isinstance(error, TokenRefused):
                    return
            await asyncio.sleep(_RETRY_SECONDS)

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[_Session]:
        aiohttp = self._aiohttp
        trace = aiohttp.TraceConfig()
        trace.on_request_redirect.append(_refuse_redirect)
        timeout = aiohttp.ClientTimeout(_ANSWER_SECONDS)
        try:
            async with (
                aiohttp.ClientSession(timeout=timeout, trace_configs=[trace]) as client,
                client.ws_connect(self._url, max_msg_size=_MAX_MESSAGE) as socket,
            ):
                session = _Session(socket)
                await session.log_in(self._token)
                yield session
        except (aiohttp.ClientError, OSError) as error:
            reason = (str(error) or "no answer").replace(self._token, "…")
            raise HvsfstError(
                f"cannot reach Home Assistant at {self._url} ({reason}); check the address"
            ) from None
        except (KeyError, TypeError, ValueError, AttributeError):
            raise HvsfstError(
                f"{self._url} did not answer as Home Assistant does; check the address"
            ) from None


class _Session:
    def __init__(self, socket: Any) -> None:
        self._socket = socket
        self._last_id = 0
        self.changed = False
        self.version = ""

    async def log_in(self, token: str) -> None:
        greeting = await self._receive()
        if greeting["type"] != "auth_required":
            raise ValueError
        self.version = greeting.get("ha_version", "")
        await self._socket.send_json({"type": "auth", "access_token": token})
        if (await self._receive())["type"] != "auth_ok":
            raise TokenRefused(f"Home Assistant refused the token; make a new one for {TOKEN_VARIABLE}")

    async def call(self, command: str, optional: bool = False, **arguments: Any) -> Any:
        """A command's result; None if it is optional and fails, as in a release that lacks it."""
        self._last_id += 1
        await self._socket.send_json({"id": self._last_id, "type": command, **arguments})
        while (answer := await self._receive())["type"] != "result" or answer["id"] != self._last_id:
            pass
        if not (answer["success"] or optional):
            raise HvsfstError(f"Home Assistant refused {command}; use an administrator's token")
        return answer.get("result")

    async def wait_for_change(self) -> None:
        with suppress(TimeoutError):
            while not self.changed:
                await self._receive(_POLL_SECONDS)
        await asyncio.sleep(_SETTLE_SECONDS)

    async def _receive(self, seconds: float = _ANSWER_SECONDS) -> Any:
        message = await self._socket.receive(seconds)
        if not isinstance(message.data, str):
            raise ConnectionResetError("it closed the connection")
        answer = message.json()
        self.changed |= answer["type"] == "event"
        return answer


async def _fetch(session: _Session) -> Home:
    exposure = (await session.call("homeassistant/expose_entity/list"))["exposed_entities"]
    states = {state["entity_id"]: state for state in await session.call("get_states")}
    exposed = sorted(id for id, to in exposure.items() if to.get("conversation") and id in states)
    satellites = [id for id in states if id.startswith("assist_satellite.")]
    registries = Registries(
        session.version,
        await session.call("config/entity_registry/get_entries", entity_ids=exposed + satellites),
        await session.call("config/device_registry/list", optional=True) or (),
        await session.call("config/area_registry/list"),
        await session.call("config/floor_registry/list", optional=True) or (),
    )
    return registries.home([states[id] for id in exposed], satellites)


def _websocket_url(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url if "://" in url else f"http://{url}")
        scheme = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}.get(parts.scheme)
        if scheme and parts.hostname and parts.port != 0 and not (parts.username or parts.query):
            path = parts.path.rstrip("/").removesuffix("/websocket").removesuffix("/api")
            return urlunsplit((scheme, parts.netloc, f"{path}/api/websocket", "", ""))
    raise InputError(  # the address is not quoted, as it may hold a secret
        "cannot read Home Assistant's address; give one such as http://homeassistant.local:8123, "
        f"with the token in {TOKEN_VARIABLE}"
    )


async def _refuse_redirect(*_: object) -> None:
    raise ConnectionRefusedError("it redirects elsewhere")
