"""One pass over the movies, and from that one summary a list for each user, without what they have watched.

    python examples/movies.py path/to/ml-latest-small [--user 1] [--user 2] [--genre Comedy]

The folder is a MovieLens data set, from GroupLens (Harper and Konstan, 2015).
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

import streamer

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", type=Path, help="a MovieLens folder, with movies.csv and ratings.csv")
parser.add_argument("--user", type=int, action="append", help="repeatable; by default the first three")
parser.add_argument("--genre", help="only movies of this genre")
arguments = parser.parse_args()

movies = pd.read_csv(arguments.folder / "movies.csv", index_col="movieId")
ratings = pd.read_csv(arguments.folder / "ratings.csv")
users = arguments.user or ratings.userId.unique()[:3]
for user in set(users) - set(ratings.userId):
    parser.error(f"user {user} has rated nothing")

# A movie is the unit vector of its ratings, so two are alike if the same people rated them.
cells = movies.index.get_indexer(ratings.movieId), ratings.userId.factorize()[0]
vectors = csr_array((ratings.rating, cells), (len(movies), ratings.userId.nunique()))
vectors = diags_array(1 / np.maximum(np.sqrt((vectors**2).sum(axis=1)), 1e-12)) @ vectors

# The labels are the best known movies. A set is worth its likeness to each, times the user's rating of that.
known = ratings.movieId.value_counts().index[:1000]
names = movies.title[known].drop_duplicates()
summary = streamer.Summary(
    objective="facility-location",
    targets=vectors[movies.index.get_indexer(names.index)].toarray(),
    target_names=names,
    max_items=10,
    champions=3,
    group_by=["genres"],
)
summary.add_matrix(vectors, ids=movies.index, meta=movies)
print(summary)

for user in users:
    watched = ratings[ratings.userId == user].set_index("movieId").rating
    tastes = {names[movie]: rating for movie, rating in watched.items() if movie in names and rating >= 3}
    answer = summary.recommend(
        remove=watched.index,
        weights=tastes,
        other_weight=0 if tastes else 1,
        where=arguments.genre and {"genres": arguments.genre},
        max_per=None if arguments.genre else {"genres": 4},
        explain=True,
    )
    share = int(100 * answer.value / answer.upper_bound) if answer.items else 0
    print(f"\nUser {user}: {answer.note or f'at least {share}% of the best possible'}")
    for item in answer.items:
        print(f"  {item.id:>6}  {item.meta['title']}, like {item.covers[0]}")
