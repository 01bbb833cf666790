"""Fuzz the wire decoder: `pip install atheris`, then from the checkout

    python -m fuzz.wire CORPUS_FOLDER -max_total_time=600 -timeout=10 -rss_limit_mb=8192

Instrumented code leaks about 3 KB an input, hence the limit on memory. Uninstrumented, the decoder does not.
An input that fails is saved as crash-*. Add it to tests/unit/formats/wire/test_wire_fuzz.py.
"""

import warnings

import atheris

from fuzz.runner import run

with atheris.instrument_imports(include=["producers"]):
    from tests.support.fuzzing.wire import SCHEMAS, check_decoding, seed_messages


def check(data):
    check_decoding(data, SCHEMAS[len(data) % len(SCHEMAS)])


if __name__ == "__main__":
    warnings.simplefilter("error")
    run(check, seed_messages(), __doc__)
