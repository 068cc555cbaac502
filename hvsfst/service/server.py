"""Starting and stopping the service."""

from __future__ import annotations

import asyncio
import importlib
import os
import signal
import threading
from collections.abc import Callable, Coroutine, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, closing, suppress
from functools import partial
from typing import Any

from hvsfst.base import extras
from hvsfst.base.errors import HvsfstError, InputError, excerpt
from hvsfst.base.files import PathLike
from hvsfst.decoding.model import Model
from hvsfst.lattices.formats.symbols import load_symbols
from hvsfst.service import home
from hvsfst.service.connections import Address, parse_address
from hvsfst.service.engine import Engine
from hvsfst.service.errors import log
from hvsfst.service.intents import PASS_ON, Policy
from hvsfst.service.loading import Loader

TOKEN_VARIABLE = "HVSFST_TOKEN"
_DEFAULT_HTTP = "127.0.0.1:8080"


def serve(
    model: Model | PathLike,
    *,
    wyoming: str | None = None,
    http: str | None = None,
    recognizer: PathLike | None = None,
    home_assistant_url: str | None = None,
    values: Any = None,
    words: PathLike | None = None,
    min_probability: float = 0.5,
    pass_on: str = "other",
    strictness: float = 1.0,
    pronunciations: PathLike | Mapping[str, str] | None = None,
    on_ready: Callable[[dict[str, str]], object] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Serve a model until SIGTERM or SIGINT comes, or `stop` is set. The options are those of `hvsfst serve`.

    A model or `values` given by path is read again when it changes. `on_ready` is called once requests are
    taken, with the address of "http" and of "wyoming", in which port 0 has become a free port. HTTP requires
    the token in the variable HVSFST_TOKEN, if that is set, and Home Assistant is given the one in HASS_TOKEN.
    """
    addresses = _addresses(wyoming, http)
    policy = _policy(min_probability, pass_on)
    token = os.environ.get(TOKEN_VARIABLE)
    if "http" in addresses and token is not None and not token.strip():
        raise InputError(f"{TOKEN_VARIABLE} is empty; put a token in it, or unset it")
    if pronunciations is not None and recognizer is None:
        raise InputError("pronunciations are for pocketsphinx; name it as the recogniser")
    if words is not None:
        load_symbols(os.path.abspath(words))
    assistant = None
    if home_assistant_url is not None:
        assistant = home.HomeAssistant(home_assistant_url, os.environ.get(home.TOKEN_VARIABLE))
    loader = Loader(model, values, recognizer, {"strictness": strictness, "pronunciations": pronunciations})
    problem = "" if assistant is None else _fetch_first_names(assistant, loader)
    engine = Engine(loader.load(), words)
    _warn_if_open(addresses, token)
    access = {"http": token, "wyoming": policy}
    modules = {name: importlib.import_module(f"hvsfst.service.{name}_server") for name in addresses}
    servers = {name: modules[name].serving(engine, addresses[name], access[name]) for name in addresses}
    tasks = [partial(loader.keep_current, engine)]
    if assistant is not None:
        tasks.append(partial(assistant.follow, loader.set_home, problem))
    with closing(engine):
        asyncio.run(_run(servers, tasks, on_ready, stop or threading.Event()))


async def _run(
    servers: Mapping[str, AbstractAsyncContextManager[Address]],
    tasks: Sequence[Callable[[], Coroutine[Any, Any, None]]],
    on_ready: Callable[[dict[str, str]], object] | None,
    stop: threading.Event,
) -> None:
    async with AsyncExitStack() as stack:
        bound = {name: str(await stack.enter_async_context(server)) for name, server in servers.items()}
        for task in tasks:
            stack.callback(asyncio.create_task(task()).cancel)
        for number in (signal.SIGTERM, signal.SIGINT):
            with suppress(NotImplementedError, RuntimeError):  # on Windows, or outside the main thread
                asyncio.get_running_loop().add_signal_handler(number, stop.set)
        log.info("ready on %s", " and ".join(bound.values()))
        if on_ready is not None:
            on_ready(bound)
        while not stop.is_set():
            await asyncio.sleep(0.1)


def _addresses(wyoming: str | None, http: str | None) -> dict[str, Address]:
    """By protocol, each of whose extras is installed."""
    addresses = {} if wyoming is None else {"wyoming": parse_address(wyoming, "tcp")}
    if http is not None or wyoming is None:
        addresses["http"] = parse_address(_DEFAULT_HTTP if http is None else http, "http")
    for protocol in addresses:
        extras.require("aiohttp" if protocol == "http" else "wyoming", protocol)
    return addresses


def _policy(min_probability: float, pass_on: str) -> Policy:
    if not (isinstance(min_probability, int | float) and 0 <= min_probability <= 1):
        raise InputError(f"min_probability is {excerpt(min_probability)}; give a number from 0 to 1")
    if pass_on not in PASS_ON:
        raise InputError(f"pass_on is {excerpt(pass_on)}; give one of {', '.join(PASS_ON)}")
    return Policy(min_probability, pass_on)


def _fetch_first_names(assistant: home.HomeAssistant, loader: Loader) -> str:
    """Home Assistant may be starting too, so only a refused token is fatal. Gives any other problem."""
    try:
        loader.set_home(asyncio.run(assistant.fetch()))
    except home.TokenRefused:
        raise
    except HvsfstError as error:
        log.warning("%s (it will be tried again)", error)
        return str(error)
    return ""


def _warn_if_open(addresses: Mapping[str, Address], token: str | None) -> None:
    for protocol, address in addresses.items():
        if protocol == "wyoming" and not address.is_loopback:
            log.warning("Wyoming has no authentication, so anyone who can reach %s can use it", address)
        elif token is None and not address.is_loopback:
            log.warning(
                "anyone who can reach %s can use it; set %s to require a token", address, TOKEN_VARIABLE
            )
