"""A small file of any format, read whole as rows of cells."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from streamer._formats.files.formats import delimited
from streamer._formats.files.formats.delimited import Dialect, Line
from streamer._formats.files.formats.json_document import JsonText
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.cells import is_blank
from streamer._formats.files.rows.header import Wanted
from streamer._formats.files.source import Source
from streamer._formats.files.text import Places, text_blocks
from streamer._model.errors import BadRow, InputError

MAX_GRID_BYTES = 256 << 20

GridRow = tuple[int, list[Any]]


class Grid(NamedTuple):
    """The rows that are not empty, any header and title among them."""

    places: Places
    rows: list[GridRow]
    semicolons: bool = False

    def error(self, number: int, cause: object) -> InputError:
        return InputError(f"{self.places(number)}: {str(cause).removesuffix('.')}.")


def read_grid(source: Source, kind: str, wanted: Wanted, delimiters: str) -> Grid:
    """`wanted` picks a workbook's sheet or a text's delimiter. With no header, `delimiters` are tried."""
    if kind != "delimited":
        return binary_grid(source, kind, wanted)
    header, head, lines = delimited.open_text(source, wanted, ReadOptions())
    if header and wanted.columns and wanted.all_in(header.cells):
        delimiter = header.delimiter
    else:
        delimiter = delimited.common_delimiter((text for _, text in head), delimiters)
    width = len(delimited.split_line(head[-1][1], delimiter) or ()) if head else 0
    return text_grid(lines, Dialect(delimiter, width), Places(source.name), source.report)


def text_grid(lines: Iterable[Line], dialect: Dialect, places: Places, report: Report) -> Grid:
    grid = Grid(places, [], dialect.delimiter == ";")
    for number, cells in delimited.rows(iter(lines), dialect, places, report):
        if isinstance(cells, BadRow):
            raise grid.error(number, cells)
        if not all(map(is_blank, cells)):
            grid.rows.append((number, cells))
    return grid


def binary_grid(source: Source, kind: str, wanted: Wanted) -> Grid:
    if kind == "xlsx":
        from streamer._formats.files.formats.workbook import open_sheet

        with open_sheet(source, None, wanted, "Save the one that is meant in a file of its own.") as sheet:
            return Grid(sheet.places, list(sheet.rows))
    if kind == "parquet":
        from streamer._formats.files.formats.parquet import column_names, open_parquet, python_values, slices

        with open_parquet(source) as file:
            names = column_names(file)
            if wanted.columns and wanted.all_in(names):
                names = [name for name in names if wanted.count_in([name])]
            rows, size = [names], 0
            for _, columns in slices(file, names=names):
                if (size := size + columns.nbytes) > MAX_GRID_BYTES:
                    raise InputError(
                        f"{source.name} is read whole, and is over the limit of {MAX_GRID_BYTES >> 20} MiB."
                    )
                rows += [list(record.values()) for record in python_values(columns)]
        return Grid(Places(source.name, "row"), list(enumerate(rows)))
    if kind == "arrow":
        raise InputError(
            f"{source.name} is an Arrow file, which is read only for elements. Save it as Parquet."
        )
    array = load_array(source)
    if array.ndim not in (1, 2):
        raise InputError(f"{source.name} has the shape {array.shape}, not one of rows and columns.")
    rows = (array[:, None] if array.ndim == 1 else array).tolist()
    return Grid(Places(source.name, "row"), list(enumerate(rows, 1)))


def load_array(source: Source) -> Any:
    """Return the array of a .npy file, or the one array of a .npz file."""
    import numpy as np

    with source.seekable() as stream:
        try:
            loaded = np.load(stream, allow_pickle=False)
            arrays = [loaded] if isinstance(loaded, np.ndarray) else list(loaded.values())
        except Exception as error:  # numpy passes on whatever its header's parser, or zipfile, raises
            raise InputError(
                f"{source.name} cannot be read as a NumPy array of plain values: {error}"
            ) from None
    if len(arrays) != 1 or not isinstance(arrays[0], np.ndarray):
        raise InputError(f"{source.name} holds {len(arrays)} entries. Save the one array with numpy.save.")
    return arrays[0]


def json_values(source: Source, encoding: str | None = None) -> list[tuple[int, Any]]:
    """Return the entries of a file that is one list, or else its values, each with its line."""
    text = JsonText(text_blocks(source, encoding, cut_lines=True), Places(source.name))
    values: list[tuple[int, Any]] = []
    if text.take("["):
        line, values = text.line, [(line, value) for line, value, _ in text.entries()]
        if text.peek():
            values = [(line, [value for _, value in values])]
    while text.peek():
        values.append(text.value()[:2])
    return values
