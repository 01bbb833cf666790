"""What the consumer is told."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from streamer._formats.messages.options import MessageOptions
from streamer._kafka.retention import retention_configs
from streamer._kafka.settings import KafkaSettings, check_topic_name
from streamer._model.errors import InputError
from streamer._model.problem import Problem


@dataclass(frozen=True, kw_only=True)
class IngestSettings:
    problem: Problem
    kafka: KafkaSettings
    topic: str
    state_dir: Path
    messages: MessageOptions | None = None
    """Given where `topic` is another program's, which is then only read."""
    filtered_topic: str | None = None
    """Where filter workers put what they pass of `topic`. With it, `topic` is read only to rebuild."""
    partitions: int = 1
    """How many partitions the topic gets if it has to be created."""
    group: str | None = None
    """The consumer group that offsets are committed to; `streamer-TOPIC` unless given."""
    dead_letter_topic: str | None = None
    accept_gaps: bool = False
    """Go on where unread messages are gone, or the topic was made anew."""
    embedded: bool = False
    """The broker is the service's own, so its topic is new at every start."""
    start_from: Path | None = None
    """A resumable snapshot that a fresh state folder starts from."""
    retention: str | None = None
    """For a topic that has to be created; what the other settings need, unless given."""
    on_objective_error: Literal["stop", "reject"] = "stop"
    withdraw_rejected: bool = False
    """A rejected element whose id can be read also deletes that id's earlier version."""
    rebuild_on_change: bool = False
    """Answer from a state that was made with other settings, while one with these is built."""
    auto_rebuild: bool = True
    rebuild_on: Literal["wear", "robustness"] = "wear"
    max_wear: float = 0.03
    snapshot_interval: float = 2.0
    """Seconds between automatic snapshots while messages arrive; 0 for none."""
    checkpoint_interval: float = 10.0
    """Seconds between automatic checkpoints while messages arrive; 0 for none."""
    keep_snapshots: int = 5
    keep_requested: int = 20

    def __post_init__(self) -> None:
        check_topic_name(self.topic)
        if self.messages:
            messages = replace(self.messages.keeping(self.problem.meta_fields), topic=self.topic)
            object.__setattr__(self, "messages", messages)
        if self.filtered_topic is not None:
            self.problem.refuse_workers("--raw-topic")
            check_topic_name(self.filtered_topic)
            if len({self.topic, self.filtered_topic, self.dead_letter_topic}) < 3:
                raise InputError("--raw-topic, --topic and --dead-letter-topic must all differ.")
        if self.dead_letter_topic is not None:
            check_topic_name(self.dead_letter_topic)
        if self.dead_letter_topic == self.topic:
            raise InputError("--dead-letter-topic must differ from --topic, or bad messages would circle.")
        retention_configs(self.topic_retention)
        if not 0 < self.max_wear < 1:
            raise InputError("--max-wear must be a share over 0 and under 1, such as 0.03.")
        for field in "snapshot_interval", "checkpoint_interval":
            if not 0 <= getattr(self, field) < math.inf:
                raise InputError(f"--{field.replace('_', '-')} must be a number of seconds, 0 or more.")
        for field in "partitions", "keep_snapshots", "keep_requested":
            if getattr(self, field) < 1:
                raise InputError(f"--{field.replace('_', '-')} must be at least 1.")

    @property
    def topic_retention(self) -> str:
        if self.problem.window and not self.retention:
            return f"{math.ceil(2 * self.problem.window / 86_400)}d"
        return self.retention or ("forever" if self.auto_rebuild else "broker")

    @property
    def may_create_topic(self) -> bool:
        return self.messages is None or self.embedded

    @property
    def rejects_failing(self) -> bool:
        return self.on_objective_error == "reject" and self.problem.function is not None

    @property
    def group_id(self) -> str:
        return self.group or f"streamer-{self.topic}"
