"""Kill one of two services with SIGKILL 50 times on Apache Kafka, under queries and changes.

No request through `Client` may fail, and no answer may be further behind than its `age_seconds` says.
Run it from the checkout, in the environment that scripts/test makes: python -m scripts.failover_test
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

from tests.support.failover import Outcome, kill_in_turn
from tests.support.kafka.apache_kafka import ApacheKafka


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options, kills = parser.parse_args(), itertools.count(1)

    def tell(outcome: Outcome) -> None:
        print(
            f"Kill {next(kills)}: {outcome.answers:,} answers, {outcome.deletions:,} deletions, "
            f"{len(outcome.failures)} failed, {len(outcome.outdated)} older than they said.",
            flush=True,
        )

    with ApacheKafka() as kafka, tempfile.TemporaryDirectory() as folder:
        outcome = kill_in_turn(kafka, "failover", Path(folder), options.kills, options.seed, tell)
    print(f"The replica moved {outcome.replica_moves} times. The greatest age was {outcome.oldest:g} s.")
    print(f"{outcome.within_age:,} answers had a deleted item, as their age allowed.")
    for fault in (faults := outcome.failures + outcome.outdated)[:20]:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
