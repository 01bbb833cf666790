"""The parts of a file, read alone, give what the whole file gives."""

import gzip
import json
import pickle
import random

import pytest

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import read_part, split
from streamer._formats.files.report import Report
from streamer._model.batch import Schema
from tests.support.files import plain, read, refusal, write, write_parquet

TITLES = ["plain", '"two\nlines"', '"x\ny,1,z,t\n"', '"say ""hi""\n#no"', '5" disk', ' "a,b"', "Café", '""']
TROUBLE = ['"open', '"a"b', '"a" ', "too,many"]
FILLERS = ["", "# it's \"odd", '# a,"b', ",,,", "#7,1,x,t"]


def read_in_parts(path, size, **options):
    options, warnings = ReadOptions(**options), []
    parts = pickle.loads(pickle.dumps(split(path, options, size)))
    elements = []
    for part in parts:
        elements += plain(read_part(part, options, Schema(("price",)), Report(warnings.append)))
    return parts, elements, warnings


def skipped(warnings):
    return [warning for warning in warnings if warning.startswith("Skipped")]


@pytest.mark.parametrize("seed", range(40))
def test_parts_of_an_untidy_csv_give_the_same_rows_and_the_same_bad_lines(tmp_path, seed):
    rng = random.Random(seed)
    lines = [f"e{n},{n}.5,a|b{n},{rng.choice(TITLES)}" for n in range(40)]
    for extra in [*rng.sample(FILLERS, 3), *(f"bad,1,x,{title}" for title in rng.sample(TROUBLE, 2))]:
        lines.insert(rng.randrange(len(lines)), extra)
    text = 'A "title\n\nid,price,features,title\n' + "\n".join(lines) + rng.choice(["", "\n"])
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    path = write(tmp_path, text.encode(rng.choice(["utf-8", "utf-8-sig", "cp1252"])))
    options = {"skip_invalid": True, "comments": rng.choice([None, None, True, False])}
    whole = read(path, **options)
    parts, elements, warnings = read_in_parts(path, rng.randint(1, 300), **options)
    assert len(parts) > 2
    assert len(elements) >= 35
    assert elements == whole.elements
    assert skipped(warnings) == skipped(whole.warnings)


def test_every_part_reads_numbers_as_the_top_of_the_file_shows_them(tmp_path):
    path = write(tmp_path, "id;price;features\na;2,5;x\n" + "b;1.234;x\n" * 20)
    assert [e["costs"]["price"] for e in read_in_parts(path, 30)[1]] == [2.5] + [1234] * 20


@pytest.mark.parametrize("size", [1, 100, 1000])
def test_parts_of_json_lines_give_every_row_and_name_the_true_line(tmp_path, size):
    lines = [json.dumps({"id": n, "costs": {"price": n}, "features": [n]}) for n in range(60)]
    path = write(tmp_path, "\r\n".join(lines).encode("utf-8-sig"))
    parts, elements, _ = read_in_parts(path, size)
    assert len(parts) > 2
    assert [element["id"] for element in elements] == list(map(str, range(60)))
    lines[50] = "{"
    assert "line 51: " in refusal(read_in_parts, write(tmp_path, "\n".join(lines)), size)


@pytest.mark.parametrize("group", [7, 100, 1000])
def test_parts_of_parquet_give_every_row_and_name_the_true_row(tmp_path, group):
    records = [{"id": str(n), "price": float(n), "features": [n]} for n in range(300)]
    parts, elements, _ = read_in_parts(write_parquet(tmp_path, records, row_group_size=group), 1000)
    assert len(parts) > 2
    assert [element["id"] for element in elements] == list(map(str, range(300)))
    records[250]["price"] = -1.0
    assert "row 251: " in refusal(read_in_parts, write_parquet(tmp_path, records, row_group_size=group), 1000)


@pytest.mark.parametrize(
    "saving", [lambda text: gzip.compress(text.encode()), lambda text: text.encode("utf-16")]
)
def test_a_file_that_cannot_be_cut_is_one_part(tmp_path, saving):
    parts, elements, _ = read_in_parts(write(tmp_path, saving("id,price,features\n" + "a,1,x\n" * 30)), 10)
    assert (len(parts), len(elements)) == (1, 30)
