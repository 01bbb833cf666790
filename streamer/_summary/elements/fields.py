"""One field of many elements' meta at once."""

from typing import Any

import msgspec

from streamer._model.batch import Texts
from streamer._model.fields import cell_of
from streamer._model.validation.structure_checks import pieces


class FieldReader:
    def __init__(self, field: str) -> None:
        self.field = field
        try:
            holder: Any = msgspec.defstruct("Meta", [("cell", Any, None)], rename={"cell": field}, gc=False)
        except ValueError:  # msgspec takes no name with a quotation mark or a control character.
            holder = None
        self._decoder = msgspec.json.Decoder(list[holder])

    def __call__(self, metas: Texts | None, count: int) -> list[Any]:
        """Return each element's cell, or None. Where the field is spelled as given, no other is decoded."""
        if metas is None or not len(metas.data):
            return [None] * count
        texts = pieces(metas)
        try:
            cells = [meta.cell for meta in self._decoder.decode(b"[%b]" % b",".join(texts))]
        except (msgspec.DecodeError, AttributeError):
            cells = []
        if len(cells) != count:
            cells = [None] * count
        for row in [row for row, cell in enumerate(cells) if cell is None] if None in cells else ():
            cells[row] = cell_of(msgspec.json.decode(texts[row] or b"null"), self.field)
        return cells
