"""One catalogue, saved in every usual way, gives the same elements."""

import bz2
import gzip
import io
import json
import lzma
import sys
import unicodedata

import pytest

from tests.support.files import read, refusal, write, write_parquet, write_workbook

ELEMENTS = [
    {"id": "007", "costs": {"price": 12.5}, "features": {"jazz": 1, "été": 1}, "meta": {"title": "Café"}},
    {"id": "NA", "costs": {"price": 1250.75}, "features": {"pop": 0.5}, "meta": {"title": 'A, "B"; C'}},
    {"id": "7", "costs": {"price": 3}, "features": {}, "meta": {"title": "Two\nlines"}},
]
HEADER = "id,price,features,title\n"
ROWS = '007,12.5,jazz|été,Café\nNA,1250.75,pop:0.5,"A, ""B""; C"\n7,3,,"Two\nlines"\n'
CSV = HEADER + ROWS
GERMAN = (
    'id;price;features;title\n007;12,5;jazz|été;Café\nNA;1.250,75;pop:0,5;"A, ""B""; C"\n7;3;;"Two\nlines"\n'
)
TSV = "id\tprice\tfeatures\ttitle\n007\t12.5\tjazz|été\tCafé\n"
TSV += 'NA\t1250.75\tpop:0.5\tA, "B"; C\n7\t3\t\t"Two\nlines"\n'
LINES = "".join(json.dumps(element, ensure_ascii=False) + "\n" for element in ELEMENTS)
FLAT = [
    {"id": "007", "price": 12.5, "features": "jazz|été", "title": "Café"},
    {"id": "NA", "price": 1250.75, "features": "pop:0.5", "title": 'A, "B"; C'},
    {"id": "7", "price": 3.0, "features": None, "title": "Two\nlines"},
]

LAYOUTS = {
    "csv": CSV,
    "tsv": TSV,
    "semicolons and decimal commas": GERMAN,
    "a line that names the separator": "sep=;\n" + GERMAN,
    "capitals and spaces in the header": " ID , Price,FEATURES ,title\n" + ROWS,
    "a title above the header": 'Spring "sale, 2026\nExported,today\n\n' + CSV,
    "a header written as a comment": "# " + CSV,
    "comments": "# id, features\n" + HEADER + "# it's \"odd\n" + ROWS + "#end\n",
    "empty rows": "\n" + HEADER + ",,,\n  \n" + ROWS + "\n,,,\n",
    "no last line end": CSV[:-1],
    "spaces around cells": CSV.replace("007,12.5,jazz|été,", ' "007" , 12.5, jazz | été , '),
    "a trailing separator": CSV.replace("title\n", "title,\n").replace("Café", "Café,"),
    "currency and thousands": CSV.replace("12.5", "$12.50").replace("1250.75", '"$1,250.75"'),
    "ids guarded from Excel": CSV.replace("007", '="007"'),
    "labels as a printed list": CSV.replace("jazz|été", "\"['jazz', 'été']\""),
    "labels as numpy prints them": CSV.replace("jazz|été", "['jazz' 'été']"),
    "joined files": CSV.replace("NA,", HEADER + "NA,"),
    "json lines": LINES,
    "json lines with comments and gaps": "// export\n\n" + LINES.replace("\n", "\n\n"),
    "json list": json.dumps(ELEMENTS, indent=2, ensure_ascii=False),
    "json on one line": json.dumps(ELEMENTS),
    "json list in an object": json.dumps({"count": 3, "tags": ["a"], "items": ELEMENTS, "next": None}),
    "indented json objects in a row": "\n".join(json.dumps(element, indent=1) for element in ELEMENTS),
    "flat json records": json.dumps(FLAT),
    "json keys in capitals": LINES.replace('"id"', '"ID"').replace('"costs"', '"Costs"'),
}
SAVINGS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252 and crlf": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_encoding_gives_the_same_elements(tmp_path, layout):
    for name, saving in SAVINGS.items():
        assert read(write(tmp_path, saving(LAYOUTS[layout]), "export")).elements == ELEMENTS, name


@pytest.mark.parametrize("text", [CSV, LINES, LAYOUTS["json list"]], ids=["csv", "lines", "list"])
@pytest.mark.parametrize("saving", ["utf-16", "windows-1252 and crlf", "byte-order mark", "gzip"])
def test_a_pipe_that_gives_one_byte_at_a_time_reads_the_same(monkeypatch, text, saving):
    class Trickle(io.BytesIO):
        def read1(self, size):
            return self.read(1)

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Trickle(SAVINGS[saving](text))))
    assert read("-").elements == ELEMENTS


def test_a_clean_file_gives_no_warning_and_a_guessed_code_page_gives_one(tmp_path):
    assert read(write(tmp_path, CSV)).warnings == []
    (warning,) = read(write(tmp_path, CSV.encode("cp1252"))).warnings
    assert "Windows-1252" in warning
    assert "--encoding" in warning


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Москва", "cp1251"), ("カタログ", "shift-jis"), ("café", "mac-roman"), ("产品", "gbk")],
)
def test_another_code_page_is_refused_until_it_is_named(tmp_path, word, encoding):
    path = write(tmp_path, f"id,price,features\na,1,x\n{word},1,x\n".encode(encoding))
    message = refusal(read, path)
    assert "line 3" in message
    assert "--encoding" in message
    assert read(path, encoding=encoding).ids == ["a", word]


def test_a_label_is_the_same_with_its_accent_saved_apart(tmp_path):
    text = CSV.replace("été", unicodedata.normalize("NFD", "été"))
    assert read(write(tmp_path, text)).elements == ELEMENTS


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    rows = [["Spring sale"], [], [None, *FLAT[0]], *([None, *record.values()] for record in FLAT)]
    assert read(write_workbook(tmp_path, {"Notes": [["hello"]], "Data": rows})).elements == ELEMENTS


@pytest.mark.parametrize("piped", [False, True])
def test_parquet_is_read_flat_or_nested(tmp_path, monkeypatch, piped):
    for records in FLAT, ELEMENTS:
        path = write_parquet(tmp_path, records)
        if piped:
            data = gzip.compress((tmp_path / "catalog.parquet").read_bytes())
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert read("-" if piped else path).elements == ELEMENTS
