"""A service with a generated catalogue in it, which many tests share."""

import uuid
from contextlib import contextmanager
from itertools import islice

from producers import Producer
from producers._record_shop import catalogue_elements
from tests.support.kafka.brokers import unique_topic
from tests.support.service import running_service

SETTINGS = {"objective": "coverage", "budgets": {"price": 250, "minutes": 1000}, "max_items": 25}
ROBUSTNESS = 60
RECORDS = {record["id"]: record for record in islice(catalogue_elements(seed=1), 3000)}


def problem_flags(settings):
    budgets = [f"--budget={name}={limit}" for name, limit in settings["budgets"].items()]
    return ["--objective", settings["objective"], "--max-items", settings["max_items"], *budgets]


def star(element_id, meta=None, labels=40):
    """Return an element that is in every best set: it is cheap, and has many labels of its own."""
    own = uuid.uuid4().hex
    features = [f"{own}-{number}" for number in range(labels)]
    return {"id": element_id, "costs": {"price": 1, "minutes": 1}, "features": features, "meta": meta}


def ids(answer):
    return [item["id"] for item in answer["items"]]


@contextmanager
def shop(broker, state_dir, *flags, token=None, records=None):
    """Give a ready service, with `.publish(*elements)` and `.topic`."""
    topic = unique_topic()
    source = ["--bootstrap-servers", broker.address, "--topic", topic]
    problem = [*problem_flags(SETTINGS), "--robustness", ROBUSTNESS]
    with running_service(state_dir, *source, *problem, "--no-auto-rebuild", *flags, token=token) as service:

        def publish(*elements):
            with Producer(broker.address, topic) as producer:
                producer.send_batch(elements)
            return service.snapshot()

        service.publish, service.topic = publish, topic
        service.publish(*(RECORDS.values() if records is None else records))
        yield service
