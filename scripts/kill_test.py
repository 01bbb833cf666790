"""Kill the service with SIGKILL 50 times on Apache Kafka, and compare it with an undisturbed run.

Run it from the checkout, in the environment that scripts/test makes: python -m scripts.kill_test
Flags that it does not know, such as --max-kept 400, go to the service. The elements have the field `year`
to group by, and are sent as vectors under --objective log-det.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.kafka.apache_kafka import ApacheKafka, Cluster
from tests.support.kills import outcomes

REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.replication.factor": 3,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--broker-faults", type=int, default=0, help="kill or freeze leaders among three brokers"
    )
    options, settings = parser.parse_known_args()
    brokers = Cluster(controllers=3, settings=REPLICATED) if options.broker_faults else ApacheKafka()
    with brokers as kafka, tempfile.TemporaryDirectory() as folder:
        disturbed, undisturbed, kinds = outcomes(
            kafka, "kills", Path(folder), options.kills, options.seed, options.broker_faults, settings
        )
    print("Kills:", ", ".join(f"{count} {kind}" for kind, count in kinds.items()))
    print(f"{undisturbed['elements_seen']:,} elements seen, {len(undisturbed['kept'])} kept")
    for name, expected in undisturbed.items():
        print(f"{name}: {'equal' if disturbed[name] == expected else 'DIFFERENT'}")
    return 0 if disturbed == undisturbed else 1


if __name__ == "__main__":
    sys.exit(main())
