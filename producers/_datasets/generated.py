"""A generated stream in place of a file: `generated:KIND:COUNT`, endless without the count."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from producers._datasets.knapsacks import cost_names
from producers._files.rows.batching import Reading
from producers._model.batch import Batch
from producers._model.errors import InputError
from producers._model.wording import listed, quoted, suggestion


def is_generated(path: str) -> bool:
    return path.startswith("generated:") and not os.path.exists(path)


def generated_count(path: str) -> int | None:
    count = "".join(path.split(":", 2)[2:])
    if count and not re.fullmatch(r"\d[\d_]{0,20}", count):
        raise InputError(f"{path}: the count is no whole number. Write it like generated:catalogue:100000.")
    return int(count.replace("_", "")) if count else None


def generated_batches(path: str, reading: Reading) -> Iterator[Batch]:
    from producers._datasets.streams import STREAMS

    kind = path.split(":")[1]
    if kind not in STREAMS:
        raise InputError(f"{path}: no such stream.{suggestion(kind, STREAMS)} There are {listed(STREAMS)}.")
    settings: dict[str, Any] = {"seed": reading.options.seed}
    if kind != "catalogue":
        settings["knapsacks"] = len(cost_names(reading, "a generated stream"))
    if kind in ("dense", "vectors") and reading.schema.dimension:
        settings["dimension"] = reading.schema.dimension
    elif reading.schema.dimension:
        raise InputError(f"{path} has labels, not the vectors that --targets needs.")
    for batch in STREAMS[kind](generated_count(path), **settings):
        for name in set(reading.schema.costs or ()) - batch.costs.keys():
            raise InputError(f"{path} has no cost {quoted(name)}. Its costs are {listed(batch.costs)}.")
        names = batch.costs if reading.schema.costs is None else reading.schema.costs
        yield replace(batch, costs={name: batch.costs[name] for name in names})
