"""Listening sockets, with the limits on connections and idle time that both protocols share."""

from __future__ import annotations

import asyncio
import ipaddress
import os
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple, cast
from urllib.parse import urlsplit

from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.service import limits
from hvsfst.service.errors import Refusal

LOOPBACK = "127.0.0.1"
_LINGER_SECONDS = 2.0
"""How long a refused client's bytes are read and dropped. To close at once could destroy the refusal."""
_SILENT_SECONDS = 1.0
"""When all connections are taken, one that has sent nothing for this long gives way to a newcomer."""


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(given: str | int, scheme: str) -> Address:
    """From `scheme://host:port`, `host:port` or a port alone, on loopback. Port 0 is any free one."""
    text = f":{given}" if str(given).isdigit() else str(given)
    with suppress(ValueError):
        parts = urlsplit(text if "://" in text else f"{scheme}://{text}")
        if parts.scheme == scheme and parts.port is not None and parts.path in ("", "/"):
            return Address(scheme, parts.hostname or LOOPBACK, parts.port)
    example = Address(scheme, LOOPBACK, 10300 if scheme == "tcp" else 8080)
    raise InputError(f"found the address {excerpt(given)}, expected one such as {example}")


class Connection(asyncio.Protocol):
    """Stands between a socket and the protocol that serves it, and closes it if the client stalls."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._protocol: asyncio.Protocol | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._refused = False
        self.is_busy = False
        self.has_left = False
        """The client has hung up, or has closed its side."""
        self.last_active = time.monotonic()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if self._listener.admit(self):
            self.wait_for_client()
            self._protocol = self._listener.make_protocol()
            self._protocol.connection_made(transport)
        else:
            self.refuse(Refusal(503, f"over the limit of {limits.MAX_CONNECTIONS} connections; try again"))

    def data_received(self, data: bytes) -> None:
        self.last_active = time.monotonic()
        if self._protocol is not None and not self._refused:
            self._protocol.data_received(data)

    def eof_received(self) -> bool | None:
        self.has_left = True
        return None if self._protocol is None or self._refused else self._protocol.eof_received()

    def pause_writing(self) -> None:
        if self._protocol is not None:
            self._protocol.pause_writing()

    def resume_writing(self) -> None:
        if self._protocol is not None:
            self._protocol.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self.has_left = True
        self._listener.connections.discard(self)
        self._set_timer(None)
        protocol = self._protocol
        self._protocol = None
        if protocol is not None:
            protocol.connection_lost(exc)

    @asynccontextmanager
    async def working(self) -> AsyncIterator[None]:
        """Suspend the idle timer while a request is worked on, and bound that work's time."""
        self.is_busy = True
        self._set_timer(None)
        try:
            async with asyncio.timeout(limits.WORK_SECONDS):
                yield
        except TimeoutError:
            raise Refusal(503, f"not done in {limits.WORK_SECONDS:g} seconds; send less at a time") from None
        finally:
            self.is_busy = False
            self.wait_for_client()

    def refuse(self, refusal: Refusal) -> None:
        """Send the refusal, and close the connection."""
        if self._refused:
            return
        self._refused = True
        self._set_timer(_LINGER_SECONDS, self.transport.abort)
        if not self.transport.is_closing():
            with suppress(OSError):
                self.transport.write(self._listener.encode_refusal(refusal))
                self.transport.write_eof()
                self.transport.resume_reading()

    def wait_for_client(self) -> None:
        """Start the idle time afresh."""
        self.last_active = time.monotonic()
        if self in self._listener.connections and not self._refused:
            idle = Refusal(408, f"no whole request came in {limits.IDLE_SECONDS:g} seconds; connect again")
            self._set_timer(limits.IDLE_SECONDS, lambda: self.refuse(idle))

    def _set_timer(self, seconds: float | None, action: Callable[[], None] = lambda: None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = None if seconds is None else asyncio.get_running_loop().call_later(seconds, action)


def connection_of(transport: asyncio.BaseTransport | None) -> Connection:
    if transport is None or transport.is_closing():
        raise ConnectionResetError
    return cast(Connection, transport.get_protocol())


class Listener:
    def __init__(
        self, make_protocol: Callable[[], asyncio.Protocol], encode_refusal: Callable[[Refusal], bytes]
    ) -> None:
        self.make_protocol = make_protocol
        self.encode_refusal = encode_refusal
        self.connections: set[Connection] = set()

    def admit(self, newcomer: Connection) -> bool:
        if len(self.connections) >= limits.MAX_CONNECTIONS:
            waiting = (one for one in self.connections if not one.is_busy)
            quietest = min(waiting, key=lambda one: one.last_active, default=newcomer)
            if time.monotonic() - quietest.last_active < _SILENT_SECONDS:
                return False
            self.connections.remove(quietest)
            quietest.refuse(Refusal(408, "this connection was idle, and another needed it; connect again"))
        self.connections.add(newcomer)
        return True

    @asynccontextmanager
    async def listen(self, address: Address) -> AsyncIterator[Address]:
        """Gives the address with its real port. On leaving, requests under way are let finish."""
        loop = asyncio.get_running_loop()
        try:
            server = await loop.create_server(lambda: Connection(self), address.host, address.port)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            reason = os.strerror(number) if number > 0 else error
            raise HvsfstError(f"cannot listen on {address} ({reason}); give another address") from None
        try:
            yield address._replace(port=server.sockets[0].getsockname()[1])
        finally:
            server.close()
            await self._drain()

    async def _drain(self) -> None:
        deadline = time.monotonic() + limits.SHUTDOWN_SECONDS
        while self.connections and time.monotonic() < deadline:
            for one in self.connections:
                if not one.is_busy and time.monotonic() - one.last_active > _SILENT_SECONDS / 2:
                    one.transport.close()
            await asyncio.sleep(0.02)
        for one in self.connections:
            one.transport.abort()
        await asyncio.sleep(0)
