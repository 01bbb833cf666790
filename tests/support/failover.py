"""Kills one of two services on a topic, again and again, under queries and changes."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field

from producers import Producer
from streamer import Client
from streamer._kafka.tether import free_port
from tests.support.service import running, running_service
from tests.support.shop import star

LIVE = 8
"""So few that every answer has room for all of them, and for many that it should have dropped."""
PROBLEM = ["--budget", "price=100", "--budget", "minutes=100", "--max-items", 60, "--robustness", 20]


@dataclass
class Outcome:
    answers: int = 0
    deletions: int = 0
    failures: list = field(default_factory=list)
    outdated: list = field(default_factory=list)
    """Answers that had an item deleted, or lacked one published, over `age_seconds` before."""
    within_age: int = 0
    """Answers that had a deleted item, and whose age allowed it."""
    oldest: float = 0.0
    replica_moves: int = 0


class _Traffic:
    def __init__(self, address, topic):
        self.outcome, self.stop = Outcome(), threading.Event()
        self._address, self._topic = address, topic
        self._published, self._deleted, self._doomed = {}, {}, set()
        self._lock = threading.Lock()

    def change(self, client):
        with Producer(self._address, self._topic) as producer:
            while not self.stop.wait(0.2):
                number = len(self._published)
                producer.send(star(str(number), labels=5))
                producer.flush()
                self._published[str(number)] = time.monotonic()
                if number >= LIVE:
                    self._doomed.add(doomed := str(number - LIVE))
                    try:
                        client.delete(doomed)
                    except Exception as error:
                        self.outcome.failures.append(repr(error))
                    else:
                        self._deleted[doomed] = time.monotonic()
                        self.outcome.deletions += 1

    def ask(self, client):
        while not self.stop.wait(0.02):
            asked = time.monotonic()
            try:
                self._judge(client.recommend(), asked)
            except Exception as error:
                self.outcome.failures.append(repr(error))

    def _judge(self, answer, asked):
        outcome, complete_at = self.outcome, asked - answer.age_seconds
        deleted = [self._deleted[id_] for id_ in answer.ids if id_ in self._deleted]
        due = {id_ for id_, at in self._published.copy().items() if at < complete_at}
        missing = due - self._doomed - set(answer.ids)
        with self._lock:
            outcome.answers += 1
            outcome.oldest = max(outcome.oldest, answer.age_seconds)
            if missing or any(at < complete_at for at in deleted):
                outcome.outdated.append((answer.snapshot, answer.age_seconds, answer.ids, missing))
            else:
                outcome.within_age += any(at < asked for at in deleted)


def kill_in_turn(kafka, topic, folder, kills, seed=0, tell=lambda outcome: None):
    """Each kill hits the service that the clients use. It is started again, and the other is next."""
    kafka.create_topic(topic, partitions=3)
    rng, ports, traffic = random.Random(seed), [free_port(), free_port()], _Traffic(kafka.address, topic)
    urls = [f"http://127.0.0.1:{port}" for port in ports]
    with ExitStack() as stack, ThreadPoolExecutor(3) as pool:

        def start(which):
            source = ["--bootstrap-servers", kafka.address, "--topic", topic]
            flags = [*source, *PROBLEM, "--listen", f"127.0.0.1:{ports[which]}"]
            return stack.enter_context(running_service(folder / str(which), *flags, wait=False))

        def wait_fresh(service):
            service.wait_listening()
            service.wait_ready()
            service.wait_for(lambda: service.age() is not None and service.age() < 4, "fresh answers")

        services = [start(0), start(1)]
        for service in services:
            wait_fresh(service)
        replica = stack.enter_context(running("serve", "--follow", urls[0], "--follow", urls[1]))
        writer, reader, beside = (stack.enter_context(Client(to)) for to in (urls, urls, replica.url))
        work = [pool.submit(traffic.change, writer), *(pool.submit(traffic.ask, c) for c in (reader, beside))]
        try:
            replica.wait_for(lambda: traffic.outcome.deletions or work[0].done(), "a first deletion")
            for kill in range(kills):
                which, other = kill % 2, urls[1 - kill % 2]
                time.sleep(rng.uniform(0.2, 1.5))
                was_followed = replica.status()["leader"]["url"] != other
                services[which].kill()
                replica.wait_for(lambda other=other: replica.status()["leader"]["url"] == other, "a move")
                traffic.outcome.replica_moves += was_followed
                services[which] = start(which)
                wait_fresh(services[which])
                tell(traffic.outcome)
        finally:
            traffic.stop.set()
        for future in work:
            future.result()
    return traffic.outcome
