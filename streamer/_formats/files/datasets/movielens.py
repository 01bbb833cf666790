"""The paper's movie recommendation, from a MovieLens folder.

A movie is the vector of its ratings, each less the mean of all ratings. Its features are its positive dot
products with the movies that the chosen user rated. Memory grows with the movies and the users, times
that user's movies, and not with the ratings: those are read three times.
"""

import os
import random
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamer._formats.files.datasets.cost_names import cost_names
from streamer._formats.files.formats import delimited
from streamer._formats.files.rows.batching import Reading, checked_batches, chunked
from streamer._formats.files.rows.header import ColumnError, Wanted, names_in, require_column
from streamer._formats.files.source import open_source
from streamer._model.batch import Batch, Floats, Ints
from streamer._model.errors import BadRow, InputError
from streamer._model.written_numbers import NumberStyle

# For each knapsack, the genres that make a movie cheaper and those that make it dearer.
_GENRES = (
    ({"Comedy", "Horror"}, {"Adventure", "Action"}),
    ({"Drama", "Romance"}, {"Sci-Fi", "Fantasy"}),
)
_NUMBERS_IN_MEMORY = 1 << 21


class _Rating(NamedTuple):
    user: str
    movie: int
    stars: float


def movie_batches(folder: str, reading: Reading) -> Iterator[Batch]:
    movies_file, ratings_file = (_file(folder, name) for name in ("movies.csv", "ratings.csv"))
    names = cost_names(reading, "a MovieLens folder", most=len(_GENRES))
    movies = [cells for _, cells in _read_columns(movies_file, ("movieId", "title", "genres"), reading)]
    targets, similarity = _similarities(ratings_file, [id_ for id_, _, _ in movies], reading)
    order = random.Random(reading.options.seed).sample(range(len(movies)), len(movies))
    labels = np.array([movies[target][0] for target in targets], object)
    elements = (
        (row + 1, _element(movies[row], names, labels, similarity[row]), 16 * len(labels)) for row in order
    )
    return checked_batches(chunked(elements), reading.counting("movie number"))


def _file(folder: str, name: str) -> str:
    for path in (os.path.join(folder, name), os.path.join(folder, name + ".gz")):
        if os.path.isfile(path):
            return path
    raise InputError(
        f"{folder} has no {name}. A folder is read as MovieLens, with movies.csv and ratings.csv. "
        "For other data, name the files in it."
    )


def _element(movie: Sequence[str], names: Sequence[str], labels: np.ndarray, similarity: Floats) -> object:
    id_, title, genre_list = movie
    listed = [genre.strip() for genre in genre_list.split("|")]
    genres = set(listed)
    costs = {
        name: 1 + (len(genres & bad) - len(genres & good) + 2) / 2
        for name, (good, bad) in zip(names, _GENRES, strict=False)
    }
    positive = similarity > 0
    features = dict(zip(labels[positive].tolist(), similarity[positive].tolist(), strict=True))
    return {"id": id_, "costs": costs, "features": features, "meta": {"title": title, "genres": listed}}


def _similarities(path: str, movie_ids: Sequence[str], reading: Reading) -> tuple[list[int], Floats]:
    """Return the rows of the user's movies, and every movie's dot product with each of them."""
    rows = {id_: row for row, id_ in enumerate(movie_ids)}
    mean, users, targets = _survey(_ratings(path, rows, reading), str(reading.options.user), path)
    again = reading.in_silence()
    columns = {movie: column for column, movie in enumerate(targets)}
    by_user = np.zeros((len(users), len(targets)))
    for rating in _ratings(path, rows, again):
        if rating.movie in columns:
            by_user[users[rating.user], columns[rating.movie]] = rating.stars - mean
    similarity = np.zeros((len(movie_ids), len(targets)))
    ratings = _ratings(path, rows, again)
    while some := list(islice(ratings, min(50_000, 1 + _NUMBERS_IN_MEMORY // len(targets)))):
        raters, movies, stars = zip(*some, strict=True)
        products = by_user[[users[user] for user in raters]] * (np.array(stars) - mean)[:, None]
        _add_rows(similarity, np.array(movies), products)
    return targets, similarity


def _survey(ratings: Iterator[_Rating], user: str, path: str) -> tuple[float, dict[str, int], list[int]]:
    total, count, targets = 0.0, 0, set()
    users: dict[str, int] = {}
    for rating in ratings:
        total, count = total + rating.stars, count + 1
        users.setdefault(rating.user, len(users))
        if rating.user == user:
            targets.add(rating.movie)
    if not targets:
        some = f", such as {next(iter(users))}" if users else ""
        raise InputError(
            f"{path} has no rating by user {user}. Choose one of its {len(users):,} with --user{some}."
        )
    return total / count, users, sorted(targets)


def _ratings(path: str, rows: dict[str, int], reading: Reading) -> Iterator[_Rating]:
    style = NumberStyle(reading.options.decimal)
    for number, (user, movie, stars) in _read_columns(path, ("userId", "movieId", "rating"), reading):
        try:
            if movie not in rows:
                raise BadRow(f'"movieId" is "{movie[:60]}", which movies.csv does not list')
            yield _Rating(user, rows[movie], style.parse(stars, '"rating"'))
        except BadRow as error:
            reading.about(path).bad_row(number, str(error))


def _add_rows(totals: Floats, rows: Ints, values: Floats) -> None:
    order = np.argsort(rows, kind="stable")
    distinct, starts = np.unique(rows[order], return_index=True)
    totals[distinct] += np.add.reduceat(values[order], starts)


def _read_columns(path: str, wanted: Sequence[str], reading: Reading) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and its cells in the wanted columns."""
    reading = reading.about(path)
    with open_source(path, reading.report) as source:
        header, _, lines = delimited.open_text(source, Wanted([[name] for name in wanted]), reading.options)
        if header is None:
            raise InputError(f"{path} is empty.")
        try:
            indexes = [require_column(names_in(header.cells), name, "Rename one.") for name in wanted]
        except ColumnError as error:
            raise error.at(reading.places(header.first_line)) from None
        width = len(header.cells)
        for number, cells in delimited.rows_below(header, lines, reading):
            if isinstance(cells, BadRow):
                reading.bad_row(number, str(cells))
            elif len(cells) > max(indexes) and not "".join(cells[width:]).strip():
                if any(chosen := [cells[index].strip() for index in indexes]):
                    yield number, chosen
            elif "".join(cells).strip():
                reading.bad_row(number, f"the row has {len(cells)} cells and the header has {width}")
