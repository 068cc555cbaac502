"""The OpenAPI description of the HTTP service. Its parameters are also what requests are checked against."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any

from hvsfst.decoding.parser import MAX_MEANINGS
from hvsfst.service import limits, uploads

Schema = dict[str, Any]

_STRING = {"type": "string"}
_NUMBER = {"type": "number"}
_COMMON: dict[str, Schema] = {
    "n": {
        "type": "integer", "minimum": 1, "maximum": MAX_MEANINGS, "default": 5,
        "description": "How many meanings.",
    },
    "context": {
        "type": "array", "items": _STRING, "maxItems": limits.MAX_TAGS,
        "description": "The dialogue's tags.",
    },
    "now": {**_STRING, "examples": ["2027-03-01T10:00"], "description": "What dates are counted from."},
}  # fmt: skip
_ID = {**_STRING, "description": "Given back in the answer."}
PARAMETERS: dict[str, dict[str, Schema]] = {
    "/parse": {**_COMMON, "id": _ID},
    "/decode": {
        **_COMMON,
        "format": {**_STRING, "enum": uploads.FORMATS, "description": "By default, found from the content."},
        "group": {"type": "boolean", "description": "Join utterances keyed utt-1, utt-2 into n-best lists."},
    },
    "/recognize": {**_COMMON, "id": _ID},
}
_REFUSALS = {
    400: "The request cannot be read.",
    401: "The token is missing or wrong.",
    408: "The request came too slowly.",
    413: "The request is over a limit.",
    503: "The service is too busy.",
}


def _object(required: dict[str, Any], **optional: Any) -> Schema:
    return {"type": "object", "required": list(required), "properties": required | optional}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _array(items: Any) -> Schema:
    return {"type": "array", "items": items}


def _answer(description: str, schema: Schema, media: str = "application/json") -> Schema:
    return {"description": description, "content": {media: {"schema": schema}}}


_SCHEMAS = {
    "Result": _object(
        {"id": _STRING, "interpretations": _array(_ref("Interpretation"))}, error=_STRING,
        why={**_object({"reason": _STRING, "words": _array(_STRING)}), "type": ["object", "null"]},
    ),
    "Concept": _object({"name": _STRING}, children=_array(_ref("Concept")), value=_STRING),
    "Interpretation": _object(
        {"meaning": _STRING, "probability": _NUMBER, "text": _STRING, "slots": _array(_ref("Slot"))}
        | {"tree": _array(_ref("Concept"))},
        missing_context={**_array(_STRING), "description": "Context that the meaning needs, such as area."},
    ),
    "Slot": _object(
        {"path": _array(_STRING), "value": {"type": ["string", "null"]}, "text": _STRING,
         "probability": _NUMBER},
        number=_NUMBER, start=_NUMBER, end=_NUMBER, listed={"type": "boolean"},
        resolved={"description": "A typed slot's value."},
    ),
    "Error": _object({"error": _STRING}),
}  # fmt: skip


def description(needs_token: bool) -> Schema:
    def post(path: str, summary: str, bodies: dict[str, Any], answer: Schema) -> Schema:
        refusals = {str(status): _answer(why, _ref("Error")) for status, why in _REFUSALS.items()}
        operation = {
            "operationId": path[1:],
            "summary": summary,
            "parameters": [{"name": n, "in": "query", "schema": s} for n, s in PARAMETERS[path].items()],
            "requestBody": {"required": True, "content": {m: {"schema": s} for m, s in bodies.items()}},
            "responses": {"200": answer, **refusals},
            "security": [{"token": []}] if needs_token else [],
        }
        return {path: {"post": operation}}

    def get(path: str, name: str, summary: str, schema: Schema) -> Schema:
        return {path: {"get": {"operationId": name, "responses": {"200": _answer(summary, schema)}}}}

    text = {**_STRING, "maxLength": limits.MAX_SENTENCE}
    sentence = {**_object({"text": text}, **PARAMETERS["/parse"]), "additionalProperties": False}
    file = {"application/octet-stream": {**_STRING, "format": "binary"}}
    result = _answer("The meanings, likeliest first.", _ref("Result"))
    lines = _answer("One line of JSON for each utterance.", _ref("Result"), "application/x-ndjson")
    health = _object({"status": _STRING, "language": _STRING, "audio": {"type": "boolean"}})
    return {
        "openapi": "3.1.0",
        "info": {"title": "hvsfst", "version": version("hvsfst")},
        "paths": {
            **post("/parse", "Parse a sentence.", {"application/json": sentence, "text/plain": text}, result),
            **post("/decode", "Decode a recogniser's file, gzipped or not.", file, lines),
            **post("/recognize", "Recognise a WAV, FLAC or other audio file.", file, result),
            **get("/health", "health", "The service is ready.", health),
            **get("/openapi.json", "describe", "This description.", {"type": "object"}),
        },
        "components": {
            "schemas": _SCHEMAS,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
