"""How vectors are compared. Each function takes two matrices of rows, and returns a number for each pair."""

from typing import Any

import numpy as np

from streamer._model.batch import Floats
from streamer._model.objectives import DISTANCES
from streamer._model.vectors import dense, unit_rows

EARTH_RADIUS = 6371.0088
"""The mean radius in kilometres, by the International Union of Geodesy and Geophysics."""
_ROWS_FOR_A_BANDWIDTH = 500


def similarities(metric: str, rows: Any, others: Any, bandwidth: float | None = None) -> Floats:
    """With a distance `d`, the similarity is `exp(-d² / 2 bandwidth²)`. Jaccard's takes entries over 0."""
    if metric in DISTANCES:
        assert bandwidth is not None
        exponents = squared_distances(metric, rows, others)
        exponents *= -0.5 / bandwidth**2
        return np.exp(exponents, out=exponents)
    if metric == "cosine":
        rows, others = unit_rows(rows, np.float64), unit_rows(others, np.float64)
    if metric != "jaccard":
        return np.asarray(dense(rows @ others.T), np.float64)
    rows, others = (rows > 0).astype(np.float64), (others > 0).astype(np.float64)
    both: Floats = np.asarray(dense(rows @ others.T))
    sizes, other_sizes = (np.asarray(one.sum(axis=1)).ravel() for one in (rows, others))
    both /= np.maximum(sizes[:, None] + other_sizes - both, 1)
    return both


def squared_distances(metric: str, rows: Any, others: Any) -> Floats:
    """For `haversine`, a row is a latitude and a longitude in degrees, and a distance is in kilometres."""
    rows, others = np.asarray(dense(rows), np.float64), np.asarray(dense(others), np.float64)
    if metric == "haversine":
        rows, others = _on_unit_sphere(rows), _on_unit_sphere(others)
    # Far from the origin, the squares would cancel and take the distance's digits with them.
    rows, others = (rows - others[:1], others - others[:1]) if len(others) else (rows, others)
    squares: Floats = rows @ (-2 * others.T)
    squares += np.einsum("ij,ij->i", rows, rows)[:, None]
    squares += np.einsum("ij,ij->i", others, others)
    np.maximum(squares, 0, out=squares)
    if metric == "haversine":
        return np.square(2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(squares) / 2, 1)))
    return squares


def _on_unit_sphere(places: Floats) -> Floats:
    latitudes, longitudes = np.radians(places.T)
    across = np.cos(latitudes)
    return np.column_stack([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)])


def typical_distance(metric: str, rows: Any) -> float:
    """Return a bandwidth for these rows: half the median distance between two that differ, or else 1."""
    some = rows[:: max(1, rows.shape[0] // _ROWS_FOR_A_BANDWIDTH)]
    squares = squared_distances(metric, some, some)
    squares = squares[squares > 1e-12 * squares.max(initial=0)]
    return float(f"{np.sqrt(np.median(squares)) / 2:.4g}") if len(squares) else 1.0
