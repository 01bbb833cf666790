"""Summarises shards in parallel on a Dask bag, and merges the summaries. The stream is generated.

pip install ".[distributed]"
python examples/shards.py
"""

import random

import dask.bag

from streamer import Summary


def summarise(shard: int) -> Summary:
    rng, summary = random.Random(shard), Summary(budgets={"price": 40}, max_items=10)
    summary.add(
        {
            "id": f"{shard}-{row}",
            "costs": {"price": rng.uniform(1, 9)},
            "features": rng.sample(range(2000), rng.randint(1, 40)),
        }
        for row in range(5000)
    )
    return summary


if __name__ == "__main__":
    merged = dask.bag.from_sequence(range(8), npartitions=8).map(summarise).fold(Summary.merge).compute()
    answer = merged.recommend()
    print(merged)
    print(f"{len(answer.items)} items cover {answer.value:.0f} labels.")
    print(f"No set covers more than {answer.upper_bound:.0f}.")
