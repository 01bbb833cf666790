"""The options that say how to read a file of elements."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer

from streamer._formats.files.options import ReadOptions

Format = Literal[
    "csv",
    "tsv",
    "json",
    "jsonl",
    "parquet",
    "arrow",
    "xlsx",
    "npy",
    "npz",
    "mtx",
    "libsvm",
    "text",
    "edges",
    "movielens",
]

Files = Annotated[
    list[str],
    typer.Argument(
        help="A table, an array, text, edges, a folder, - for a pipe, or generated:KIND:COUNT.",
        metavar="FILE...",
    ),
]


def _generated_batches(path: str, reading: Any) -> Iterator[Any]:
    from producers._generated import generated_batches

    return generated_batches(path, reading)


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Input")


@dataclass(frozen=True, kw_only=True)
class ColumnOptions:
    """How a row becomes an element, in a file or in a message."""

    id_column: Annotated[str | None, _option("The column of ids, if not id.", "NAME")] = None
    features_column: Annotated[
        list[str] | None,
        _option("A column of labels (a|b, or a:0.5|b:2), if not features. Repeatable.", "NAME"),
    ] = None
    text_column: Annotated[
        list[str] | None, _option("A column whose words are the labels. Repeatable.", "NAME")
    ] = None
    vector_column: Annotated[str | None, _option("The column of vectors, if not vector.", "NAME")] = None
    vector_columns: Annotated[
        str | None,
        _option("Columns of numbers that make the vector: a,b,c or a pattern such as `f*`.", "PATTERN"),
    ] = None
    quality_column: Annotated[str | None, _option("A number that multiplies the row's weights.", "NAME")] = (
        None
    )
    keep_column: Annotated[
        list[str] | None, _option("Keep the column of labels as a field too, to filter by.", "NAME")
    ] = None
    label_separator: Annotated[str | None, _option("What separates labels, if not |.", "TEXT")] = None
    plain_labels: Annotated[bool, _option("A colon is part of a label, and starts no weight.")] = False
    decimal: Annotated[str | None, _option("The decimal mark: point or comma.", "MARK")] = None
    clock: Annotated[str | None, _option("What a cell such as 3:10 is: m:ss or h:mm.", "FORM")] = None

    def build(self) -> ReadOptions:
        return ReadOptions(**asdict(self), generator=_generated_batches)


@dataclass(frozen=True, kw_only=True)
class InputOptions(ColumnOptions):
    format: Annotated[Format | None, _option("The format, if the content does not show it.")] = None
    repeated_ids: Annotated[
        Literal["last", "first", "merge"] | None,
        _option("Of rows with one id, keep the last, keep the first of neighbours, or merge their labels."),
    ] = None
    skip_invalid: Annotated[bool, _option("Count bad rows and go on.")] = False
    encoding: Annotated[str | None, _option("The code page, such as cp1251.", "NAME")] = None
    delimiter: Annotated[str | None, _option("What separates columns: a character, or tab.", "CHAR")] = None
    comments: Annotated[bool | None, _option("Whether lines that start with # are comments.")] = None
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None
    knapsacks: Annotated[
        int | None, _option("For edge lists and MovieLens: how many costs c1, c2, ... to make.", "D")
    ] = None
    user: Annotated[int, _option("For MovieLens: the user to recommend to.", "ID")] = 1
    seed: Annotated[int, _option("Seeds generated elements, costs and orders.", "N")] = 0
