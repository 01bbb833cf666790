"""A client that openapi-typescript makes with its defaults compiles under strict checks, and runs."""

import json
import subprocess

from tests.support.environment import cached, program
from tests.support.service import PATIENCE
from tests.support.shop import ids

_PACKAGES = ("openapi-typescript@7.13.0", "openapi-fetch@0.17.0", "typescript@5.9.3")
_CLIENT = """
import createClient from "openapi-fetch";
import type { components, paths } from "./schema.js";

const client = createClient<paths>({ baseUrl: BASE_URL });
const plain = await client.POST("/v1/recommendations", { body: { max_items: 2 } });
const id = plain.data!.items[0].id;
const element = await client.GET("/v1/elements/{id}", { params: { path: { id } } });
const own = { id: "own", costs: { price: 1, minutes: 1 }, features: ["x"], meta: { kind: "gift" } };
const basket = await client.POST("/v1/recommendations", {
  body: {
    include: [own, id],
    max_items: 2,
    min_per: { kind: { gift: 1 } },
    max_per: { kind: { toy: 0 } },
    where: { kind: { not: ["toy"] } },
    fill: true,
  },
});
// @ts-expect-error An element needs an id.
const wrong: components["schemas"]["RequestBody"] = { include: [{ features: ["x"] }] };
console.log(JSON.stringify([element.data?.id, basket.error ?? basket.data?.items.map((item) => item.id)]));
"""


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(folder):
    folder.mkdir()
    run(folder, program("npm"), "install", "--prefix", ".", "--ignore-scripts", "--no-audit", *_PACKAGES)


def test_a_generated_client_compiles_and_gets_answers(service, tmp_path):
    node, modules = program("node"), cached("-".join(_PACKAGES), install) / "node_modules"
    (tmp_path / "node_modules").symlink_to(modules)
    (tmp_path / "openapi.json").write_bytes(service.http.get("/openapi.json").content)
    (tmp_path / "package.json").write_text('{"type": "module"}')
    (tmp_path / "client.ts").write_text(_CLIENT.replace("BASE_URL", json.dumps(service.url)))
    run(tmp_path, node, modules / ".bin/openapi-typescript", "openapi.json", "-o", "schema.d.ts")
    strictly = "--strict", "--module", "nodenext", "--target", "es2022", "--skipLibCheck"
    run(tmp_path, node, modules / ".bin/tsc", *strictly, "client.ts")
    first = ids(service.recommend(max_items=2))[0]
    assert json.loads(run(tmp_path, node, "client.js")) == [first, ["own", first]]
