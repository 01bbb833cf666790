"""Where kept elements came from, in partitions that compaction may have thinned.

An id that is deleted by request and published again loses its own partition's copy of the deletion to
compaction. A reader may then meet the new version first and another partition's copy later, and must
not take that for news. Held in memory alone; where an origin is unknown, the deletion wins.
"""

from itertools import compress

from streamer._consumer.decode import Tombstone
from streamer._kafka.reader import RecordRun
from streamer._model.batch import Batch, Ints
from streamer._model.validation.structure_checks import pieces
from streamer._summary.interface import LiveSummary

_LEAST_ROOM = 1024


class KeptOffsets:
    def __init__(self) -> None:
        self.by_id: dict[bytes, tuple[int, int]] = {}
        self._thinned: set[int] = set()
        self._room = _LEAST_ROOM

    def forget(self, batches: list[tuple[Batch, Ints]]) -> None:
        """Call before other versions of these ids are added."""
        for batch, _ in batches if self.by_id else ():
            for name in self.by_id.keys() & pieces(batch.ids):
                del self.by_id[name]

    def outlives(self, tombstone: Tombstone, partition: int) -> bool:
        """Say whether the kept version was published after this deletion by request, met in `partition`."""
        if tombstone.deletion is None or (origin := self.by_id.get(tombstone.id.encode())) is None:
            return False
        (source, offset), ends = origin, tombstone.deletion.ends
        return source != partition and source < len(ends) and offset >= ends[source]

    def note(
        self, summary: LiveSummary, run: RecordRun, start: int, batches: list[tuple[Batch, Ints]]
    ) -> None:
        """Call once the batches of a run that began at offset `start` are added."""
        if run.next_offset - start > len(run.records):
            self._thinned.add(run.partition)
        # Compaction goes by key, so it suits only messages of one element.
        if run.partition not in self._thinned or sum(len(batch) for batch, _ in batches) > len(run.records):
            return
        for batch, positions in batches:
            names = pieces(batch.ids)
            for row in summary.keeps(map(bytes.decode, names)).nonzero()[0]:
                self.by_id[names[row]] = run.partition, run.records[positions[row]].offset
        if len(self.by_id) > self._room:
            kept = summary.keeps(map(bytes.decode, self.by_id))
            self.by_id = dict(compress(self.by_id.items(), kept))
            self._room = _LEAST_ROOM + 2 * len(self.by_id)
