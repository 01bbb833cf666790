"""The public data and reference cases, which live beside the checkout and not in it."""

import hashlib
import json
import subprocess
import sys

from tests.support.environment import CHECKOUT, Missing, cached

CASES = ("facebook-1", "facebook-2", "github-1", "movies-1", "movies-2")


def shared_folder():
    folder = CHECKOUT.parent / "shared"
    if not (folder / "cases" / "cases.py").is_file():
        raise Missing("the reference data is not at ../shared from the checkout")
    return folder


def case_file(name):
    """Return a JSON Lines file with the elements of a reference case. Do not change it: it is cached."""
    script = shared_folder() / "cases" / "cases.py"

    def write(path):
        with path.open("wb") as file:
            subprocess.run([sys.executable, script, name], stdout=file, check=True)

    version = hashlib.sha256(script.read_bytes()).hexdigest()[:12]
    return cached(f"{name}-{version}.jsonl", write)


def expected():
    """Return each case's settings, and its removal sets with their best known values."""
    return json.loads((shared_folder() / "cases" / "expected.json").read_text(encoding="utf-8"))
