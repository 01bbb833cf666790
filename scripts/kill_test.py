"""Kill the service with SIGKILL 50 times on Apache Kafka, and compare it with an undisturbed run.

Run it from the checkout, in the environment that scripts/test makes: python -m scripts.kill_test
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.apache_kafka import ApacheKafka
from tests.support.kills import outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ApacheKafka() as kafka, tempfile.TemporaryDirectory() as folder:
        disturbed, undisturbed, kinds = outcomes(kafka, "kills", Path(folder), options.kills, options.seed)
    print(f"{options.kills} kills:", ", ".join(f"{count} {kind}" for kind, count in kinds.items()))
    print(f"{undisturbed['elements_seen']:,} elements seen, {len(undisturbed['kept'])} kept")
    for name, expected in undisturbed.items():
        print(f"{name}: {'equal' if disturbed[name] == expected else 'DIFFERENT'}")
    return 0 if disturbed == undisturbed else 1


if __name__ == "__main__":
    sys.exit(main())
