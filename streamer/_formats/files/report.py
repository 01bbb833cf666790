"""What a reader has to tell, besides the elements."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

from streamer._model.errors import InputError

_SKIPPED_ROWS_SHOWN = 10


@dataclass
class Report:
    """Counts for one run over any number of files. `tell` gets each warning as it arises."""

    tell: Callable[[str], None] = warnings.warn
    bytes_read: int = 0
    skipped: int = 0
    told: set[object] = field(default_factory=set)
    vector_names: tuple[str, ...] = ()
    """The columns that made the first vector, if it came from several."""

    def warn_once(self, topic: object, message: str) -> None:
        if topic not in self.told:
            self.told.add(topic)
            self.tell(message)

    def bad_row(self, place: Callable[[], str], cause: str, skip: bool) -> None:
        """Count the row, or with `skip` false, stop. `place` is called only for a row that is shown."""
        cause = cause if cause.endswith((".", "?")) else cause + "."
        if not skip:
            raise InputError(f"{place()}: {cause} Fix the row, or pass --skip-invalid.")
        self.skipped += 1
        if self.skipped <= _SKIPPED_ROWS_SHOWN:
            self.tell(f"Skipped {place()}: {cause}")
        elif self.skipped == _SKIPPED_ROWS_SHOWN + 1:
            self.tell("Further skipped rows are only counted.")
