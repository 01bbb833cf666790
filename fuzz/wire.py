"""Fuzz the wire decoder: `pip install atheris`, then from the checkout

    python -m fuzz.wire CORPUS_FOLDER -max_total_time=600 -timeout=10

An input that fails is saved as crash-*. Add it to tests/unit/test_wire_fuzz.py once it is fixed.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["producers"]):
    from tests.support.wire import SCHEMAS, check_decoding, seed_messages


def check(data):
    check_decoding(data, SCHEMAS[len(data) % len(SCHEMAS)])


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    corpus = Path(sys.argv[1])
    if not corpus.is_file():  # a file is an input to replay
        corpus.mkdir(parents=True, exist_ok=True)
        for number, message in enumerate(seed_messages()):
            (corpus / f"seed-{number}").write_bytes(message)
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
