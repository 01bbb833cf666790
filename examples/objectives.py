"""Two objectives of your own, each with a state. Run this file to try them on generated articles."""

import math
import random

from streamer import Element, Summary


class GraphCut:
    """How well a set stands for a collection, less how alike its items are (Lin and Bilmes, 2010).

    Two items are as alike as the labels that they share. `counts` has how often the collection has each
    label. It is monotone while `penalty` is at most a half, and the set is part of the collection.
    """

    def __init__(self, counts: dict[str, int], penalty: float = 0.4) -> None:
        self.counts, self.penalty = counts, penalty

    def start(self) -> dict[str, int]:
        return {}

    def gain(self, state: dict[str, int], element: Element) -> float:
        return sum(self.counts[x] - self.penalty * (2 * state.get(x, 0) + 1) for x in element.features)

    def add(self, state: dict[str, int], element: Element) -> dict[str, int]:
        for label in element.features:
            state[label] = state.get(label, 0) + 1
        return state


class Mixture:
    """A weighted sum of objectives, given as pairs of a weight and an objective."""

    def __init__(self, *parts: tuple) -> None:
        self.parts = parts

    def start(self) -> list:
        return [objective.start() for _, objective in self.parts]

    def gain(self, state: list, element: Element) -> float:
        pairs = zip(self.parts, state, strict=True)
        return sum(weight * objective.gain(own, element) for (weight, objective), own in pairs)

    def add(self, state: list, element: Element) -> list:
        return [objective.add(own, element) for (_, objective), own in zip(self.parts, state, strict=True)]


class ManyAuthors:
    """The square root of each author's count of items, added up."""

    def start(self) -> dict[str, int]:
        return {}

    def gain(self, state: dict[str, int], element: Element) -> float:
        count = state.get(element.meta["author"], 0)
        return math.sqrt(count + 1) - math.sqrt(count)

    def add(self, state: dict[str, int], element: Element) -> dict[str, int]:
        return state | {element.meta["author"]: state.get(element.meta["author"], 0) + 1}


if __name__ == "__main__":
    rng, topics = random.Random(0), [f"topic{n}" for n in range(40)]
    articles = [
        {"id": n, "features": rng.sample(topics, 4), "meta": {"author": rng.choice("abcde")}}
        for n in range(500)
    ]
    counts = {topic: sum(topic in article["features"] for article in articles) for topic in topics}
    summary = Summary(
        objective="custom", function=Mixture((1, GraphCut(counts)), (200, ManyAuthors())), max_items=5
    )
    summary.add(articles)
    print("Authors:", *sorted(item.meta["author"] for item in summary.recommend().items))
