"""Two services for all tests here, since each takes seconds to start. A test deletes what it publishes."""

import pytest

from tests.support.shop import shop


@pytest.fixture(scope="session")
def service(embedded, tmp_path_factory):
    with shop(embedded, tmp_path_factory.mktemp("state"), "--max-heavy-solves", 1) as running:
        yield running


@pytest.fixture(scope="session")
def token():
    return "a-token-for-tests"


@pytest.fixture(scope="session")
def guarded(embedded, tmp_path_factory, token):
    with shop(embedded, tmp_path_factory.mktemp("state"), "--log-level", "debug", token=token) as running:
        yield running
