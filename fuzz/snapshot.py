"""Fuzz the snapshot reader: `pip install atheris`, then from the checkout

    python -m fuzz.snapshot CORPUS_FOLDER -max_total_time=600 -timeout=120

An input is a snapshot's document, and gets a right checksum. What the reader accepts is then queried
and resumed. An input that fails is saved as crash-*. Add it to tests/unit/test_snapshot_file.py.
"""

import atheris

from fuzz.runner import run

# Kernels cannot be instrumented, so only the modules that read and check are.
with atheris.instrument_imports(
    include=[
        "streamer._problem",
        "streamer._snapshots",
        "streamer._summary.checks",
        "streamer._summary.stored",
    ]
):
    from tests.support.mutated_snapshots import exercise, seeds

if __name__ == "__main__":
    bodies = seeds()
    for body in bodies:
        exercise(body)  # compiles
    run(exercise, bodies, __doc__)
