"""Fuzz the readers of rows, Debezium and Avro: `pip install atheris`, then from the checkout

    python -m fuzz.messages CORPUS_FOLDER -max_total_time=600 -timeout=10 -rss_limit_mb=4096

An input is a byte that picks the options, the key, SEPARATOR and the value. An input that fails is saved
as crash-*. Add it to tests/unit/formats/messages/test_message_fuzz.py.
"""

import random

import atheris

from fuzz.runner import run

with atheris.instrument_imports(include=["producers"]):
    import streamer._formats.messages.registry  # noqa: F401  # the reader imports it only on first use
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

SEPARATOR = b"\xfe\xfe\xfe"
CHOICES = [(form, reading) for form in FORMS for reading in range(len(READINGS))]


def mutator(data, most, seed):
    """Half of the changes leave the JSON whole, so that they reach what reads its values."""
    rng, (head, separator, value) = random.Random(seed), data.partition(SEPARATOR)
    return (
        (head + separator + mutated(rng, value))[:most] if rng.random() < 0.5 else atheris.Mutate(data, most)
    )


if __name__ == "__main__":
    with Registry(samples.document("registry")).running() as registry:
        tables = [table_for(form, registry.url, reading) for form, reading in CHOICES]
        seeds = [
            bytes([choice]) + message.key + SEPARATOR + message.value
            for choice, (form, _) in enumerate(CHOICES)
            for message in short_messages(form)
        ]

        def check(data):
            key, _, value = data[1:].partition(SEPARATOR)
            check_reading(tables[sum(data[:1]) % len(tables)], key or None, value)

        run(check, seeds, __doc__, mutator)
