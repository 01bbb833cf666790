"""Schemathesis checks the service against its own OpenAPI schema.

FUZZ_SECONDS=600 makes it a long run, with a new seed.
"""

import os
import subprocess
import sys

import pytest

from tests.support.service import environment
from tests.support.shop import RECORDS, shop

# Whether a budget's name or an included id is known depends on the summary, which no schema can say.
# Deleting an id again is no error.
_NOT_APPLICABLE = "positive_data_acceptance,use_after_free"
# On a busy machine a generated timeout of a second or two runs out, and the service rightly says so.
_CONFIG = """
[[operations]]
include-name = "POST /v1/snapshots"
checks.not_a_server_error.expected-statuses = ["2xx", "4xx", "503", "504"]

# So it does of a generated max_age or max_lag that cannot be met.
[[operations]]
include-name = ["POST /v1/recommendations", "GET /readyz"]
checks.not_a_server_error.expected-statuses = ["2xx", "4xx", "503"]
"""
SECONDS = int(os.environ.get("FUZZ_SECONDS", 0))


@pytest.mark.timeout(600 + SECONDS)
def test_generated_requests_get_only_the_responses_that_the_schema_describes(embedded, tmp_path, token):
    length = (
        ["--max-time", str(SECONDS)]
        if SECONDS
        else ["--seed=1", "--max-examples=10", "--phases=examples,coverage,fuzzing"]
    )
    (tmp_path / "schemathesis.toml").write_text(_CONFIG)
    with shop(embedded, tmp_path / "state", token=token, records=list(RECORDS.values())[:12]) as service:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", *length]
        command += ["--checks=all", f"--exclude-checks={_NOT_APPLICABLE}", "--suppress-health-check=all"]
        command += ["--header", f"Authorization: Bearer {token}", "--request-timeout=120", "--no-color"]
        env = environment({"NO_PROXY": "127.0.0.1"})
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        print(done.stdout, done.stderr)
        assert done.returncode == 0
        assert service.metrics()['streamer_recommendation_seconds_count{solver="fast"}'] > 0
        assert "Traceback" not in service.log()
