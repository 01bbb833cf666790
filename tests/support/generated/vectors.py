"""Generated embeddings, and how well some of them stand for all. Nothing here imports the product."""

import heapq

import numpy as np


def unit(vectors):
    vectors = np.asarray(vectors, np.float64)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def clustered(count, seed=0, width=24, clusters=60):
    """Generated: clusters of very unequal size, all somewhat alike."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, clusters + 1)
    centres = rng.normal(size=(clusters, width))[rng.choice(clusters, count, p=shares / shares.sum())]
    return centres + 0.6 * rng.normal(size=(count, width)) + 0.7


def coverage(vectors, rows):
    """Return the sum of each vector's cosine with the nearest of `rows`."""
    vectors = unit(vectors)
    return (vectors @ vectors[rows].T).max(axis=1, initial=0).sum()


def full_greedy(vectors, count):
    vectors = unit(vectors).astype(np.float32)
    best, rows = np.zeros(len(vectors), np.float32), []
    similarities = vectors @ vectors.T
    heap = [(-np.inf, row) for row in range(len(vectors))]
    while len(rows) < count:
        row = heapq.heappop(heap)[1]
        gain = float(np.maximum(similarities[row] - best, 0).sum())
        if heap and gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row))
        else:
            rows.append(row)
            best = np.maximum(best, similarities[row])
    return rows


def share_of_the_way(vectors, rows, greedy_rows=None):
    """Return 0 for rows as good as a random pick, and 1 for rows as good as greedy's."""
    rng = np.random.default_rng(0)
    low = np.mean([coverage(vectors, rng.choice(len(vectors), len(rows), False)) for _ in range(10)])
    high = coverage(vectors, greedy_rows or full_greedy(vectors, len(rows)))
    return (coverage(vectors, rows) - low) / (high - low)
