"""The options that say how to read a file of elements."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import typer

from producers._files.options import ReadOptions

Format = Literal["csv", "tsv", "json", "jsonl", "parquet", "xlsx", "edges", "movielens"]

Files = Annotated[
    list[str],
    typer.Argument(
        help="Elements, an edge list, a MovieLens folder, - for standard input, or generated:KIND:COUNT.",
        metavar="FILE...",
    ),
]


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Input")


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    format: Annotated[Format | None, _option("The format, if the content does not show it.")] = None
    id_column: Annotated[str, _option("The column of ids.", "NAME")] = "id"
    features_column: Annotated[str, _option("The column of labels: a|b, or a:0.5|b:2.", "NAME")] = "features"
    vector_column: Annotated[str, _option("The column of vectors, in place of labels.", "NAME")] = "vector"
    skip_invalid: Annotated[bool, _option("Count bad rows and go on.")] = False
    encoding: Annotated[str | None, _option("The code page, such as cp1251.", "NAME")] = None
    delimiter: Annotated[str | None, _option("What separates columns: a character, or tab.", "CHAR")] = None
    decimal: Annotated[str | None, _option("The decimal mark: point or comma.", "MARK")] = None
    comments: Annotated[bool | None, _option("Whether lines that start with # are comments.")] = None
    label_separator: Annotated[str | None, _option("What separates labels, if not |.", "TEXT")] = None
    plain_labels: Annotated[bool, _option("A colon is part of a label, and starts no weight.")] = False
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None
    knapsacks: Annotated[
        int | None, _option("For edge lists and MovieLens: how many costs c1, c2, ... to make.", "D")
    ] = None
    user: Annotated[int, _option("For MovieLens: the user to recommend to.", "ID")] = 1
    seed: Annotated[int, _option("Seeds generated elements, costs and orders.", "N")] = 0

    def build(self) -> ReadOptions:
        return ReadOptions(**asdict(self))
