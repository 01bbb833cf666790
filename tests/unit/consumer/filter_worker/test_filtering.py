"""A worker's filters and the service's epochs, with no broker between them, against an unfiltered run."""

import json
import random
from collections import deque
from pathlib import Path

import pytest
from msgspec.structs import replace

from streamer._consumer.apply import apply_messages, read_run
from streamer._consumer.filter_messages import Passed, read_filter_state, read_forwarded
from streamer._consumer.filter_worker.follower import ServiceLadder
from streamer._consumer.filter_worker.partition_filter import PartitionFilter
from streamer._consumer.filtered.epochs import Epochs
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._formats.wire.batch_message import encode_batch
from streamer._kafka.reader import RecordRun
from streamer._kafka.records import KafkaRecord
from streamer._kafka.settings import KafkaSettings
from streamer._model.errors import InputError
from streamer._model.problem import Problem
from streamer._summary.engine import Engine
from streamer._summary.ladder import Ladder
from streamer._summary.opening import open_summary
from streamer._summary.snapshots.container import pack
from tests.support.environment import SAMPLES
from tests.support.ladders import batches, feed, kept_ids, random_element, random_settings

SMALL = {"max_items": 2, "robustness": 1, "reserve": 0}


class Service:
    def __init__(self, settings):
        self.problem = Problem(**settings)
        self.state = ConsumerState(open_summary(self.problem), "raw", offsets={0: 0})
        kafka = KafkaSettings(bootstrap_servers="broker.invalid:1")
        self.epochs = Epochs(
            IngestSettings(
                problem=self.problem, kafka=kafka, topic="raw", filtered_topic="t", state_dir=Path()
            )
        )
        self.epochs._pace.due = lambda busy: True
        self.rejected = []

    def latest(self):
        shown = read_filter_state(self.epochs.show(self.state, "").to_bytes(), "the state")
        return ServiceLadder(
            shown.epoch, shown.tag, shown.offsets, Ladder.restore(self.problem, shown.ladder), 0
        )

    def take(self, *sent):
        arrived = (read_forwarded(message.to_bytes()) for message in sent)
        for message in (message for message in arrived if self.epochs.admits(self.state, message)):
            self.state.summary.screening_ladder().absorb(message.refused)
            self.read([KafkaRecord("raw", 0, *passed) for passed in message.messages], message.end)

    def read(self, records, end):
        run = RecordRun(0, records, end)
        messages = read_run(self.state, run, None)
        apply_messages(self.state, run, messages)
        self.rejected += [(records[found.index].offset, found.reason) for found in messages.rejections]

    def fingerprint(self):
        ladder = self.state.summary
        stats, contents = ladder.stats(), ladder.contents()
        metas = [contents.kept.metas.at(row) for row in range(contents.kept.size)]
        counts = stats.elements_seen, stats.over_budget, stats.zero_value, stats.spent
        densities = contents.certificate.densities.tolist()
        return kept_ids(ladder), metas, counts, densities, ladder.layout(), self.rejected, self.state.offsets


def records_of(messages):
    return [
        KafkaRecord("raw", 0, offset, offset, key, value, []) for offset, (key, value) in enumerate(messages)
    ]


def single(id_, labels):
    return None, json.dumps({"id": id_, "features": [f"{id_}-{k}" for k in range(labels)]}).encode()


def random_records(rng, settings, count):
    """Single and batch messages, with updates, tombstones and bad ones among them."""
    problem, messages = Problem(**settings), []

    def element():
        return random_element(rng, settings, rng.randrange(400)) | {"meta": rng.random()}

    for _ in range(count):
        kind = rng.random()
        if kind < 0.6:
            messages.append((None, json.dumps(element()).encode()))
        elif kind < 0.85:
            messages += [(None, encode_batch(b)) for b in batches(problem, [element() for _ in range(6)])]
        elif kind < 0.97:
            messages.append((str(rng.randrange(400)).encode(), None))
        else:
            messages.append(rng.choice([(None, b"{not json"), (None, None), (None, b'{"id": ""}')]))
    return records_of(messages)


def sifted(part, records, end):
    part.screen(records[part.position : end], end)
    return part.seal()


@pytest.mark.parametrize("buckets", ["capped", "paper"])
@pytest.mark.parametrize("seed", range(6))
def test_stale_states_repeats_losses_and_new_workers_change_nothing(seed, buckets, monkeypatch):
    monkeypatch.setattr(Engine, "renew_if_worn", lambda _: None)  # Refusals are final only between renewals.
    rng = random.Random(seed)
    settings = random_settings(rng, buckets=buckets, reserve=rng.choice([0, 3]))
    records, service, unfiltered = random_records(rng, settings, 300), Service(settings), Service(settings)
    unfiltered.read(records, len(records))
    part, in_flight, dropped = PartitionFilter(0, service.latest()), deque(), 0
    while service.state.offsets[0] < len(records):
        step = rng.random()
        if step < 0.45 and part.position < len(records):
            in_flight.append(sifted(part, records, min(len(records), part.position + rng.randint(1, 25))))
            in_flight += [in_flight[-1]] * (rng.random() < 0.1)
        elif step < 0.8 and in_flight:
            message = in_flight.popleft()
            dropped += message.refused.count
            service.take(*[message] * (rng.random() < 0.95))
        elif step < 0.97:
            latest = service.latest()
            part = part if part.follow(latest) else PartitionFilter(0, latest)
        else:
            part = PartitionFilter(0, service.latest())
    assert service.fingerprint() == unfiltered.fingerprint()
    assert dropped > 0


@pytest.fixture
def warm():
    service, records = Service(SMALL), records_of(single(f"strong{k}", 100) for k in range(40))
    service.read(records, 40)
    # A worker passes on what has a label that no dropped element had. These make the weak ones' labels known.
    feed(
        service.state.summary, [{"id": f"known-{id_}", "features": [f"{id_}-0"]} for id_ in ("weak", "star")]
    )
    return service


def after_warm_up(*messages):
    return records_of([(None, None)] * 40 + list(messages))


@pytest.mark.parametrize("apart", [False, True])
def test_a_weak_update_follows_an_element_that_is_still_on_its_way(warm, apart):
    records, part = (
        after_warm_up(single("star", 900), single("weak", 1), single("star", 1)),
        PartitionFilter(0, warm.latest()),
    )
    sent = [sifted(part, records, 41)] if apart else []
    assert part.follow(warm.latest())
    sent.append(sifted(part, records, 43))
    assert [passed.offset for message in sent for passed in message.messages] == [40, 42]


def test_forwarded_ids_are_forgotten_once_the_ladder_has_seen_them(warm):
    records, part = after_warm_up(single("star", 900), single("star", 1)), PartitionFilter(0, warm.latest())
    warm.take(sifted(part, records, 41))
    assert len(part.forwarded) == 1
    assert part.follow(warm.latest())
    assert len(part.forwarded) == 0
    assert len(sifted(part, records, 42).messages) == 1


def test_what_was_screened_before_a_rebuild_is_screened_again(warm):
    records, part = after_warm_up(single("weak", 1)), PartitionFilter(0, warm.latest())
    refusal = sifted(part, records, 41)
    warm.state.summary = Ladder(warm.problem)
    warm.take(refusal)
    assert (refusal.messages, warm.state.offsets) == ([], {0: 40})
    assert not part.follow(warm.latest())
    warm.take(sifted(PartitionFilter(0, warm.latest()), records, 41))
    assert kept_ids(warm.state.summary) == ["weak"]


def test_a_repeat_is_dropped_and_a_gap_sends_the_workers_back(warm):
    records, part = after_warm_up(*[single("weak", 1)] * 3), PartitionFilter(0, warm.latest())
    first, _, third = (sifted(part, records, end) for end in (41, 42, 43))
    seen = warm.state.summary.elements_seen
    warm.take(first, first)
    assert (warm.state.summary.elements_seen, warm.epochs.repeats) == (seen + 1, 1)
    assert part.follow(warm.latest())
    warm.take(third)
    assert (warm.state.offsets, part.follow(warm.latest())) == ({0: 41}, False)


def test_a_worker_that_has_the_ladder_gets_only_the_offsets(warm):
    tag = warm.latest().tag
    warm.read(after_warm_up(single("weak", 1))[40:], 41)
    shown = warm.epochs.show(warm.state, tag)
    assert (shown.ladder, shown.offsets) == (None, {0: 41})


def ranks(elements):
    return max(found.meta["rank"] for found in elements)


def test_element_that_a_custom_objective_fails_on_is_left_to_the_service():
    service = Service({"objective": "custom", "function": ranks})
    records = records_of(
        [single("bare", 1), (None, b'{"id": "worthless", "features": [1], "meta": {"rank": 0}}')]
    )
    message = sifted(PartitionFilter(0, service.latest()), records, 2)
    assert ([passed.offset for passed in message.messages], message.refused.count) == ([0], 1)


def test_the_sample_of_a_workers_message_opens():
    message = read_forwarded((SAMPLES / "forwarded-v1.bin").read_bytes())
    assert (message.partition, message.start, message.end, message.refused.count) == (0, 40, 43, 1)
    assert message.messages == [
        Passed(40, 40, None, single("star", 300)[1], []),
        Passed(42, 42, b"strong0", None, []),
    ]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_sample_of_a_filter_state_opens(version):
    state = read_filter_state((SAMPLES / f"filter-state-v{version}.bin").read_bytes(), "the sample")
    ladder = Ladder.restore(Problem(**state.problem), state.ladder)
    assert (state.raw_topic, state.offsets, ladder.elements_seen) == ("raw", {0: 40}, 40)


def test_a_damaged_or_later_message_is_refused_with_the_cause():
    message = read_forwarded(data := (SAMPLES / "forwarded-v1.bin").read_bytes())
    for value, cause in [
        (data[:-5] + b"x" + data[-4:], "checksum"),
        (pack("forwarded", 2, {}), "Upgrade Streamer"),
        (replace(message, dropped=(-1, 0, 0, (0.0,))).to_bytes(), "dropped"),
        (replace(message, dropped=(1, 0, 0, (float("nan"),))).to_bytes(), "dropped"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_forwarded(value)


def test_a_worker_passes_on_the_weak_elements_that_groups_need():
    settings, sizes = SMALL | {"group_by": ["shop"]}, [40] * 60 + [1] * 60
    stream = [
        {"id": n, "features": list(range(size)), "meta": {"shop": n // 2}} for n, size in enumerate(sizes)
    ]
    records = records_of([(None, json.dumps(element).encode()) for element in stream])
    service, unfiltered = Service(settings), Service(settings)
    service.read(records[:60], 60)
    worker = PartitionFilter(0, service.latest())
    worker.screen(records[60:], 120)
    service.take(worker.seal())
    unfiltered.read(records, 120)
    assert service.fingerprint() == unfiltered.fingerprint()
    assert service.state.summary.stats().whole_groups == 60
