import csv
import json
import random
import statistics
import sys
from xml.etree import ElementTree

import pytest

from streamer._cli import main


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def svg_texts(path):
    return {text.text for text in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def write_graph(path):
    rng = random.Random(0)
    path.write_text("".join(f"{v} {rng.randrange(v)}\n" for v in range(1, 150) for _ in range(2)))
    return path


def write_elements(path):
    rng = random.Random(0)
    elements = [
        {"id": i, "costs": {"price": rng.randint(1, 9)}, "features": rng.sample(range(80), 5)}
        for i in range(60)
    ]
    path.write_text("\n".join(map(json.dumps, elements)))
    return path


def write_movies(folder):
    rng, genres = random.Random(0), ["Comedy", "Action|Drama", "Horror|Sci-Fi"]
    folder.mkdir()
    movies = (f"{movie},Film {movie},{genres[movie % 3]}\n" for movie in range(40))
    ratings = (f"{u},{m},{rng.randint(1, 5)},0\n" for u in range(1, 9) for m in rng.sample(range(40), 20))
    (folder / "movies.csv").write_text("movieId,title,genres\n" + "".join(movies))
    (folder / "ratings.csv").write_text("userId,movieId,rating,timestamp\n" + "".join(ratings))
    return folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: main(["experiment", *map(str, arguments)])


def test_one_command_writes_every_table_and_figure_of_both_modes(run, tmp_path, capsys):
    assert run(write_movies(tmp_path / "films"), write_graph(tmp_path / "net.txt"), "--seeds", 2) == 0

    results, (out, err) = tmp_path / "results", capsys.readouterr()
    titles = {f"{name}, {count}" for name in ("films", "net.txt") for count in ("1 knapsack", "2 knapsacks")}
    assert all(title in out for title in titles)
    assert "14/16 runs" in err
    for mode in ("paper", "one-pass"):
        for figure in ("ratios", "shares", "sizes", "growth"):
            assert (results / f"{mode}-{figure}.png").read_bytes().startswith(b"\x89PNG")
            assert titles | {"AlgMult"} <= svg_texts(results / f"{mode}-{figure}.svg")
        sizes = table(results / f"{mode}-sizes.csv")
        assert {row["seed"] for row in sizes} == {"0", "1"}
        assert {row["knapsacks"] for row in sizes if row["algorithm"] == "Greedy"} == {"1"}
        assert {row["robustness"] for row in table(results / f"{mode}-growth.csv")} > {"0", "20"}
        for row in table(results / f"{mode}-ratios.csv"):
            assert 0 <= float(row["ratio"]) <= 1
            assert float(row["ratio"]) == pytest.approx(float(row["value"]) / float(row["upper_bound"]))


def test_paper_mode_leaves_a_vertex_out_of_its_own_neighbourhood(run, tmp_path):
    (tmp_path / "star.txt").write_text("".join(f"0 {leaf}\n" for leaf in range(1, 10)))
    assert run("star.txt", "--budget", "c1=3", "--max-items", 1, "--seeds", 1, "--no-plots") == 0
    firsts = [table(tmp_path / "results" / f"{mode}-ratios.csv")[0] for mode in ("paper", "one-pass")]
    assert [float(row["value_on_all"]) for row in firsts] == [9, 10]


def test_the_same_command_gives_the_same_tables(run, tmp_path):
    graph = write_graph(tmp_path / "net.txt")
    for folder, seed in [("a", 3), ("b", 3), ("c", 4)]:
        assert run(graph, "--knapsacks", 1, "--seeds", 1, "--seed", seed, "--no-plots", "-o", folder) == 0
    a, b, c = ([row["value"] for row in table(tmp_path / folder / "paper-ratios.csv")] for folder in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ([], "AlgMult"),
        (["--algorithm", "algnum"], "AlgNum"),
        (["--algorithm", "algsize", "--removal-cost", 9], "AlgSize"),
    ],
)
def test_element_file_runs_once_under_its_own_problem(run, tmp_path, options, name):
    file = write_elements(tmp_path / "items.jsonl")
    assert run(file, "--budget", "price=12", "--max-items", 4, "--removals", 15, "--no-plots", *options) == 0
    rows = [row for row in table(tmp_path / "results" / "one-pass-ratios.csv") if row["algorithm"] == name]
    assert {row["seed"] for row in rows} == {"0"}
    assert int(rows[-2]["removed"]) < 15 <= int(rows[-1]["removed"])
    assert 15 < float(rows[0]["value"]) <= 4 * 5


def test_a_files_name_stays_text_in_tables_figures_and_the_terminal(run, tmp_path, capsys):
    file = write_elements(tmp_path / "=1+$\\frac{$<b>[red]\x1b映.jsonl")
    assert run(file, "--max-items", 3, "--mode", "paper", "--removals", 0) == 0
    shown, (out, err) = "=1+$\\frac{$<b>[red]\\x1b映.jsonl", capsys.readouterr()
    assert {row["data"] for row in table(tmp_path / "results" / "paper-sizes.csv")} == {"'" + shown}
    assert f"{shown}, no budget" in svg_texts(tmp_path / "results" / "paper-ratios.svg")
    assert shown in out
    assert "\x1b" not in out + err
    assert "The font lacks" in err


def test_without_matplotlib_the_error_names_the_extra_and_csv_still_works(run, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    file = write_elements(tmp_path / "items.jsonl")
    assert run(file) == 2
    assert 'pip install ".[plot]"' in capsys.readouterr().err
    assert run(file, "--no-plots", "--max-items", 5) == 0
    assert {path.suffix for path in (tmp_path / "results").iterdir()} == {".csv"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.txt"], "absent.txt"),
        (["-"], "only once"),
        (["generated:skewed"], "never ends"),
        (["items.jsonl", "--budget", "price=0.5"], "no element that fits"),
        (["items.jsonl", "--budget", "prize=5"], "price"),
        (["items.jsonl", "--objective", "custom", "--function", "math:fsum"], "built-in objectives"),
        (["items.jsonl", "--estimate", "nan"], "--estimate"),
        (["items.jsonl", "--estimate", 5, "--mode", "one-pass"], "--mode paper"),
        (["items.jsonl", "--knapsacks", -1], "--knapsacks"),
        (["items.jsonl", "--knapsacks", 10**12], "--knapsacks"),
    ],
)
def test_bad_input_is_refused_with_its_cause(run, tmp_path, capsys, arguments, cause):
    write_elements(tmp_path / "items.jsonl")
    assert run(*arguments, "--no-plots") == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.glob("results/*"))


@pytest.mark.parametrize(
    "estimate", [[], ["--estimate", 0.9 * 4039]], ids=["by Greedy", "0.9 of the vertices"]
)
def test_sizes_on_facebook_are_within_a_quarter_of_the_authors_code(run, tmp_path, shared, estimate):
    graph = shared / "data" / "graphs" / "facebook_combined.txt"
    assert run(graph, "--mode", "paper", "--removals", 0, "--no-plots", *estimate) == 0
    rows = [row for row in table(tmp_path / "results" / "paper-sizes.csv") if row["algorithm"] == "AlgMult"]
    for knapsacks, theirs in [("1", 403), ("2", 682)]:
        sizes = [int(row["size"]) for row in rows if row["knapsacks"] == knapsacks]
        assert len(sizes) == 5
        assert statistics.mean(sizes) == pytest.approx(theirs, rel=0.25)
