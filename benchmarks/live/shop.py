"""A generated shop that runs through ten times its catalogue, with rebuilds off and on.

    python -m benchmarks.live.shop docs/figures/shop.png

Each round, a fifth of the catalogue is new or restocked, a fifth of the prices move by up to 10%, and a fifth
sells out, beginning with five pages of what each service shows.
"""

import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from benchmarks.live.window import greedy
from benchmarks.measure import Plan, Ratio
from producers import Producer
from tests.support.kafka import brokers
from tests.support.service import Service, running_service
from tests.support.shop import ids, problem_flags

SETTINGS = {"objective": "coverage", "budgets": {"price": 200}, "max_items": 20}
SIDES = {"rebuilds off": ["--no-auto-rebuild"], "rebuilds on": []}
ROUNDS, PAGES, SECONDS_A_ROUND, RESTOCKED = 50, 5, 2.0, 0.2


class Point(NamedTuple):
    value: float
    proved: float
    kept: int
    rebuilds: int


class Shop:
    def __init__(self, producer: Producer) -> None:
        self.live: dict[str, dict] = {}
        self._sold: list[dict] = []
        self._producer, self._dice, self._made = producer, random.Random(0), 0

    def _new(self) -> dict:
        """Some of the 3,000 tags are far more common than others."""
        dice, self._made = self._dice, self._made + 1
        tags = {int(3000 * dice.random() ** 2) for _ in range(dice.randint(3, 15))}
        return {"id": f"sku-{self._made}", "costs": {"price": dice.uniform(5, 50)}, "features": [*tags]}

    def _publish(self, products: list[dict]) -> None:
        self.live |= {product["id"]: product for product in products}
        self._producer.send_batch(products)
        self._producer.flush()

    def stock(self, count: int) -> None:
        self._dice.shuffle(self._sold)
        back = [self._sold.pop() for _ in range(min(len(self._sold), int(count * RESTOCKED)))]
        self._publish(back + [self._new() for _ in range(count - len(back))])

    def move_prices(self, count: int) -> None:
        moved = [self.live[id_] for id_ in self._dice.sample(list(self.live), count)]
        self._publish(
            [p | {"costs": {"price": p["costs"]["price"] * self._dice.uniform(0.9, 1.1)}} for p in moved]
        )

    def sell(self, shown: list[str], count: int) -> None:
        others = self._dice.sample(list(self.live), count)
        for id_ in list(dict.fromkeys(shown + others))[:count]:
            self._sold.append(self.live.pop(id_))
            self._producer.delete(id_)
        self._producer.flush()


def _pages(service: Service) -> list[str]:
    shown: list[str] = []
    for _ in range(PAGES):
        shown += ids(service.recommend(remove=shown))
    return shown


def run(plan: Plan) -> dict[str, list[Point]]:
    size, topic, points = plan.of(10_000), brokers.unique_topic(), {side: [] for side in SIDES}
    with ExitStack() as stack:
        broker, folder = (
            stack.enter_context(brokers.embedded()),
            stack.enter_context(tempfile.TemporaryDirectory()),
        )
        flags = ["--bootstrap-servers", broker.address, "--topic", topic, *problem_flags(SETTINGS)]
        services = {
            side: stack.enter_context(running_service(Path(folder, side), *flags, *own))
            for side, own in SIDES.items()
        }
        shop = Shop(stack.enter_context(Producer(broker.address, topic)))
        shop.stock(size)
        for _ in range(ROUNDS + 1):
            began, best, shown = time.monotonic(), greedy(SETTINGS, list(shop.live.values())), []
            for side, service in services.items():
                kept, answer = service.snapshot()["size"], service.recommend()
                shares = answer["value"] / best, answer["value"] / (answer["upper_bound"] or 1)
                points[side].append(Point(*shares, kept, service.status()["rebuild"]["completed"]))
                shown += _pages(service)
            print(*(some[-1] for some in points.values()), file=sys.stderr)
            shop.stock(size // 5)
            shop.move_prices(size // 5)
            shop.sell(shown, size // 5)
            time.sleep(max(0, began + SECONDS_A_ROUND - time.monotonic()))
    return points


def ratios(points: dict[str, list[Point]]) -> Iterator[Ratio]:
    for side, some in points.items():
        values, proved, kept, rebuilds = zip(*some, strict=True)
        detail = f"proved {statistics.median(proved):.2f}, {min(kept):,} to {max(kept):,} kept"
        detail += f", {rebuilds[-1]} rebuilds"
        yield Ratio(f"shop, {side}: value", "greedy on the live catalogue", values, detail, at_least=0.99)


def shop(plan: Plan) -> Iterator[Ratio]:
    return ratios(run(plan))


def plot(points: dict[str, list[Point]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    for column, (axes, name) in enumerate(
        zip(panels, ["value over greedy", "proved share", "kept"], strict=True)
    ):
        for side, some in points.items():
            axes.plot([k / 5 for k in range(len(some))], [point[column] for point in some], label=side)
        axes.set_ylabel(name)
        axes.grid(alpha=0.25)
    panels[0].legend(loc="lower left", ncols=2)
    panels[2].set(ylim=(0, None), xlabel="time, in catalogues sold")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    measured = run(Plan())
    plot(measured, Path(sys.argv[1]))
    for ratio in ratios(measured):
        print(f"{ratio.what}: median {ratio.median:.3f}, least {min(ratio.samples):.3f}; {ratio.detail}")
