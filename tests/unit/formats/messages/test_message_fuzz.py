"""A short seeded run of what fuzz/messages.py does at length."""

import random

import pytest

from tests.support.connect import samples
from tests.support.connect.mutated_messages import (
    FORMS,
    READINGS,
    check_reading,
    mutated,
    short_messages,
    table_for,
)
from tests.support.connect.registry import Registry


@pytest.mark.parametrize("form", FORMS)
def test_damaged_messages_never_raise_and_never_reach_a_terminal_raw(form):
    rng, messages, refused = random.Random(form), short_messages(form), 0
    with Registry(samples.document("registry")).running() as registry:
        tables = [table_for(form, registry.url, choice) for choice in range(len(READINGS))]
        for table in rng.choices(tables, [6, 1, 1, 1], k=750):
            key, value = rng.choice(messages)[:2]
            key = mutated(rng, key) if rng.random() < 0.3 else key
            refused += check_reading(table, key, mutated(rng, value))
    assert 150 < refused < (730 if "avro" in form else 687)
