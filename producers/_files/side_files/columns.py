"""Named columns of a text table, as text."""

from collections.abc import Iterator, Sequence

from producers._files.formats import delimited
from producers._files.report import BadRow
from producers._files.rows.batching import Reading
from producers._files.rows.header import ColumnError, Wanted, names_in, require_column
from producers._files.source import open_source
from producers._model.errors import InputError


def read_columns(path: str, wanted: Sequence[str], reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and its cells in the wanted columns."""
    reading = reading.about(path)
    with open_source(path, reading.report) as source:
        header, _, lines = delimited.open_text(source, Wanted([[name] for name in wanted]), reading.options)
        if header is None:
            raise InputError(f"{path} is empty.")
        try:
            indexes = [require_column(names_in(header.cells), name, "Rename one.") for name in wanted]
        except ColumnError as error:
            raise InputError(f"{reading.places(header.first_line)}: {error}") from None
        width = len(header.cells)
        below = (line for line in lines if line[0] > header.last_line)
        dialect = delimited.Dialect(header.delimiter, width, reading.options.comments)
        for number, cells in delimited.rows(below, dialect, reading.places, reading.report):
            if isinstance(cells, BadRow):
                reading.bad_row(number, str(cells))
            elif len(cells) > max(indexes) and not "".join(cells[width:]).strip():
                if any(chosen := [cells[index].strip() for index in indexes]):
                    yield number, chosen
            elif "".join(cells).strip():
                reading.bad_row(number, f"the row has {len(cells)} cells and the header has {width}")
