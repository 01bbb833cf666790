"""What a user can settle about a file."""

import codecs
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from streamer._model.errors import InputError
from streamer._model.wording import quoted

if TYPE_CHECKING:
    from streamer._model.batch import Batch, Schema

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of that name. None means: work it out from the file."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: bool | None = None
    sheet: str | None = None
    id_column: str | None = None
    """Empty to number the rows, whatever columns they have."""
    features_column: Sequence[str] = ()
    text_column: Sequence[str] = ()
    vector_column: str | None = None
    vector_columns: Sequence[str] = ()
    """Names and patterns. One text may hold several, with commas between."""
    quality_column: str | None = None
    keep_column: Sequence[str] = ()
    repeated_ids: str | None = None
    clock: str | None = None
    label_separator: str | None = None
    plain_labels: bool = False
    skip_invalid: bool = False
    knapsacks: int | None = None
    user: int = 1
    seed: int = 0
    publishing: bool = False
    """No option: `produce` sets it, since what it sends joins whatever the topic has."""
    fields: Sequence[str] = ()
    """No option: the summary needs these in the meta, so they stay there as labels, and are in no pattern."""
    generator: "Callable[[str, Any], Iterator[Batch]] | None" = None
    """No option: makes the elements of `generated:KIND:COUNT`, from that name and the `Reading`."""

    @property
    def id_name(self) -> str:
        return "id" if self.id_column is None else self.id_column

    @property
    def columns(self) -> list[str]:
        """Every column that is named."""
        single = filter(None, (self.id_column, self.vector_column, self.quality_column))
        several = (self.features_column, self.text_column, self.vector_columns, self.keep_column, self.fields)
        return [*single, *(name for names in several for name in names)]

    @property
    def names_columns(self) -> bool:
        return self.names(*(name for name in vars(self) if "_column" in name))

    def wants_vectors(self, schema: "Schema") -> bool:
        """Say whether there are targets. Automatic ones have no dimension before the first vector."""
        return bool(schema.dimension) or (schema.for_producer and not self.publishing)

    def keeping(self, fields: Sequence[str]) -> "ReadOptions":
        return replace(self, fields=tuple(fields))

    def names(self, *options: str) -> bool:
        """Say whether any of these options differs from its default."""
        return any(getattr(self, option) != getattr(ReadOptions, option) for option in options)

    def _check_columns(self) -> None:
        for option in ("features_column", "text_column", "vector_columns", "keep_column"):
            value = getattr(self, option)
            if option == "vector_columns" and isinstance(value, str):
                value = [name.strip() for name in value.split(",") if name.strip()] or [value]
            names = [value] if isinstance(value, str | int) else () if value is None else value
            object.__setattr__(self, option, tuple(dict.fromkeys(map(str, names))))
        # A settings file may spell out the usual names, and then means no more than the defaults do.
        if self.vector_column == "vector" and (
            self.features_column or self.text_column or self.vector_columns
        ):
            object.__setattr__(self, "vector_column", None)
        if self.features_column == ("features",) and (self.vector_column or self.vector_columns):
            object.__setattr__(self, "features_column", ())
        if self.vector_columns and (self.vector_column or self.features_column):
            raise InputError(
                "--vector-columns cannot go with --vector-column or --features-column. Choose one."
            )
        if self.text_column and (self.vector_column or self.vector_columns):
            raise InputError(
                "An element has labels or a vector, so --text-column cannot go with a vector's columns."
            )
        for option, choices in (("repeated_ids", ("last", "first", "merge")), ("clock", ("m:ss", "h:mm"))):
            if (value := getattr(self, option)) not in (None, *choices):
                flag = option.replace("_", "-")
                raise InputError(
                    f"--{flag} is {quoted(str(value))}. Give {' or '.join(map(quoted, choices))}."
                )

    def __post_init__(self) -> None:
        self._check_columns()
        if self.encoding is not None:
            try:
                b"a".decode(self.encoding, "ignore")
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {quoted(self.encoding)} is not known. Try utf-8, cp1251 or shift-jis."
                ) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(f'--delimiter is {quoted(delimiter)}. Give one character, or "tab".')
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            decimal = {"point": ".", "comma": ","}.get(self.decimal.lower(), self.decimal)
            if decimal not in (".", ","):
                raise InputError(f'--decimal is {quoted(decimal)}. Give "point" or "comma".')
            object.__setattr__(self, "decimal", decimal)
        if self.seed < 0:
            raise InputError(f"--seed is {self.seed}, but must be 0 or more.")
        if self.label_separator == "":
            raise InputError("--label-separator is empty.")
