"""The queues of requests, and lists that are refused on their length."""

import asyncio
import json
import random
import tracemalloc

import pytest

from streamer._service import json_lengths, turns
from streamer._service.errors import ApiError
from streamer._service.request_body import read_request


def outcomes(costs, most_waiting=10, leaving=(), seconds=0.01):
    """Send requests at once to a queue that runs one. Return those that ran, and each one's status."""
    ran = []

    async def request(queue, number):
        async def departure():
            await asyncio.sleep(0 if number in leaving else 60)

        try:
            async with queue.turn(departure, lambda: costs[number]):
                ran.append(number)
                await asyncio.sleep(seconds)
        except ApiError as error:
            return error.problem.status
        return 200

    async def main():
        queue = turns.Turns(1, most_waiting, "costly")
        statuses = await asyncio.gather(*(request(queue, number) for number in range(len(costs))))
        assert (await request(queue, 0), queue.waiting) == (200, 0)  # No turn was lost.
        return ran[:-1], statuses

    return asyncio.run(main())


def test_cheapest_request_goes_next_and_equal_ones_in_order():
    assert outcomes([9, 5, 5, 1])[0] == [0, 3, 1, 2]


def test_request_of_a_client_that_has_gone_never_runs():
    assert outcomes([1] * 4, leaving={1, 2})[0] == [0, 3]


def test_queue_is_bounded_in_length_and_in_time(monkeypatch):
    assert outcomes([1] * 4, most_waiting=2)[1] == [200, 200, 200, 429]
    monkeypatch.setattr(turns, "MAX_QUEUE_SECONDS", 0.01)
    assert outcomes([1, 1], seconds=0.2)[1] == [200, 429]


@pytest.mark.parametrize("chunk", [1, 2, 3, 7, 4096])
def test_length_of_a_list_is_what_a_parser_finds(monkeypatch, chunk):
    monkeypatch.setattr(json_lengths, "_CHUNK_BYTES", chunk)
    rng = random.Random(chunk)

    def value(depth):
        text = "".join(rng.choices('\\\\"",[]{}é', k=rng.randrange(5)))
        inner = [value(depth - 1) for _ in range(rng.randrange(3) if depth else 0)]
        return rng.choice([0, text, inner, {text: inner}])

    for length in rng.choices(range(2, 8), k=30):
        text = memoryview(json.dumps([value(2) for _ in range(length)], separators=",:").encode())
        assert json_lengths.is_longer_than(text, length - 1)
        assert not json_lengths.is_longer_than(text, length)


@pytest.mark.parametrize(("field", "entry"), [("include", b"{},"), ("remove", b'"ab",')])
def test_list_that_is_too_long_is_refused_before_it_is_built(field, entry):
    body = b'{"%s": [%s0]}' % (field.encode(), entry * (31 * 2**20 // len(entry)))
    tracemalloc.start()
    try:
        with pytest.raises(ApiError, match="at most") as raised:
            read_request(body)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (raised.value.problem.status, raised.value.problem.field) == (422, field)
    assert peak < len(body) / 2
