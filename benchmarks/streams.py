"""The settings and the inputs that several benchmarks share."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from streamer._model.batch import Batch
from streamer._model.validation.validate import elements_of
from tests.support.shared import case_file

PROBLEM = ["--budget", "c1=10", "--max-items", "10", "--robustness", "20"]


def write_json_lines(path: Path, batches: Iterable[Batch]) -> None:
    encoder = msgspec.json.Encoder()
    with path.open("wb") as file:
        for batch in batches:
            file.write(encoder.encode_lines(elements_of(batch)))


def case_elements(name: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in case_file(name).read_bytes().splitlines()]
