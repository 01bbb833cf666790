"""A snapshot: the summary at one moment, in a form that never changes."""

import functools
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from streamer._model.errors import InputError
from streamer._model.objectives import OBJECTIVES
from streamer._model.problem import LATEST_SETTINGS, Problem
from streamer._summary.contents import Contents
from streamer._summary.snapshots import container
from streamer._summary.snapshots.stored_contents import from_document, to_document
from streamer._summary.stored_arrays import require

if TYPE_CHECKING:
    from streamer._summary.interface import LiveSummary

KIND = "snapshot"
VERSION = 3
ID_PATTERN = re.compile(r"[0-9]{8}T[0-9]{12}Z-[0-9a-f]{6}")
"""An id is its time, to the microsecond, and a random tail. So ids sort by time."""

_FIRST_SETTINGS = (
    *("objective", "budgets", "max_items", "robustness", "epsilon", "algorithm", "buckets", "reserve"),
    *("prune", "removal_cost", "max_memory", "targets", "label_weights", "saturation"),
)
_LATEST_OBJECTIVES = ("probabilistic-coverage", "log-det")
_TIME = "%Y%m%dT%H%M%S%fZ"


@dataclass(frozen=True, eq=False)
class StoredSnapshot:
    id: str
    problem: Problem
    contents: Contents = field(repr=False)
    offsets: Mapping[int, int]
    """For each partition, the offset of the first message that the snapshot has not seen."""
    ladder_state: Mapping[str, Any] | None = field(repr=False)
    """What `Ladder.restore` needs, in a resumable snapshot."""

    @classmethod
    def take(
        cls, summary: "LiveSummary", offsets: Mapping[int, int] | None = None, *, resumable: bool = False
    ) -> Self:
        id_ = f"{datetime.now(UTC):{_TIME}}-{secrets.token_hex(3)}"
        state = summary.state() if resumable else None
        contents = (
            summary.contents()
        )  # This comes first, as it may find the targets that the problem then has.
        return cls(id_, summary.problem, contents, dict(offsets or {}), state)

    @property
    def created_at(self) -> datetime:
        return _time_of(self.id)

    def describe(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "created_at": self.created_at.isoformat(timespec="seconds").replace("+00:00", "Z"),
            "elements_seen": self.contents.elements_seen,
            "size": self.contents.kept.size,
            "bytes": self._file_size,
            "offsets": {str(partition): offset for partition, offset in sorted(self.offsets.items())},
        }

    @functools.cached_property
    def _file_size(self) -> int:
        return len(self.to_bytes())

    def to_bytes(self) -> bytes:
        settings = self.problem.to_document()
        # Where version 1 can hold all but `max_dropped`, an older replica or library still reads it.
        is_latest = bool(settings.keys() & LATEST_SETTINGS) or settings["objective"] in _LATEST_OBJECTIVES
        is_latest |= self.problem.label_weights is not None and OBJECTIVES[self.problem.objective].root != 1
        later = is_latest or any(settings[name] for name in settings.keys() - _FIRST_SETTINGS)
        is_plain = not (later or self.ladder_state or isinstance(settings["targets"], Mapping))
        document = {
            "id": self.id,
            "problem": {name: settings[name] for name in _FIRST_SETTINGS} if is_plain else settings,
            "contents": to_document(self.contents),
            "offsets": dict(self.offsets),
            "ladder": self.ladder_state,
        }
        # Version 2 has no parts for groups, and would take a merged ladder for one with its guarantee.
        needs_3 = is_latest or self.problem.group_by or (self.ladder_state and self.contents.shed)
        data = container.pack(KIND, 1 if is_plain else 3 if needs_3 else 2, document)
        vars(self)["_file_size"] = len(data)
        return data

    def save(self, path: str | os.PathLike[str]) -> None:
        container.write_atomically(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str], function: object = None) -> Self:
        """Read a snapshot file. One with a custom objective needs its `function` to answer."""
        try:
            with open(path, "rb") as file:
                # Any other file, however large, is refused on its first bytes.
                data = file.read(len(container.MAGIC))
                data += file.read() if data == container.MAGIC else b""
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from error
        return cls.from_bytes(data, str(path), function)

    @classmethod
    def from_bytes(cls, data: bytes, place: str, function: object = None) -> Self:
        _, document = container.unpack(data, KIND, VERSION, place)
        try:
            settings, offsets, state = document["problem"], document["offsets"], document["ladder"]
            # Passing our own `function` also makes one that the file names an error.
            problem = Problem(**settings, function=function if settings["objective"] == "custom" else None)
            require(ID_PATTERN.fullmatch(document["id"]) and _time_of(document["id"]), "id")
            require(all(type(n) is int and n >= 0 for pair in offsets.items() for n in pair), "offsets")
            require(state is None or isinstance(state, dict), "ladder")
            snapshot = cls(
                document["id"], problem, from_document(problem, document["contents"]), offsets, state
            )
        except (LookupError, TypeError, AttributeError) as error:
            raise container.DamagedFile(
                f"{place} is damaged: a part is missing or malformed: {error}."
            ) from None
        except ValueError as error:
            raise container.DamagedFile(f"{place} is damaged: {str(error).rstrip('.')}.") from None
        vars(snapshot)["_file_size"] = len(data)
        return snapshot


def _time_of(id_: str) -> datetime:
    return datetime.strptime(id_.partition("-")[0], _TIME).replace(tzinfo=UTC)
