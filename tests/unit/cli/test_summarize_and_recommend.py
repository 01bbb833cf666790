import sys
from pathlib import Path

import numpy as np
import pytest

from streamer._summary.snapshots.snapshot import StoredSnapshot

CATALOG = """id,price,features,title
007,4,a|b|c|d,Blue Hour
7,4,e|f|g,[bold]Live[/] :smile: \x1b[2J
NA,4,a|b,Quiet
x,4,h,Extra
dear,99,a|b|c|d|e|f|g|h,Box set
"""


@pytest.fixture
def snapshot(cli):
    Path("catalog.csv").write_text(CATALOG)
    assert cli("summarize", "catalog.csv", "--budget", "price=8", "-o", "s").code == 0
    return "s"


def ids(outcome):
    return sorted(item["id"] for item in outcome.json()["items"])


def test_several_files_are_one_stream_and_json_is_all_that_is_printed(cli):
    Path("a.csv").write_text(CATALOG + "bad,n/a,a,T\n")
    Path("b.jsonl").write_text('{"id": "y", "costs": {"price": 1}, "features": ["z"]}')
    arguments = ["a.csv", "b.jsonl", "--budget", "price=8", "--skip-invalid", "-o", "s", "--json"]
    outcome = cli("summarize", *arguments)
    counts = {name: outcome.json()[name] for name in ("elements_seen", "size", "over_budget", "skipped")}
    assert counts == {"elements_seen": 6, "size": 5, "over_budget": 1, "skipped": 1}
    assert outcome.json()["bytes"] == Path("s").stat().st_size
    assert "a.csv, line 7" in outcome.err
    assert StoredSnapshot.load("s").ladder_state is not None


def test_a_bad_row_leaves_the_old_snapshot_as_it_was(cli, snapshot):
    before = Path(snapshot).read_bytes()
    Path("catalog.csv").write_text(CATALOG + "bad,n/a,a,T\n")
    outcome = cli("summarize", "catalog.csv", "--budget", "price=8", "-o", snapshot)
    assert outcome.code == 2
    assert outcome.err == (
        'Error: catalog.csv, line 7: "price" is "n/a", not a number. Fix the row, or pass --skip-invalid.\n'
    )
    assert Path(snapshot).read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["catalog.csv", "-o", "catalog.csv"], "would be overwritten"),
        (["catalog.csv", "-o", "none/s"], "no folder none"),
        (["catalog.csv", "-o", "."], "not a file"),
        (["catalog.csv", "catalogue.csv"], 'Did you mean "catalog.csv"?'),
        (["generated:skewed"], "never ends"),
        (["s"], "is a snapshot"),
    ],
)
def test_a_run_that_could_not_end_well_is_refused_at_once(cli, snapshot, arguments, words):
    outcome = cli("summarize", *arguments)
    assert outcome.code == 2
    assert words in outcome.err
    assert Path("catalog.csv").read_text() == CATALOG


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,9,x\nb,9,y\n", "every element is over budget (price=8)"),
        ("a,1,\nb,1,x:0\n", "every element has no features"),
        ("a,9,x\nb,1,\n", "or has no features"),
        ("", "no valid elements"),
    ],
)
def test_an_input_that_can_give_no_answer_is_pointed_out(cli, rows, words):
    Path("c.csv").write_text("id,price,features\n" + rows)
    assert words in cli("summarize", "c.csv", "--budget", "price=8", "-o", "s").err
    assert ids(cli("recommend", "s", "--json")) == []
    assert "No items" in cli("recommend", "s").out


@pytest.mark.parametrize(
    ("arguments", "best"),
    [
        ([], ["007", "7"]),
        (["--remove", "007"], ["7", "NA"]),
        (
            ["--remove", "7", "--remove", "unknown", "--solver", "enumerate", "--time-limit", "60"],
            ["007", "x"],
        ),
        (["--budget", "price=4"], ["007"]),
        (["--max-items", "1"], ["007"]),
        (["--include", "x"], ["007", "x"]),
    ],
)
def test_each_part_of_a_request_reaches_the_answer(cli, snapshot, arguments, best):
    assert ids(cli("recommend", snapshot, "--json", *arguments)) == best


def test_an_answer_serves_as_the_next_removal_list(cli, snapshot):
    Path("first.json").write_text(cli("recommend", snapshot, "--json").out)
    Path("more.txt").write_bytes("NA\r\n".encode("utf-16"))
    outcome = cli("recommend", snapshot, "--json", "--remove-file", "first.json", "--remove-file", "more.txt")
    assert ids(outcome) == ["x"]
    assert outcome.json()["removed_from_summary"] == 3


@pytest.mark.parametrize("text", ["007,7", "007 NA", "7.0", "'007'"])
def test_a_removal_that_nearly_names_an_item_is_pointed_out(cli, snapshot, text):
    assert "compared exactly" in cli("recommend", snapshot, "--remove", text).err
    assert cli("recommend", snapshot, "--remove", "7").err == ""


def test_the_table_shows_titles_as_text_with_the_value_and_the_budget(cli, snapshot):
    out = cli("recommend", snapshot).out
    assert out.splitlines()[2].split() == ["007", "Blue", "Hour", "4", "4"]
    assert r"[bold]Live[/] :smile: \x1b[2J" in out
    assert "\x1b" not in out
    assert "Value 7" in out
    assert "price 8 of 8 (binding)" in out


def test_vectors_are_scored_against_a_target_file(cli):
    np.save("targets.npy", [[1.0, 0], [0, 1]])
    Path("c.csv").write_text("id,vector\na,3|-1\nb,1|1\nc,-1|2\n")
    problem = ["--objective", "facility-location", "--targets", "targets.npy", "--max-items", 2]
    assert cli("summarize", "c.csv", *problem, "-o", "s").code == 0
    assert cli("recommend", "s", "--json").json()["value"] == 5


def test_a_custom_objective_is_found_in_the_current_folder_and_must_be_named_again(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    Path("my_objective.py").write_text("def count(elements):\n    return min(2, len(elements))\n")
    Path("catalog.csv").write_text(CATALOG)
    function = ["--function", "my_objective:count"]
    assert cli("summarize", "catalog.csv", "--objective", "custom", *function, "-o", "s").code == 0
    assert "--function" in cli("recommend", "s").err
    assert cli("recommend", "s", "--json", *function).json()["value"] == 2


def test_merge_finds_a_custom_objective_in_the_current_folder(cli, monkeypatch):
    paths = [path for path in sys.path if path]
    monkeypatch.setattr(sys, "path", list(paths))
    Path("shard_objective.py").write_text("def count(elements):\n    return min(3, len(elements))\n")
    function = ["--function", "shard_objective:count"]
    for name in "ab":
        Path("shard.csv").write_text(f"id,features\n{name},x\n")
        assert cli("summarize", "shard.csv", "--objective", "custom", *function, "-o", name).code == 0
    # As in a new process, which knows neither the folder nor the module.
    monkeypatch.setattr(sys, "path", paths)
    del sys.modules["shard_objective"]
    assert cli("merge", "a", "b", *function, "-o", "both").code == 0
    assert cli("recommend", "both", "--json", *function).json()["value"] == 2


def test_merge_says_when_the_guarantee_is_lost(cli):
    for name, rows in ("few", 1), ("other", 1), ("many", 500):
        Path("shard.csv").write_text("id,features\n" + "".join(f"{name}{n},x|y\n" for n in range(rows)))
        settings = ["--max-items", 1, "--robustness", 1, "--reserve", 0]
        assert cli("summarize", "shard.csv", *settings, "-o", name).code == 0
    assert "guarantee" not in cli("merge", "few", "other", "-o", "all").err
    assert "no worst-case guarantee" in cli("merge", "few", "many", "-o", "all").err


def test_the_movies_file_of_movielens_works_as_it_is(cli, shared):
    movies = shared / "data/movielens/movies.csv"
    columns = ["--id-column", "movieId", "--features-column", "genres"]
    outcome = cli("summarize", movies, *columns, "--max-items", 5, "-o", "s", "--json")
    assert outcome.json()["elements_seen"] == 9742
    assert "Warning" not in outcome.err
    answer = cli("recommend", "s", "--json").json()
    assert answer["value"] >= 19  # of 19 genres and "(no genres listed)"
    assert all(item["meta"]["title"] for item in answer["items"])


def test_targets_are_not_overwritten_and_not_ignored_in_silence(cli, snapshot, tmp_path):
    (tmp_path / "targets.csv").write_text("0.5,1\n")
    arguments = ("summarize", "catalog.csv", "--targets", "targets.csv")
    assert "would be overwritten" in cli(*arguments, "-o", "targets.csv").err
    assert "--targets has no effect" in cli(*arguments).err


@pytest.mark.parametrize(("cap", "size"), [("--max-kept", "60"), ("--max-memory", "1MiB")])
def test_a_summary_that_sheds_names_the_cap_that_it_met(cli, cap, size):
    said = cli("summarize", "generated:skewed:50000", "--max-items", "20", cap, size).err
    assert [flag for flag in ("--max-kept", "--max-memory") if flag in said] == [cap]
