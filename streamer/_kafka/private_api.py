"""Every use of kafka-python's internals. pyproject.toml allows only the version that these were tested on."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from kafka import KafkaConsumer, errors
from kafka.consumer.fetcher import Fetcher
from kafka.net import KafkaConnectionManager, KafkaNetClient, NetworkSelector
from kafka.structs import OffsetAndMetadata

from streamer._kafka.records import KafkaRecord, read_records

_PYTHON_BYTES_A_RECORD = 100


def make_client(client_class: Any, **options: Any) -> Any:
    """A client starts a thread before it connects, and by itself leaves that running if it fails."""
    with ExitStack() as on_failure:

        def net_client(**config: Any) -> Any:
            client = KafkaNetClient(**config)
            on_failure.callback(client.close)
            return client

        client = client_class(**options, kafka_client=net_client)
        on_failure.pop_all()
        return client


def connection_error(address: str, options: dict[str, Any], timeout: float) -> BaseException | None:
    """Log in to one broker once, and return why that failed. The clients only retry, and then time out."""
    net = NetworkSelector()
    manager = KafkaConnectionManager(net, **options | {"bootstrap_servers": address})
    try:
        node = manager.cluster.bootstrap_brokers()[0].node_id
        connection = manager.get_connection(node, timeout * 1000, refresh_metadata_on_err=False)
        net.poll(timeout * 1000, connection.init_future)
        future = connection.init_future
        error: BaseException | None = future.exception if future.is_done else errors.KafkaTimeoutError()
        return error
    finally:
        manager.close()
        net.close()


def send_request(admin: Any, request: Any, node: int) -> Any:
    try:
        return admin._manager.run(admin._manager.send, request, node)
    except RuntimeError as error:  # Another thread has closed the client.
        raise errors.KafkaConnectionError(str(error)) from None


def stop_producer(producer: Any, timeout: float) -> None:
    """`close` alone flushes first, and leaves the thread running if that times out."""
    producer._sender.force_close()
    with suppress(errors.KafkaError):
        producer.close(timeout=timeout)


def disown_producer(producer: Any) -> None:
    """In a forked child, keep `close`, which also runs at exit, from touching what the parent still uses."""
    producer._closed = True


class BoundedConsumer(KafkaConsumer):  # type: ignore[misc]
    """Gives committed `KafkaRecord`s. A poll ends at `poll_bytes` after decompression, plus one record."""

    def __init__(self, poll_bytes: int, **options: Any) -> None:
        super().__init__(isolation_level="read_committed", max_poll_records=poll_bytes, **options)
        self._fetcher.__class__ = _FetcherOfBytes

    def place(self, partition: Any) -> tuple[int, int]:
        """Return the next offset, and the leader epoch of the message before it, or -1."""
        position = self._subscription.assignment[partition].position
        return position.offset, position.leader_epoch

    def go_to(self, partition: Any, offset: int, leader_epoch: int) -> None:
        """With an epoch, a poll raises `LogTruncationError` if the log no longer leads there (KIP-320)."""
        self._subscription.assignment[partition].seek(OffsetAndMetadata(offset, "", leader_epoch))


class _FetcherOfBytes(Fetcher):  # type: ignore[misc]
    """Counts in bytes where its base counts in records."""

    def _append(self, drained: Any, part: Any, most: int, update_offsets: bool) -> int:
        if not part:
            return 0
        if part.leader_epoch < 0 and (state := self._subscriptions.assignment.get(part.topic_partition)):
            # Otherwise a fetch that brings nothing would erase the position's epoch.
            part.leader_epoch = state.position.leader_epoch if state.position else -1
        before = part.bytes_read
        super()._append(drained, part, most, update_offsets)
        return int(part.bytes_read - before)

    class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        def take(self, most: int) -> list[KafkaRecord]:
            self._maybe_raise_next_inline_exception()
            records, enough = [], self.bytes_read + most
            try:
                for record in self.record_iterator:
                    records.append(record)
                    if self.bytes_read >= enough:
                        break
            except errors.KafkaError as error:
                if not records:
                    raise
                self._next_inline_exception = error
            return records

        def _unpack_records(self, named: Any, batches: Any, *_: Any) -> Iterator[KafkaRecord]:
            for batch in batches:
                if not batch.validate_crc():
                    raise errors.CorruptRecordError(f"partition {named.partition}: a checksum does not match")
                for record, size in self._committed(named, batch):
                    if record.offset >= self.fetch_offset:
                        self.bytes_read += size + _PYTHON_BYTES_A_RECORD
                        self.next_fetch_offset = record.offset + 1
                        yield record
                if batch.magic >= 2:
                    self.next_fetch_offset = max(self.fetch_offset, batch.next_offset)
            self.drain()

        def _committed(self, named: Any, batch: Any) -> Iterator[tuple[KafkaRecord, int]]:
            topic, partition = named
            if batch.magic < 2:
                old = [
                    KafkaRecord(topic, partition, r.offset, r.timestamp or -1, r.key, r.value, [])
                    for r in batch
                ]
                return ((record, len(record.value or b"")) for record in old)
            self.leader_epoch = batch.leader_epoch
            self._consume_aborted_transactions_up_to(batch.last_offset)
            # The log cleaner may have taken the marker out of a control batch (KAFKA-7467).
            if batch.is_control_batch and any(marker.abort for marker in batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            if batch.is_control_batch or self._is_batch_aborted(batch):
                return iter(())
            return read_records(
                topic, partition, batch, bytes(memoryview(batch._buffer)[batch.HEADER_STRUCT.size :])
            )
