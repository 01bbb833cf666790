"""Kills the service again and again in mid-stream, and sets the outcome beside an undisturbed run's."""

import random
import signal
import time
import zlib
from collections import Counter
from contextlib import suppress
from itertools import islice

import psutil
from kafka.errors import KafkaError

from producers import Producer
from producers._record_shop import catalogue_elements
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.ingest import admin, ids_in
from tests.support.service import is_running, running_service, wait_until

SETTINGS = ["--budget", "price=100", "--budget", "minutes=400", "--max-items", 10, "--no-auto-rebuild"]
RESTLESS = ["--checkpoint-interval", 0.01, "--snapshot-interval", 0.05]
PIECE = 100


def outcomes(broker, topic, folder, kills, seed=0, broker_faults=0, settings=()):
    """Return the disturbed outcome, the undisturbed one, and how many faults of each kind there were.

    `broker_faults` need a `Cluster` that can lose any one node. `settings` are further flags of the service.
    """
    rng, kinds = random.Random(seed), Counter()
    source = ["--bootstrap-servers", broker.address, "--topic", topic, *SETTINGS, *settings]
    faults = Counter(rng.choices(range(kills), k=broker_faults))
    state = folder / "disturbed"
    with Producer(broker.address, topic) as producer:
        publish = _publisher(producer, random.Random(seed), as_vectors="log-det" in settings)
        for number in range(kills):
            with running_service(state, *source, *RESTLESS) as service:
                (consumer,) = service.children()
                publish(rng.randint(1, 20))
                for _ in range(faults[number]):
                    kinds[_disturb_leader(broker, topic, publish, rng)] += 1
                if number % 3 == 0:
                    _freeze_in_a_checkpoint(consumer, state, publish)
                    service.kill()
                    kinds["during a checkpoint"] += bool(_drafts(state))
                    continue
                time.sleep(rng.uniform(0, 0.3))
                publish(rng.randint(1, 20))
                if number % 3 == 1:
                    service.process.kill()
                    wait_until(lambda: not is_running(consumer), "the consumer to follow")  # noqa: B023
                    kinds["of the service alone"] += 1
                else:
                    service.kill()
                    kinds["of both processes"] += 1
    with running_service(state, *source) as service:
        disturbed = _outcome(service)
    with running_service(folder / "undisturbed", *source) as service:
        return disturbed, _outcome(service), kinds


def _with_a_vector(element):
    """Each label falls in one of 16 entries."""
    places = Counter(zlib.crc32(label.encode()) % 16 for label in element["features"])
    rest = {name: value for name, value in element.items() if name != "features"}
    return rest | {"vector": [places[place] for place in range(16)]}


def _publisher(producer, rng, as_vectors):
    """Most messages are batches. Some update or delete an earlier element."""
    stream, recent = catalogue_elements(rng.randrange(2**32)), []
    shaped = _with_a_vector if as_vectors else dict

    def publish(pieces):
        for _ in range(pieces):
            piece = list(islice(stream, PIECE))
            recent.append(max(piece, key=lambda element: len(element["features"])))
            producer.send_batch(map(shaped, piece))
            earlier, draw = rng.choice(recent), rng.random()
            if draw < 0.1:
                producer.delete(earlier["id"])
            elif draw < 0.2:
                producer.send(shaped(earlier | {"features": piece[0]["features"]}))
        producer.flush()

    return publish


def _disturb_leader(cluster, topic, publish, rng):
    """Kill or freeze the partition's leader, publish through the election, and bring the node back."""
    node = cluster.nodes[wait_until(lambda: _leader_of_all_in_sync(cluster, topic), "three replicas in sync")]
    if rng.random() < 0.5:
        node.kill()
        publish(rng.randint(1, 20))
        node.start()
        return "of a leader"
    node.process.send_signal(signal.SIGSTOP)
    try:
        publish(rng.randint(1, 20))
    finally:
        node.process.send_signal(signal.SIGCONT)
    return "freezes of a leader"


def _leader_of_all_in_sync(cluster, topic):
    with suppress(KafkaError), admin(cluster) as kafka:
        for partition in kafka.describe_topics([topic])[0]["partitions"]:
            return len(partition["isr_nodes"]) == len(cluster.nodes) and partition["leader_id"]


def _drafts(state):
    return list(state.glob("checkpoints/.*.tmp"))


def _freeze_in_a_checkpoint(consumer, state, publish):
    """Stop the consumer at a moment when a checkpoint is begun and not yet in place."""

    def caught():
        publish(1)
        deadline = time.monotonic() + 0.3
        while time.monotonic() < deadline:
            if _drafts(state):
                consumer.send_signal(signal.SIGSTOP)
                wait_until(lambda: consumer.status() == psutil.STATUS_STOPPED, "the consumer to stop")
                if _drafts(state):
                    return True
                consumer.send_signal(signal.SIGCONT)
        return False

    wait_until(caught, "a checkpoint in the making")


def _outcome(service):
    description = service.snapshot()
    file = service.http.get(f"/v1/snapshots/{description['id']}/file").content
    answers, removed = [], []
    for _ in range(3):
        answers.append(service.recommend(remove=removed) | {"snapshot": None})
        removed = removed + [item["id"] for item in answers[-1]["items"]]
    status = service.status()
    return {
        "elements_seen": description["elements_seen"],
        "offsets": description["offsets"],
        "kept": sorted(ids_in(StoredSnapshot.from_bytes(file, "the download").contents)),
        "ladder": status["ladder"],
        "robustness_left": status["summary"]["robustness_left"],
        "answers": answers,
    }
