"""Ids for rows that have none, and what becomes of neighbouring rows that share one."""

import re
from collections.abc import Sequence

from streamer._formats.files.rows.batching import Reading
from streamer._model.wording import quoted

_ID_LIKE = re.compile(r"(?i:sku|isbn\d*|asin|handle|uuid|key|slug|(?:.*[\W_])?id)|.*[a-z](?:Id|ID)")


def note_numbering(reading: Reading, names: Sequence[str] | None = None, unit: str = "rows") -> None:
    """Say that rows are known by their numbers. `names` are the columns, if the file has any."""
    name, first = reading.places.name, reading.numbering.next
    if reading.options.id_column == "" and not reading.options.publishing:
        return
    message = f"{name} has no ids, so its {unit} are numbered from {first:,}."
    if names is not None:
        likely = next(filter(_ID_LIKE.fullmatch, names), None)
        message += (
            f" For other ids, name a column{f' such as {quoted(likely)}' if likely else ''} with --id-column."
        )
    if reading.options.publishing:
        message += " A second file published later would get the same numbers, and replace these rows."
    reading.report.warn_once(("numbered", name), message)


def comes_again(id_: str) -> str:
    return (
        f"the id {quoted(id_)} comes again. The later row replaces the earlier one; their labels are not "
        "joined. To join them, pass --repeated-ids merge."
    )


class RepeatedIds:
    """A shop's export gives each variant of a product a row, and often only the first has the labels."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._id: object = None
        self._row: object = None

    def drops(self, id_: object, row: object, number: int) -> bool:
        """Say whether this row is to be left out, since the one above has its id."""
        id_ = id_.strip() if type(id_) is str else id_
        if id_ != self._id or id_ is None or id_ == "":
            self._id, self._row = id_, row
            return False
        rule = self._reading.options.repeated_ids
        if rule is None and row != self._row:
            self._reading.warn(
                number, f"{comes_again(str(id_))} To keep the first of such rows, pass --repeated-ids first."
            )
        return rule == "first"
