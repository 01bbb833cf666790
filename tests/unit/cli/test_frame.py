"""Settings, exit codes and start-up, which all commands share."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from streamer._cli import COMMANDS
from streamer._cli.options.problem import ProblemOptions
from streamer._cli.options.reading import InputOptions
from streamer._cli.options.values import parse_budgets, parse_size
from streamer._formats.files.options import ReadOptions
from streamer._model.problem import Problem
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.service import environment

CATALOG = "id,price,unit cost,features\na,1,1,x\n"


def problem_of(cli, *arguments):
    Path("catalog.csv").write_text(CATALOG)
    outcome = cli("summarize", "catalog.csv", "-o", "s", *arguments)
    assert outcome.code == 0, outcome.err
    return StoredSnapshot.load("s").problem


def test_a_flag_beats_a_variable_and_a_variable_beats_the_file(cli, monkeypatch):
    Path("s.toml").write_text("max-items = 1\nrobustness = 1\nepsilon = 1\nprune = true\n")
    monkeypatch.setenv("STREAMER_CONFIG", "s.toml")
    monkeypatch.setenv("STREAMER_MAX_ITEMS", "2")
    monkeypatch.setenv("STREAMER_ROBUSTNESS", "2")
    problem = problem_of(cli, "--max-items", 3)
    assert (problem.max_items, problem.robustness, problem.epsilon, problem.prune) == (3, 2, 1, True)


@pytest.mark.parametrize(
    "text",
    [
        'budget = ["price=2", "unit cost=3"]',
        'budget = "price=2,unit cost=3"',
        '[budget]\nprice = 2\n"unit cost" = "3"',
        "Budgets = {price = 2, 'unit cost' = 3.0}  # café",
        'topic = "for serve"\nbudget = "price=9"\n'
        '[summarize.budget]\nprice = 2\n"unit cost" = 3\n[serve]\nepsilon = 9',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_settings_file_gives_budgets_in_any_form_and_may_serve_several_commands(cli, text, encoding):
    Path("s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    problem = problem_of(cli, "--config", "s.toml")
    assert (problem.budgets, problem.epsilon) == ({"price": 2, "unit cost": 3}, 0.5)


@pytest.mark.parametrize("value", ["price=2 unit_cost=3", "price=2,unit_cost=3", "price=2, unit_cost=3"])
def test_a_variable_gives_several_budgets(cli, monkeypatch, value):
    monkeypatch.setenv("STREAMER_BUDGET", value)
    assert problem_of(cli).budgets == {"price": 2, "unit_cost": 3}


def test_a_path_in_a_settings_file_starts_from_that_file(cli):
    Path("settings").mkdir()
    Path("settings/s.toml").write_text('label_weights = "weights.csv"')
    Path("settings/weights.csv").write_text("x,3\n")
    assert problem_of(cli, "--config", "settings/s.toml").label_weights == {"x": 3}


def test_auto_in_a_settings_file_is_no_path_and_a_file_of_targets_gives_their_names(cli):
    Path("settings").mkdir()
    Path("settings/s.toml").write_text('targets = "auto:2"')
    Path("v.jsonl").write_text('{"id": "a", "vector": [1, 2]}')
    Path("t.csv").write_text("name,x,y\neast,1,0\nnorth,0,1\n")
    assert cli("summarize", "v.jsonl", "-o", "s", "--config", "settings/s.toml").code == 0
    assert StoredSnapshot.load("s").problem.auto_targets == 2
    assert cli("summarize", "v.jsonl", "-o", "s", "--targets", "t.csv").code == 0
    assert StoredSnapshot.load("s").problem.target_names == ("east", "north")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("robustnes = 3", 'unknown setting "robustnes". Did you mean "robustness"?'),
        ("[serve]\ntopik = 'a'", '[serve]: unknown setting "topik". Did you mean "topic"?'),
        ("max-items = 2.5", '"max-items" has an invalid value'),
        ("max-items = true", '"max-items" has an invalid value'),
        ("max-items = [1, 2]", "one value"),
        ("max-items = 1\nmax_items = 2", "set twice"),
        ("\nepsilon = 0,5", "line 2"),
        ("[budget]\nprice = 2\nmax-items = 5", "above the [budget] line"),
    ],
)
def test_a_faulty_settings_file_is_refused_with_the_cause(cli, text, words):
    Path("s.toml").write_text(text)
    outcome = cli("summarize", "generated:skewed:1", "--config", "s.toml")
    assert (outcome.code, outcome.out) == (2, "")
    assert "s.toml" in outcome.err
    assert words in outcome.err


def test_a_faulty_or_misspelt_variable_is_named(cli, monkeypatch):
    monkeypatch.setenv("STREAMER_ROBUSTNES", "1")
    monkeypatch.setenv("STREAMER_MAX_ITEMS", "many")
    outcome = cli("summarize", "generated:skewed:1")
    assert outcome.code == 2
    assert 'Did you mean "STREAMER_ROBUSTNESS"?' in outcome.err
    assert "STREAMER_MAX_ITEMS" in outcome.err


@pytest.mark.parametrize("command", COMMANDS)
def test_help_works_and_shows_no_secret(cli, monkeypatch, command):
    Path("s.toml").write_text('sasl-password = "hunter2"\ntoken = "hunter2"')
    monkeypatch.setenv("STREAMER_SSL_PASSWORD", "hunter2")
    outcome = cli(command, "--config", "s.toml", "--help")
    assert outcome.code == 0
    assert "--config" in outcome.out
    assert "hunter2" not in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sumarize"], "summarize"),
        (["summarize"], "FILE"),
        (["summarize", "x", "--budgte", "a=1"], "--budget"),
        (["summarize", "x", "--budget", "price"], "NAME=LIMIT"),
        (["summarize", "x", "--budget", "price=1,5"], '"1,5"'),
        (["summarize", "x", "--max-memory", "lots"], "--max-memory"),
        (["summarize", "x", "--encoding", "rot13"], "--encoding"),
        (["summarize", "x", "--config", "none.toml"], "no such file"),
        (["produce", "x"], "--bootstrap-servers"),
        (["recommend", "none"], "none"),
    ],
)
def test_bad_usage_exits_with_2_and_says_why_on_standard_error(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_sizes_and_budgets_are_read_as_people_write_them():
    assert [parse_size(text, "") for text in ("512", "1.5 KiB", "2MB", "2m")] == [512, 1536, 2e6, 2 << 20]
    assert parse_budgets(["a = 1", "b=2e3,c=.5"]) == {"a": 1, "b": 2000, "c": 0.5}


def test_the_options_have_the_defaults_of_the_library():
    assert ProblemOptions().build().describe() == Problem().describe()
    assert replace(InputOptions().build(), generator=None) == ReadOptions()


def test_version_names_the_program(cli):
    outcome = cli("--version")
    assert (outcome.code, outcome.out.split()[0]) == (0, "streamer")


def test_the_shell_completes_commands_and_options():
    def complete(words):
        variables = {
            "_STREAMER_COMPLETE": "complete_bash",
            "COMP_WORDS": words,
            "COMP_CWORD": str(words.count(" ")),
        }
        command = [sys.executable, "-m", "streamer"]
        return subprocess.run(command, env=environment(variables), capture_output=True, text=True).stdout

    assert complete("streamer summ").split() == ["summarize"]
    assert complete("streamer recommend --sol").split() == ["--solver"]
    assert complete("streamer summarize --objective fac").split() == ["facility-location"]


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numba", "numpy", "kafka", "fastapi", "httpx"}),
        (
            ["summarize", "c.csv"],
            {"pandas", "pyarrow", "openpyxl", "kafka", "fastapi", "httpx", "rich", "dask"},
        ),
    ],
)
def test_a_command_loads_only_the_libraries_that_it_needs(tmp_path, arguments, unwanted):
    (tmp_path / "c.csv").write_text(CATALOG)
    code = f"import sys, streamer._cli as cli; assert cli.main({arguments}) == 0; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        check=True,
    )
    assert "typer" in done.stdout.split()
    assert not unwanted & set(done.stdout.splitlines()[-1].split())


def test_help_shows_no_value_after_a_flag(cli):
    (line,) = [line for line in cli("status", "--help").out.splitlines() if "--json" in line]
    assert line.split()[1:3] == ["--json", "Print"]
