"""Five movies that together cover one user's favourites, without any that the user has watched.

    python examples/movies.py path/to/ml-latest-small [--user 1]

The folder is a MovieLens data set, from GroupLens (Harper and Konstan, 2015).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import streamer

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path, help="a MovieLens folder, with movies.csv and ratings.csv")
parser.add_argument("--user", type=int, default=1)
arguments = parser.parse_args()

movies = pd.read_csv(arguments.folder / "movies.csv", index_col="movieId")
ratings = pd.read_csv(arguments.folder / "ratings.csv")
watched = ratings[ratings.userId == arguments.user]
if watched.empty:
    parser.error(f"user {arguments.user} has rated nothing")

# A movie is the vector of its ratings, so two are alike if the same people liked them.
cells = movies.index.get_indexer(ratings.movieId), ratings.userId.factorize()[0]
vectors = csr_array((ratings.rating - ratings.rating.mean(), cells), (len(movies), ratings.userId.nunique()))
favourites = vectors[movies.index.get_indexer(watched.nlargest(50, "rating").movieId)].toarray()

summary = streamer.Summary(
    objective="facility-location",
    targets=favourites / np.linalg.norm(favourites, axis=1, keepdims=True),
    max_items=5,
    robustness=len(watched) + 5,
)
summary.add_matrix(vectors, ids=movies.index, meta=movies[["title"]])
print(summary)

seen = list(watched.movieId)
for heading in ("To watch next", "And after those"):
    answer = summary.recommend(remove=seen)
    print(f"\n{heading} (at least {int(100 * answer.value / answer.upper_bound)}% of the best possible):")
    for item in answer.items:
        print(f"  {item.id:>6}  {item.meta['title']}")
    seen += answer.ids
