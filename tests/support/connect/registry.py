"""A stand-in for a schema registry, since Confluent's is in no public package registry.

It answers the look-ups of Confluent's REST API that a consumer makes. It also takes schemas from
Apicurio's converter, by that registry's own route.
"""

import json
import re
import threading
from base64 import b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from urllib.parse import unquote, urlsplit

import fastavro

from streamer._kafka.tether import LOOPBACK


class JsonHandler(BaseHTTPRequestHandler):
    """Passes each request to the server's `answer(request, body)`, which returns a status and a document."""

    def do_GET(self):
        status, document = self.server.answer(self, self.rfile.read(int(self.headers["Content-Length"] or 0)))
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def serving_json(answer, port=0, tls=None):
    """Yield the URL of a server on loopback."""
    with ThreadingHTTPServer((LOOPBACK, port), JsonHandler) as server:
        server.answer = answer
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http{'s' if tls else ''}://{LOOPBACK}:{server.server_port}"
        finally:
            server.shutdown()


class Registry:
    def __init__(self, entries=(), login=None):
        self.entries = list(entries)
        """What `GET /schemas/ids/N` gives, with N from 1."""
        self.login, self.requests, self.url = login, 0, None
        self.failure = None
        """A status and a document to give in place of every answer."""
        self._lock = threading.Lock()

    @contextmanager
    def running(self, port=0, tls=None):
        with serving_json(self._answer, port, tls) as self.url:
            yield self

    def register(self, schema, **more):
        entry = {"schema": schema if "schemaType" in more else json.dumps(schema), **more}
        with self._lock:
            if entry not in self.entries:
                self.entries.append(entry)
            return self.entries.index(entry) + 1

    def framed(self, schema, value):
        """Return a value as Confluent's Avro serializer writes it."""
        body = BytesIO()
        fastavro.schemaless_writer(body, schema, value)
        return frame(self.register(schema), body.getvalue())

    def _answer(self, request, body):
        self.requests += 1
        path = unquote(urlsplit(request.path).path)
        if self.failure:
            return self.failure
        if (
            self.login
            and request.headers["Authorization"] != f"Basic {b64encode(self.login.encode()).decode()}"
        ):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if request.command == "POST" and path.endswith("/artifacts"):
            return 200, self._take_from_apicurio(request, json.loads(body))
        if found := re.fullmatch(r"/schemas/ids/(\d+)", path):
            if 0 < int(found[1]) <= len(self.entries):
                return 200, self.entries[int(found[1]) - 1]
            return 404, {"error_code": 40403, "message": "Schema not found"}
        for number, entry in enumerate(self.entries, 1):
            if path == f"/subjects/{entry.get('subject')}/versions/{entry.get('version')}":
                return 200, {"id": number, **entry}
            if path == f"/schemas/guids/{entry.get('guid')}":
                return 200, entry
        if path.startswith("/schemas/guids/"):
            return 404, {"error_code": 40403, "message": "Schema not found"}
        return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}

    def _take_from_apicurio(self, request, document):
        subject, more = request.headers["X-Registry-ArtifactId"], {}
        if isinstance(document, dict) and "content" in document:
            more["references"] = [
                {"name": named["name"], "subject": named["artifactId"], "version": int(named["version"])}
                for named in document.get("references") or ()
            ]
            document = json.loads(document["content"])
        with self._lock:
            versions = [entry["schema"] for entry in self.entries if entry.get("subject") == subject]
        version = [*versions, text := json.dumps(document)].index(text) + 1
        number = self.register(document, subject=subject, version=version, **more)
        return {
            "id": subject,
            "version": str(version),
            "globalId": number,
            "contentId": number,
            "type": "AVRO",
        }


def frame(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body
