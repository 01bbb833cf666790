"""Fuzz the readers of prices, durations, labels, vectors and words: `pip install atheris`, then

    python -m fuzz.cells CORPUS_FOLDER -max_total_time=600 -timeout=5

An input that fails is saved as crash-*. Add it to tests/unit/formats/files/test_file_fuzz.py.
"""

import atheris

from fuzz.runner import run

with atheris.instrument_imports(include=["producers"]):
    from tests.support.fuzzing.mutated_files import CELLS, check_cell

if __name__ == "__main__":
    run(lambda data: check_cell(data.decode(errors="ignore")), [cell.encode() for cell in CELLS], __doc__)
