"""When a worker reads, sends and commits. The broker is scripted, so that each moment can be chosen."""

import json
import time
from types import SimpleNamespace

import pytest

from streamer._consumer.filter_worker.follower import ServiceLadder
from streamer._consumer.filter_worker.session import Counts, Session
from streamer._kafka.reader import RecordRun
from streamer._kafka.records import KafkaRecord
from streamer._model.errors import BrokerError
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder


class Broker:
    """The group and the outbox of a worker that has partition 0."""

    def __init__(self, count, committed):
        values = (json.dumps({"id": k, "features": [k]}).encode() for k in range(count))
        self.records = [KafkaRecord("raw", 0, k, 0, None, value, []) for k, value in enumerate(values)]
        self.partitions, self.changes, self.usual_bytes = [], 0, 2**19
        self.position, self.reading, self.failing = None, False, False
        self.last_commit, self.sent = committed, []

    def poll(self, seconds):
        if not self.changes:
            self.partitions, self.changes = [0], 1
        if not self.reading or not (records := self.records[self.position : self.position + 1000]):
            return []
        self.position += len(records)
        return [RecordRun(0, records, self.position)]

    def seek(self, partition, offset, leader_epoch):
        self.position = offset

    def allow(self, partition, reading):
        self.reading = reading

    def committed(self, partition):
        return self.last_commit

    def commit(self, offsets):
        self.last_commit = offsets[0]

    def send(self, messages):
        if self.failing:
            raise BrokerError("not acknowledged")
        self.sent += [(message.start, message.end) for message in messages]


def joined(count, committed=None):
    broker = Broker(count, committed)
    session = Session(broker, broker, SimpleNamespace(hurry=lambda: None), Counts())
    session.step(latest(0))
    return broker, session


def latest(offset, epoch="now", later=0):
    """Its ladder is empty, and so refuses nothing."""
    return ServiceLadder(epoch, "", {0: offset}, Ladder(Problem()), time.monotonic() + later)


def run(session, state, steps=1):
    for _ in range(steps):
        session.step(state)
    session.flush()


def test_a_new_owner_waits_for_a_ladder_that_covers_the_committed_offset():
    broker, session = joined(100, committed=(60, "now"))
    run(session, latest(40))
    assert broker.sent == []
    run(session, latest(70))
    assert (broker.sent, broker.last_commit) == ([(70, 100)], (100, "now"))


@pytest.mark.parametrize(("epoch", "later"), [("earlier", 0), ("now", 60)])
def test_it_goes_back_for_what_will_never_reach_the_service(epoch, later):
    broker, session = joined(100, committed=(60, epoch))
    run(session, latest(40, later=later))
    assert broker.sent[0] == (40, 100)


def test_output_that_the_service_never_takes_is_sent_again():
    broker, session = joined(100)
    run(session, latest(0))
    run(session, latest(0))
    assert broker.sent == [(0, 100)]
    run(session, latest(0, later=60))
    assert broker.sent == [(0, 100), (0, 100)]


def test_nothing_is_committed_before_it_is_acknowledged():
    broker, session = joined(100)
    broker.failing = True
    with pytest.raises(BrokerError):
        run(session, latest(0))
    assert broker.last_commit is None


def test_a_partition_pauses_while_the_service_is_far_behind():
    broker, session = joined(3000)
    run(session, latest(0), steps=5)
    assert broker.sent[-1][1] == 2000
    run(session, latest(2000))
    assert broker.sent[-1] == (2000, 3000)
