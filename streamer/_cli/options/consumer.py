"""The options of the service's consumer. Each but `raw_topic` is the same field in `IngestSettings`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from streamer._cli.frame.groups import option

_option = partial(option, panel="Consumer")


@dataclass(frozen=True, kw_only=True)
class ConsumerOptions:
    topic: Annotated[str, _option("The topic of elements. It is created if missing.", "NAME")] = "elements"
    raw_topic: Annotated[
        str | None, _option("Where producers publish, if filter workers feed --topic.", "NAME")
    ] = None
    partitions: Annotated[int, _option("How many partitions a new topic gets.", "N")] = 1
    group: Annotated[
        str | None, _option("The group that offsets are committed to; streamer-TOPIC unless given.", "NAME")
    ] = None
    dead_letter_topic: Annotated[str | None, _option("Where bad messages go, with reasons.", "NAME")] = None
    accept_gaps: Annotated[
        bool,
        _option("Go on where unread messages are gone, or the topic is new.", None, "--accept-gaps"),
    ] = False
    start_from: Annotated[
        Path | None, _option("A snapshot that an empty state folder starts from.", "SNAPSHOT")
    ] = None
    retention: Annotated[
        str | None, _option("For a new topic: forever, compact, broker, or a time such as 30d.", "TIME")
    ] = None
    on_objective_error: Annotated[
        Literal["stop", "reject"], _option("What to do when a custom objective fails on one element.")
    ] = "stop"
    withdraw_rejected: Annotated[
        bool,
        _option("A rejected element also deletes its id's earlier version.", None, "--withdraw-rejected"),
    ] = False
    rebuild_on_change: Annotated[
        bool,
        _option(
            "If the settings changed, answer from the old state and rebuild.", None, "--rebuild-on-change"
        ),
    ] = False
    auto_rebuild: Annotated[bool, _option("Rebuild from the topic when the summary is worn.")] = True
    rebuild_on: Annotated[
        Literal["wear", "robustness"], _option("When answers suffer, or when little robustness is left.")
    ] = "wear"
    max_wear: Annotated[float, _option("The wear that starts a rebuild at once.", "SHARE")] = 0.03
    snapshot_interval: Annotated[
        float, _option("Time between automatic snapshots while messages arrive; 0 for none.", "SECONDS")
    ] = 2.0
    checkpoint_interval: Annotated[
        float, _option("Time between checkpoints while messages arrive; 0 for none.", "SECONDS")
    ] = 10.0
    keep_snapshots: Annotated[int, _option("How many of the latest snapshots to keep.", "N")] = 5
    keep_requested: Annotated[int, _option("How many snapshots that were asked for to keep.", "N")] = 20

    def fields(self) -> dict[str, Any]:
        """The consumer's own topic is the one that producers publish to."""
        fields = dict(vars(self))
        if (raw_topic := fields.pop("raw_topic")) is not None:
            fields |= {"topic": raw_topic, "filtered_topic": self.topic}
        return fields
