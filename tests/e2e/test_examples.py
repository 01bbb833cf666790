import csv
import os
import re
import subprocess
import sys

import pytest

from tests.support.environment import CHECKOUT, require_examples
from tests.support.manual import blocks


def run(example, *arguments, needs):
    require_examples(needs)
    command = [sys.executable, CHECKOUT / "examples" / example, *arguments]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "PYTHONUTF8": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_movie_example_gives_each_user_their_own_ten_movies_that_they_have_not_rated(shared):
    folder = shared / "data" / "movielens"
    output = run("movies.py", folder, "--user", "7", "--user", "9", needs=["pandas", "scipy"])
    with open(folder / "ratings.csv", encoding="utf-8") as file:
        watched = {(row["userId"], row["movieId"]) for row in csv.DictReader(file)}
    lists = [
        set(re.findall(r"^ +(\d+)  .+, like ", part, re.MULTILINE)) for part in output.split("\nUser ")[1:]
    ]
    assert (list(map(len, lists)), output.count("<Summary")) == ([10, 10], 1)
    assert lists[0] != lists[1]
    assert not watched & {(user, movie) for user, movies in zip("79", lists, strict=True) for movie in movies}


def test_the_code_in_the_librarys_manual_runs_and_its_assertions_hold(tmp_path, monkeypatch):
    manual = (CHECKOUT / "docs/reference/python.md").read_text(encoding="utf-8")
    code = blocks(manual, "python")
    assert len(code) >= 5
    monkeypatch.chdir(tmp_path)
    exec("\n".join(code), {})


@pytest.mark.parametrize("page", ["groups.md", "objectives.md"])
def test_the_code_on_a_page_runs_and_its_assertions_hold(page):
    code = blocks((CHECKOUT / "docs" / "reference" / page).read_text(encoding="utf-8"), "python")
    assert "assert" in code[-1]
    exec("\n".join(code), {})


def test_the_objectives_example_takes_one_article_of_each_author():
    assert run("objectives.py", needs=[]) == "Authors: a b c d e\n"


def test_the_shards_example_merges_all_eight_into_one_bounded_summary():
    output = run("shards.py", needs=["dask"])
    value, bound = map(int, re.search(r"cover (\d+) labels.\nNo set covers more than (\d+)", output).groups())
    assert int(re.search(r"([\d,]+) of 40,000 elements", output)[1].replace(",", "")) < 2000
    assert 0.95 * bound <= value <= bound == 400
