"""Fuzz the readers of files: `pip install atheris`, then from the checkout

    python -m fuzz.files CORPUS_FOLDER -max_total_time=600 -timeout=20 -rss_limit_mb=4096

An input's first byte picks the options, and the rest is the file. An input that fails is saved as crash-*.
Add it to tests/unit/formats/files/test_file_fuzz.py.
"""

import tempfile
from pathlib import Path

import atheris

from fuzz.runner import run

with atheris.instrument_imports(include=["producers"]):
    import streamer._formats.files.formats.arrays
    import streamer._formats.files.formats.arrow
    import streamer._formats.files.formats.workbook  # noqa: F401  # the readers import these only on first use
    from tests.support.fuzzing.mutated_files import READINGS, check_file, seed_files

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seeds = [bytes([choice]) + data for data in seed_files(folder) for choice in range(len(READINGS) + 1)]
        run(lambda data: check_file(folder / "file", data[1:], sum(data[:1])), seeds, __doc__)
