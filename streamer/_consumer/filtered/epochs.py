"""Decides which of the workers' messages count, so that each raw offset does exactly once."""

import logging
import secrets

from msgspec.structs import replace

from streamer._consumer.filter_messages import FilterState, Forwarded
from streamer._consumer.persistence.pace import Pace
from streamer._consumer.settings import IngestSettings
from streamer._consumer.state import ConsumerState
from streamer._formats.messages.options import stored_form
from streamer._summary.ladder import Ladder

log = logging.getLogger(__name__)

_LEAST_STATE_SECONDS = 0.1


class Epochs:
    """A refusal is final only for the ladder that made it, and for what that ladder grows into.

    A restart, a rebuild or a renewal begins a new epoch. What was screened in an earlier one is ignored,
    and the workers go back to the service's offsets. A gap is mended in the same way.
    """

    def __init__(self, settings: IngestSettings) -> None:
        self.begun = self.repeats = self.outdated = 0
        self._settings = settings
        self._epoch = ""
        self._ladder: Ladder | None = None
        self._renewals = 0
        self._shown: FilterState | None = None
        self._pace = Pace(_LEAST_STATE_SECONDS)

    def end_epoch(self) -> None:
        self._ladder = self._shown = None

    def forget_copy(self) -> None:
        """Make the next worker get a new copy of the ladder, as the last may hold a deleted element."""
        self._shown = None

    def admits(self, state: ConsumerState, message: Forwarded) -> bool:
        """Say whether the message continues the state's offsets. All before it must have been applied."""
        if message.refused.count:
            # Had those elements arrived, a worn ladder would have renewed itself first.
            state.summary.screening_ladder().renew_if_worn()
        at = state.offsets.get(message.partition)
        if message.epoch != self.epoch_of(state):
            self.outdated += 1
        elif at is not None and message.end <= at:
            self.repeats += 1
        elif message.start == at:
            return True
        else:
            # Part of a message cannot be taken: its counts are of the whole range.
            log.info(
                "A filter worker sent partition %d from offset %d, and %s is next. The workers go back.",
                *(message.partition, message.start, at),
            )
            self.outdated += 1
            self.end_epoch()
        return False

    def show(self, state: ConsumerState, known: str) -> FilterState:
        """Return the state for workers. Copying a large ladder is paced, so it may be a little behind."""
        epoch, shown = self.epoch_of(state), self._shown
        tag = f"{epoch}-{state.summary.screening_ladder().revision}"
        if shown is not None and shown.tag == tag:
            shown = replace(shown, offsets=state.offsets, leader_epochs=state.leader_epochs)
        elif shown is None or self._pace.due(busy=False):  # Workers may be waiting for it.
            with self._pace.working():
                shown = self._copy(state, tag)
        self._shown = shown
        return replace(shown, problem=None, ladder=None) if shown.tag == known else shown

    def _copy(self, state: ConsumerState, tag: str) -> FilterState:
        ladder = state.summary.screening_ladder()
        return FilterState(
            epoch=self._epoch,
            tag=tag,
            raw_topic=self._settings.topic,
            topic=self._settings.filtered_topic or "",
            group=self._settings.group_id,
            offsets=state.offsets,
            leader_epochs=state.leader_epochs,
            message_options=stored_form(self._settings.messages),
            problem=ladder.problem.to_document(),
            ladder=ladder.state(),
        )

    def epoch_of(self, state: ConsumerState) -> str:
        ladder = state.summary.screening_ladder()
        if ladder is not self._ladder or ladder.renewals != self._renewals:
            self._epoch, self._shown = secrets.token_hex(8), None
            self._ladder, self._renewals = ladder, ladder.renewals
            self.begun += 1
        return self._epoch
