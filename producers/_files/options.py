"""What a user can settle about a file."""

import codecs
from dataclasses import dataclass

from producers._model.errors import InputError
from producers._model.wording import quoted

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
    id_column: str = "id"
    features_column: str = "features"
    vector_column: str = "vector"
    label_separator: str | None = None
    plain_labels: bool = False
    skip_invalid: bool = False
    knapsacks: int | None = None
    user: int = 1
    seed: int = 0

    def names(self, *options: str) -> bool:
        """Say whether any of these options differs from its default."""
        return any(getattr(self, option) != getattr(ReadOptions, option) for option in options)

    def __post_init__(self) -> None:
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
