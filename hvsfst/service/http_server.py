"""The HTTP service, on aiohttp. Its answers are the JSON of `hvsfst decode --json`."""

from __future__ import annotations

import hmac
import json
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from hvsfst.base.errors import InputError, excerpt
from hvsfst.base.files import parse_json
from hvsfst.service import limits, openapi, uploads
from hvsfst.service.connections import Address, Listener, connection_of
from hvsfst.service.engine import Engine, Row
from hvsfst.service.errors import Refusal, as_refusal, too_large
from hvsfst.speech.recognizer import Recognizer, language_code

_ROUTES = "POST /parse, /decode or /recognize, or GET /health or /openapi.json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_BOOLEANS = {"true": True, "1": True, "": True, "false": False, "0": False}


@asynccontextmanager
async def serving(engine: Engine, address: Address, token: str | None) -> AsyncIterator[Address]:
    routes = _Routes(engine, token)
    app = web.Application(middlewares=[_refusals])
    app.add_routes(
        [
            web.post("/parse", routes.parse), web.post("/decode", routes.decode),
            web.post("/recognize", routes.recognize), web.get("/health", routes.health),
            web.get("/openapi.json", routes.describe),
        ]
    )  # fmt: skip
    quiet = logging.Logger("aiohttp", logging.CRITICAL)  # it logs a traceback for each malformed request
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=quiet,
        handler_cancellation=True,
        auto_decompress=False,
        shutdown_timeout=1,
    )
    await runner.setup()
    try:
        assert runner.server is not None
        async with Listener(runner.server, _raw_refusal).listen(address) as bound:
            yield bound
    finally:
        await runner.cleanup()


class _Routes:
    def __init__(self, engine: Engine, token: str | None) -> None:
        self._engine = engine
        self._token = token

    async def parse(self, request: web.Request) -> web.Response:
        options, body = await self._read(request, limits.MAX_MESSAGE)
        try:
            text: object = body.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise InputError("the body is not UTF-8 text; send files to /decode or /recognize") from None
        if request.content_type == "application/json" or body.lstrip().startswith(b"{"):
            if not isinstance(fields := parse_json(str(text)), dict):
                raise InputError(f'found {excerpt(text)}, expected an object such as {{"text": "hello"}}')
            text = fields.pop("text", None)
            options |= _checked(request.path, {k: v for k, v in fields.items() if v is not None})
        id = options.pop("id", "")
        snapshot = self._engine.current

        def parse(sentence: str) -> Row:
            return snapshot.row(snapshot.model.parse(sentence, **options), options.get("context", ()))

        async with connection_of(request.transport).working():
            return _answer(await self._engine.parse(text, parse), id)

    async def decode(self, request: web.Request) -> web.Response:
        options, body = await self._read(request, limits.MAX_BODY)
        lines = bytearray()
        errors = []
        async with connection_of(request.transport).working():
            async for row in self._engine.decode(self._engine.current, body, **options):
                lines += f"{json.dumps(row)}\n".encode()
                errors.append(row.get("error", ""))
                if len(lines) > limits.MAX_ANSWER:
                    raise too_large("the answer", limits.MAX_ANSWER)
        if errors and all(errors):
            raise InputError(errors[0])
        return web.Response(body=lines, content_type="application/x-ndjson")

    async def recognize(self, request: web.Request) -> web.Response:
        options, body = await self._read(request, limits.MAX_BODY)
        id = options.pop("id", "")
        snapshot = self._engine.current

        def recognize(recognizer: Recognizer) -> Row:
            result = recognizer.recognize(uploads.unpack(body), **options)
            return snapshot.row(result, options.get("context", ()))

        async with connection_of(request.transport).working():
            return _answer(await self._engine.listen(snapshot, recognize), id)

    async def health(self, request: web.Request) -> web.Response:
        current = self._engine.current
        has_audio = current.recognizer is not None
        return _json({"status": "ok", "language": language_code(current.model), "audio": has_audio})

    async def describe(self, request: web.Request) -> web.Response:
        return _json(openapi.description(self._token is not None))

    async def _read(self, request: web.Request, limit: int) -> tuple[dict[str, Any], bytes]:
        """The options and the body. All that can be refused is refused before the body is read."""
        self._authorise(request.headers.get("Authorization", ""))
        options = _checked(request.path, _query(request))
        if (request.content_length or 0) > limit:
            raise too_large("the body", limit)
        if request.content_type.startswith("multipart/"):
            raise InputError("found a form; send the file itself as the body, as by curl --data-binary @FILE")
        body = bytearray()
        async for chunk in request.content.iter_any():
            body += chunk
            if len(body) > limit:
                raise too_large("the body", limit)
        return options, bytes(body)

    def _authorise(self, header: str) -> None:
        if self._token is None:
            return
        scheme, _, given = header.partition(" ")
        offered, wanted = (text.strip().encode("utf-8", "surrogateescape") for text in (given, self._token))
        if not (hmac.compare_digest(offered, wanted) and scheme.lower() == "bearer"):
            raise Refusal(401, "the token is missing or wrong; send the header Authorization: Bearer TOKEN")


def _query(request: web.Request) -> dict[str, Any]:
    """The query's parameters as JSON would give them. What does not convert is left for `_checked`."""
    given: dict[str, Any] = dict(request.query)
    if "context" in given:
        given["context"] = request.query.getall("context")
    if (n := given.get("n", "")).isdecimal() and len(n) < 10:
        given["n"] = int(n)
    if "group" in given:
        given["group"] = _BOOLEANS.get(given["group"].lower(), given["group"])
    return given


def _checked(path: str, given: Mapping[str, Any]) -> dict[str, Any]:
    options = dict(given)
    schemas = openapi.PARAMETERS[path]
    if isinstance(options.get("context"), str):
        options["context"] = [options["context"]]
    for name, value in options.items():
        if name not in schemas:
            raise InputError(f"found the parameter {excerpt(name)}, expected {', '.join(schemas)}")
        if (expected := _unmet(schemas[name], value)) is not None:
            raise InputError(f"{name} is {excerpt(value)}; give {expected}")
    return options


def _unmet(schema: openapi.Schema, value: object) -> str | None:
    """What the schema expects, if the value is not that."""
    if schema["type"] == "integer":
        fits = type(value) is int and schema["minimum"] <= value <= schema["maximum"]
        return None if fits else f"a whole number from {schema['minimum']} to {schema['maximum']}"
    if schema["type"] == "array":
        fits = isinstance(value, list) and len(value) <= schema["maxItems"] and all(map(_is_text, value))
        return None if fits else f"a list of at most {schema['maxItems']} strings"
    if schema["type"] == "boolean":
        return None if isinstance(value, bool) else "true or false"
    return None if _is_text(value) else "a string"


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not any("\ud800" <= c <= "\udfff" for c in value)


def _answer(row: Row, id: str) -> web.Response:
    if "error" in row:
        raise InputError(row["error"])
    return _json({**row, "id": id})


def _json(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.json_response(text=f"{json.dumps(content)}\n", status=status, headers=headers)


@web.middleware
async def _refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Every refusal is JSON with one line under "error"."""
    try:
        return await handler(request)
    except web.HTTPException as error:
        message = f"found {request.method} {excerpt(request.path)}, expected {_ROUTES}"
        allowed = {name: value for name, value in error.headers.items() if name == "Allow"}
        return _json({"error": message}, error.status, allowed)
    except (ConnectionError, HttpProcessingError, web.RequestPayloadError):
        refusal = Refusal(400, "the body is broken or cut short; send it again")
    except Exception as error:
        refusal = as_refusal(error)
    finally:
        with suppress(ConnectionError):
            connection_of(request.transport).wait_for_client()
    return _json({"error": str(refusal)}, refusal.status, _HEADERS.get(refusal.status))


def _raw_refusal(refusal: Refusal) -> bytes:
    """For a connection that has no request to answer."""
    body = f"{json.dumps({'error': str(refusal)})}\n"
    headers = {"Content-Type": "application/json", "Content-Length": len(body), "Connection": "close"}
    lines = [f"{name}: {value}" for name, value in (headers | _HEADERS.get(refusal.status, {})).items()]
    start = f"HTTP/1.1 {refusal.status} {HTTPStatus(refusal.status).phrase}"
    return "\r\n".join([start, *lines, "", body]).encode()
