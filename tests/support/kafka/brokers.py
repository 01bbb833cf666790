"""The brokers that tests share, and what every broker can do."""

import uuid
from contextlib import closing, contextmanager

from streamer._kafka.embedded import embedded_broker


class Broker:
    def __init__(self, address, kind):
        self.address = address
        self.kind = kind  # "apache" or "embedded"

    def create_topic(self, name, partitions=1, configs=None, replicas=None):
        """Create a topic, such as one with {"cleanup.policy": "compact"}, and wait for its leaders.

        `replicas` lists the nodes of a single partition, the leader first.
        """
        from kafka import KafkaAdminClient

        layout = {"num_partitions": partitions, "replication_factor": 1}
        if replicas:
            layout = {"assignments": {0: replicas}}
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            admin.create_topics({name: layout | {"configs": configs or {}}}, timeout_ms=60_000)
            admin.wait_for_topics([name], timeout_ms=60_000)
        return name

    def allow_only(self, name, *operations, kind="TOPIC"):
        """Leave every user only these operations, such as "DESCRIBE", on a topic or a "GROUP"."""
        from kafka import KafkaAdminClient
        from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

        resource = ResourcePattern(ResourceType[kind], name)
        acls = [ACL("User:*", "*", ACLOperation[op], ACLPermissionType.ALLOW, resource) for op in operations]
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            assert not admin.create_acls(acls)["failed"]


def unique_topic():
    return f"test-{uuid.uuid4().hex[:12]}"


@contextmanager
def embedded():
    with embedded_broker() as address:
        yield Broker(address, "embedded")
