"""A short seeded run of what fuzz/files.py and fuzz/cells.py do at length."""

import random

from tests.support.fuzzing.mutated_files import CELLS, check_cell, check_file, seed_files


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        data[at : at + rng.choice([1, 1, 1, 0, 2])] = bytes(
            [rng.choice([rng.randrange(256), rng.choice(data)])]
        )
    return bytes(data)


def test_a_damaged_file_gives_valid_elements_or_an_input_error(tmp_path):
    rng = random.Random(0)
    for seed in seed_files(tmp_path):
        for choice in range(90):
            check_file(tmp_path / "file", mutated(rng, seed), choice)


def test_any_cell_is_read_or_refused():
    rng = random.Random(0)
    for cell in CELLS * 200:
        check_cell(mutated(rng, cell.encode()).decode(errors="ignore"))
