"""Reading small files in tests."""

from typing import NamedTuple

import pytest

from producers._generated import generated_batches
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import read_batches
from streamer._formats.files.report import Report
from streamer._model.batch import Schema
from streamer._model.errors import InputError
from streamer._model.validation.validate import elements_of


class Read(NamedTuple):
    elements: list
    warnings: list
    skipped: int

    @property
    def ids(self):
        return [element["id"] for element in self.elements]


def write(folder, content, name="catalog.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def plain(batches):
    """Return elements whose features are a map from text to weight, however they were batched."""
    elements = [element for batch in batches for element in elements_of(batch)]
    for element in elements:
        if isinstance(element.get("features"), list):
            element["features"] = dict.fromkeys(map(str, element["features"]), 1.0)
    return elements


def read(path, costs=("price",), **options):
    warnings = []
    report = Report(warnings.append)
    elements = plain(
        read_batches(str(path), ReadOptions(**options, generator=generated_batches), Schema(costs), report)
    )
    return Read(elements, warnings, report.skipped)


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def write_workbook(folder, sheets, name="catalog.xlsx"):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return str(folder / name)


def write_parquet(folder, records, name="catalog.parquet", **options):
    import pyarrow
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records), folder / name, **options)
    return str(folder / name)
