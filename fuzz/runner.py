"""Starts atheris on a corpus folder, or replays one input."""

import sys
from pathlib import Path

import atheris


def run(check, seeds, usage, mutator=None):
    if len(sys.argv) < 2:
        sys.exit(usage)
    corpus = Path(sys.argv[1])
    if not corpus.is_file():  # a file is an input to replay
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds):
            (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, check, **({"custom_mutator": mutator} if mutator else {}))
    atheris.Fuzz()
