"""The checkpoint files: the newest, and the one before it to fall back on."""

import logging
from contextlib import suppress
from pathlib import Path

import msgspec

from streamer._consumer.deletions.pending import PendingDeletion, PendingDeletions
from streamer._consumer.expiry import Expiry
from streamer._consumer.persistence.changed_settings import refusal, settings_to_go_on_with
from streamer._consumer.rows.topic import RowTopic
from streamer._consumer.state import ConsumerState, open_summary
from streamer._formats.messages.options import MessageOptions, differences, stored_form
from streamer._model.problem import Problem
from streamer._summary.elements.width import Lengths
from streamer._summary.snapshots.container import DamagedFile, pack, unpack, write_atomically

log = logging.getLogger(__name__)

_KIND, _VERSION = "checkpoint", 3


class Checkpoints:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._newest_good: Path | None = None
        root.mkdir(parents=True, exist_ok=True)
        _remove(list(root.glob(".*.tmp")))

    def load(
        self, problem: Problem, messages: MessageOptions | None = None, *, may_differ: bool = False
    ) -> ConsumerState | None:
        """Return the newest state that is whole, or None if there is no checkpoint to go on from.

        With `may_differ`, one that was made with other settings opens with those.
        """
        damage = []
        for path in reversed(self._paths()):
            try:
                state = _read(path, problem, messages, may_differ)
            except (DamagedFile, OSError) as error:
                damage.append(str(error))
                continue
            if damage:
                log.warning("%s Falling back to the checkpoint before it, %s.", " ".join(damage), path.name)
            self._newest_good = path
            return state
        if damage:
            raise DamagedFile(
                f"No checkpoint can be read. {' '.join(damage)} Restore a backup, or remove "
                f"{self._root} to read the topic again from its beginning."
            )
        return None

    def write(self, state: ConsumerState) -> None:
        """After an OSError the older files are as they were."""
        older = self._paths()
        path = self._root / f"{int(older[-1].stem) + 1 if older else 1:012}.checkpoint"
        document = {
            "problem": state.summary.problem.to_document(),
            "ladder": state.summary.state(),
            "topic": state.topic,
            "topic_id": state.topic_id,
            "offsets": state.offsets,
            "fences": msgspec.to_builtins(state.pending.by_token),
            "missing_history": state.missing_history,
            "leader_epochs": state.leader_epochs,
            "key_forms": sorted(state.key_forms),
            "fresh_share": state.fresh_share,
            "expiry": state.expiry.marks,
            "lengths": state.lengths and list(state.lengths.counts.items()),
            "rows": state.rows and state.rows.to_document(state.summary.keeps),
        }
        write_atomically(path, pack(_KIND, _VERSION, document))
        _remove([other for other in older if other != self._newest_good])
        self._newest_good = path

    def _paths(self) -> list[Path]:
        return sorted(self._root.glob("[0-9]" * 12 + ".checkpoint"))


def _read(
    path: Path, problem: Problem, messages: MessageOptions | None, may_differ: bool
) -> ConsumerState | None:
    _, document = unpack(path.read_bytes(), _KIND, _VERSION, str(path))
    problem = settings_to_go_on_with(problem, Problem(**document["problem"]), path.parent.parent, may_differ)
    messages = messages and messages.keeping(problem.meta_fields)
    try:
        summary = open_summary(problem, document["ladder"] or {})
    except ValueError as error:
        raise DamagedFile(f"{path} is damaged: {error}.") from None
    rows = document.get("rows")
    if other := differences(stored_form(messages), rows["options"] if rows else {}):
        if not summary.elements_seen:  # The options that rejected every message have been mended.
            return None
        raise refusal(other, path.parent.parent, "--rebuild-on-change does not cover how messages are read. ")
    return ConsumerState(
        summary,
        document["topic"],
        document["topic_id"],
        document["offsets"],
        PendingDeletions(msgspec.convert(document["fences"], dict[str, PendingDeletion])),
        document["missing_history"],
        # Version 1 has none of the rest.
        document.get("leader_epochs", {}),
        frozenset(document.get("key_forms", ())),
        document.get("fresh_share", 1.0),
        rows=RowTopic.open(messages, problem.schema, rows) if messages else None,
        expiry=Expiry([(at, ends) for at, ends in document.get("expiry", ())]),
        lengths=Lengths(dict(document["lengths"])) if document.get("lengths") else None,
    )


def _remove(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
