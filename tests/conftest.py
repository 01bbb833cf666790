"""Brokers and reference data for all tests. Each starts or loads only when a test asks for it."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support import shared as reference
from tests.support.cli import cli as cli
from tests.support.environment import CHECKOUT, required
from tests.support.kafka import brokers
from tests.support.kafka.apache_kafka import ApacheKafka, KafkaContainer, docker_answers


def pytest_sessionstart(session):
    """Compile the kernels before parallel workers start, or each of them would wait."""
    if session.config.pluginmanager.has_plugin("dsession"):
        subprocess.call(
            [sys.executable, "-m", "streamer", "compile"], cwd=CHECKOUT
        )  # The tests report a failure.


def pytest_configure():
    # A background job ignores Ctrl-C, and so would the commands that tests send it to.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def embedded():
    with brokers.embedded() as broker:
        yield broker


@pytest.fixture(scope="session")
def sasl_kafka():
    """A shared Apache Kafka from its jars, with `.sasl`. Tests must not kill it."""
    with required(), ApacheKafka(sasl=True) as kafka:
        yield kafka


@pytest.fixture(scope="session")
def apache_kafka(request):
    """A shared Apache Kafka: in a container where a Docker engine answers, else from its jars."""
    if docker_answers():
        with KafkaContainer() as broker:
            yield broker
    else:
        yield request.getfixturevalue("sasl_kafka")


@pytest.fixture(scope="session", params=["apache_kafka", "embedded"])
def broker(request):
    """Both brokers in turn. Outside CI, a machine that cannot run Apache Kafka tests on the embedded one."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def private_kafka():
    """Starts an Apache Kafka for this test alone. Takes the arguments of `ApacheKafka`."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            with required():
                return stack.enter_context(ApacheKafka(*arguments, **options))

        yield start


@pytest.fixture
def topic():
    """The name of a topic that does not exist yet."""
    return brokers.unique_topic()


@pytest.fixture(scope="session")
def shared():
    with required():
        return reference.shared_folder()


@pytest.fixture(scope="session")
def case_file(shared):
    return reference.case_file


@pytest.fixture(scope="session")
def expected(shared):
    return reference.expected()
