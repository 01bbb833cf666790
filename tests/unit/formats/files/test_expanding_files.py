"""Small files that expand: each is read, or refused with the limit, in bounded memory and work."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from streamer._formats.files.formats import delimited
from streamer._formats.files.side_files.ids import read_ids
from tests.support.environment import CHECKOUT
from tests.support.files import read, refusal, write, write_workbook

READER = """
import json, re, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
from streamer._formats.files.reading import read_batches
from streamer._model.errors import InputError
try:
    outcome = sum(map(len, read_batches(sys.argv[1])))
except InputError as error:
    outcome = str(error)
print(json.dumps([outcome, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) >> 10]))
"""


def outcome_within_800_mib(path):
    if sys.platform != "linux":
        pytest.skip("the peak of memory is read from /proc")
    done = subprocess.run([sys.executable, "-c", READER, path], cwd=CHECKOUT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    outcome, peak = json.loads(done.stdout)
    assert peak < 800
    return outcome


def repeated(text, count):
    return pyarrow.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])


def write_columns(folder, columns, **options):
    path = str(folder / "small.parquet")
    table = pyarrow.table({"id": range(len(next(iter(columns.values()))))} | columns)
    pyarrow.parquet.write_table(table, path, compression="zstd", store_schema=False, **options)
    return path


def test_a_dictionary_column_that_expands_is_read_in_small_batches(tmp_path):
    path = write_columns(tmp_path, {"features": repeated("x", 3000), "note": repeated("n" * 200_000, 3000)})
    assert outcome_within_800_mib(path) == 3000


@pytest.mark.parametrize("kind", ["labels", "zeros", "prefixes"])
def test_other_encodings_that_expand_give_small_batches_too(tmp_path, kind):
    from streamer._formats.files.formats.parquet import open_parquet, slices
    from streamer._formats.files.source import open_source

    options, offsets = {}, np.arange(0, 10_001, 10, dtype=np.int32)
    if kind == "labels":
        column = pyarrow.ListArray.from_arrays(offsets, repeated("n" * 4000, 10_000))
    elif kind == "zeros":
        column = pyarrow.ListArray.from_arrays(offsets * 500, np.zeros(5_000_000))
    else:
        column = pyarrow.array(["n" * 40_000] * 1000)
        options = {"use_dictionary": False, "column_encoding": {"features": "DELTA_BYTE_ARRAY"}}
    with (
        open_source(write_columns(tmp_path, {"features": column}, **options)) as source,
        open_parquet(source) as file,
    ):
        sizes = [(len(batch), batch.nbytes) for _, batch in slices(file)]
    assert sum(rows for rows, _ in sizes) == 1000
    assert max(size for _, size in sizes) < 10 << 20


def test_a_page_past_the_limit_is_refused_before_it_is_decompressed(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer._formats.files.formats.parquet_sizes.MAX_PAGE_BYTES", 1 << 20)
    path = write_columns(
        tmp_path, {"features": ["n" * 3000] * 1000}, use_dictionary=False, data_page_size=1 << 30
    )
    assert "over the limit of 1 MiB" in refusal(read, path, ())


def test_a_list_of_ids_leaves_the_other_columns_unread(tmp_path):
    path = write_columns(tmp_path, {"note": repeated("n" * 200_000, 100_000)})
    assert len(read_ids(path)) == 100_000
    assert "limit of 256 MiB" in refusal(read_ids, path, column="note")


@pytest.mark.parametrize(
    ("member", "mark", "filler"),
    [
        ("xl/sharedStrings.xml", b"HUGE", b"n"),
        ("xl/sharedStrings.xml", b"HUGE", b"</t><t>n"),
        ("xl/worksheets/sheet1.xml", b"4321", b"1"),
        ("xl/styles.xml", b"Calibri", b"n"),
    ],
)
def test_a_workbook_with_one_huge_cell_is_refused(tmp_path, member, mark, filler):
    small, path = (
        write_workbook(tmp_path, {"Data": [["id", "features"], [4321, "HUGE"]]}),
        str(tmp_path / "huge.xlsx"),
    )
    with (
        zipfile.ZipFile(small) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        member = next(
            name
            for name in [member, *source.namelist()]
            if name in source.namelist() and mark in source.read(name)
        )
        for name in source.namelist():
            before, found, after = source.read(name).partition(mark)
            with target.open(name, "w") as stream:
                stream.write(before)
                stream.writelines([filler * ((1 << 20) // len(filler))] * 70 if name == member else [found])
                stream.write(after)
    assert "over the limit of" in outcome_within_800_mib(path)


@pytest.mark.parametrize("line", [b"\n", b"b,x\n", b'b","x\n', b"b," + b"x" * 1000 + b"\n"], ids=range(4))
def test_an_unclosed_quote_is_refused_at_the_limit_of_a_cell(tmp_path, monkeypatch, line):
    block = gzip.compress(line * ((1 << 20) // len(line)))
    path = write(tmp_path, gzip.compress(b'id,features\na,"x\n') + block * 2000, "big.csv.gz")
    parse, long_parses = delimited._parse, []
    monkeypatch.setattr(
        delimited, "_parse", lambda text, *rest: long_parses.append(text) or parse(text, *rest)
    )
    message = refusal(read, path, ())
    assert "line 2: a cell opens a quote" in message
    assert "limit" in message
    assert len(long_parses) < 2000


def test_quotes_that_never_close_are_not_scanned_again_for_every_skipped_line(tmp_path):
    path = write(tmp_path, 'id,features\na,"x\n' + 'b","x\n' * 100_000)
    assert "quotes" in refusal(read, path, (), skip_invalid=True)
