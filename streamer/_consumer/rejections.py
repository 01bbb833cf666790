"""What becomes of bad messages: they are counted, logged, shown in the status, and passed on."""

import logging
import time
from collections import Counter, deque
from itertools import groupby
from operator import attrgetter

from streamer._consumer.decode import Messages
from streamer._consumer.status import RejectedMessage
from streamer._kafka.dead_letters import DeadLetters
from streamer._kafka.quiet_log import QuietLog

log = logging.getLogger(__name__)

_RECENT = 20
_SHOWN_ID_CHARACTERS = 200


class Rejections:
    def __init__(self, dead_letters: DeadLetters | None) -> None:
        self.counts: Counter[str] = Counter()
        self.recent: deque[RejectedMessage] = deque(maxlen=_RECENT)
        self.dead_letters = dead_letters
        self._log = QuietLog(log, "rejections")

    def note(self, messages: Messages) -> None:
        now = time.time()
        for index, group in groupby(messages.rejections, attrgetter("index")):
            record, found = messages.records[index], list(group)
            place = record.partition, record.offset
            for rejection in found:
                _, element_id, reason, field, detail = rejection
                self.counts[reason] += 1
                shown = element_id and element_id[:_SHOWN_ID_CHARACTERS]
                self.recent.append(RejectedMessage(now, *place, shown, reason, field, detail))
                self._log.warning("Rejected at partition %d, offset %d (%s): %s", *place, reason, rejection)
            if self.dead_letters:
                self.dead_letters.add(record, found)

    def pass_on(self) -> None:
        self._log.settle()
        if self.dead_letters:
            self.dead_letters.deliver()
