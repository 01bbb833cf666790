"""Schemas from a registry with Confluent's REST API, by the frame in front of a message."""

import json
import threading
import time
from ssl import SSLContext
from typing import Any
from urllib.parse import unquote, urlsplit
from uuid import UUID

import httpx
from confluent_kafka.schema_registry import SchemaRegistryClient, SchemaRegistryError

from streamer._formats.messages.avro import AvroSchema
from streamer._model.errors import BrokerError
from streamer._model.rejections import Invalid
from streamer._model.wording import printable

_REQUEST_SECONDS = 3
_MOST_SCHEMAS = 1000
_UNKNOWN_SECONDS = 10.0
_SCHEMA_NOT_FOUND = 40403
_MOST_REFERENCES = 200


class RegistryUnavailable(BrokerError):
    """An outage: the messages are not at fault, and must be read again later."""


class Registry:
    """Thread-safe."""

    def __init__(self, url: str, topic: str | None = None, tls: SSLContext | None = None) -> None:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl()
        settings: dict[str, Any] = {"url": self._url, "timeout": _REQUEST_SECONDS, "max.retries": 0}
        if login:
            settings["basic.auth.user.info"] = unquote(login if ":" in login else f"{login}:")
        self._client = SchemaRegistryClient(settings)
        if tls:  # The client takes only file names, from which it would build a stricter context of its own.
            rest = self._client._rest_client
            rest.session.close()
            rest.session = httpx.Client(verify=tls, auth=rest.auth, timeout=_REQUEST_SECONDS)
        self._topic, self._lock = topic, threading.Lock()
        self._schemas: dict[tuple[bytes, str], AvroSchema | None] = {}
        self._refusals: dict[tuple[bytes, str], tuple[float, str]] = {}

    def schema(self, frame: bytes, part: str) -> AvroSchema | None:
        """Return None for a JSON Schema, whose messages need none. Raises `Invalid` or `RegistryUnavailable`.

        `frame` is a 0 and the schema's id in 4 bytes, or a 1 and its GUID in 16.
        `part` is "key" or "value".
        """
        try:
            return self._schemas[frame, part]
        except KeyError:
            pass
        with self._lock:
            until, cause = self._refusals.get((frame, part), (0.0, ""))
            if time.monotonic() < until:
                raise Invalid("malformed", None, cause)
            if len(self._schemas) + len(self._refusals) >= _MOST_SCHEMAS:
                self._schemas, self._refusals = {}, {}
            try:
                schema = self._schemas[frame, part] = self._fetch(frame, part)
            except Invalid as error:
                self._refusals[frame, part] = time.monotonic() + _UNKNOWN_SECONDS, error.detail
                raise
            return schema

    def _by_id(self, number: int, part: str) -> Any:
        """An id is unique only within a context, which the registry finds by the subject."""
        if self._topic:
            try:
                return self._client.get_schema(number, f"{self._topic}-{part}")
            except SchemaRegistryError as error:
                # The producer may name its subjects in another way, such as after its records.
                if error.http_status_code not in (403, 404):
                    raise
        return self._client.get_schema(number)

    def _fetch(self, frame: bytes, part: str) -> AvroSchema | None:
        name = str(UUID(bytes=frame[1:])) if frame[0] else int.from_bytes(frame[1:])
        try:
            if isinstance(name, str):
                found = self._client.get_schema_by_guid(name)
            elif 0 < name < 2**31:
                found = self._by_id(name, part)
            else:  # No registry gives such an id, and one may answer it with any error.
                raise SchemaRegistryError(404, _SCHEMA_NOT_FOUND, "")
            kind = found.schema_type or "AVRO"
            texts = [*self._references(found, {}).values(), found.schema_str] if kind == "AVRO" else []
            if None in texts:
                self._client.clear_caches()
                raise ValueError("its answer has no schema")
        except SchemaRegistryError as error:
            # Any other 404 comes from a wrong URL, or from a proxy with no registry behind it.
            if error.error_code == _SCHEMA_NOT_FOUND:
                raise Invalid("malformed", None, f"the registry has no schema with the id {name}") from None
            login = error.http_status_code in (401, 403)
            advice = "Check the login in its URL" if login else "Check its URL, and that it is running"
            raise self._outage(f"it answered {error.http_status_code}. {advice}") from None
        except Exception as error:  # The client lets through the errors of HTTP and of parsing an answer.
            cause = printable(str(error)[:200]) or type(error).__name__
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause = f"its certificate is not trusted ({cause}). Check --ssl-cafile and the host name"
            raise self._outage(cause) from None
        if kind == "JSON":
            return None
        if kind != "AVRO":
            what = "Protobuf" if kind == "PROTOBUF" else printable(kind[:40])
            raise Invalid("malformed", None, f"its schema is {what}, which is not read. Use Avro or JSON")
        try:
            *references, schema = map(json.loads, map(str, texts))
            return AvroSchema(schema, references)
        except Exception as error:
            cause = f"{type(error).__name__}: {printable(str(error)[:200])}"
            raise Invalid("malformed", None, f"the schema {name} cannot be used ({cause})") from None

    def _references(self, schema: Any, texts: dict[str, str]) -> dict[str, str]:
        for named in schema.references or ():
            if named.name not in texts and len(texts) < _MOST_REFERENCES:
                found = self._client.get_version(named.subject, named.version, deleted=True).schema
                self._references(found, texts)
                texts[named.name] = str(found.schema_str)
        return texts

    def _outage(self, cause: str) -> RegistryUnavailable:
        return RegistryUnavailable(f"The schema registry at {self._url} is unavailable: {cause.rstrip('.')}.")
