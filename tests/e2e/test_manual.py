"""The README's and the quick start's commands do what those pages show, and links lead somewhere.

test_install.py runs `scripts/demo` itself, and CI runs `scripts/test`.
"""

import os
import re
import shlex
from dataclasses import fields

import pytest

from scripts import update_reference
from streamer import Answer
from streamer._kafka.tether import free_port
from tests.support.environment import CHECKOUT, program
from tests.support.manual import blocks, shell
from tests.support.service import run_streamer, running

README = (CHECKOUT / "README.md").read_text(encoding="utf-8")
QUICK_START = (CHECKOUT / "docs" / "quickstart.md").read_text(encoding="utf-8")
PAGES = [*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md")]
# Two metrics are named after parts of the algorithm.
USERS_PAGES = [
    page
    for page in PAGES
    if page.parent.name != "how-it-works" and page.stem not in ("CONTRIBUTING", "metrics")
]
ENGINES_WORDS = (
    r"\b(?:ladder|bucket|guesses|dual|surplus|multiplier|ceiling|skyband|singleton|shed|reserve)s?\b"
)


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.chdir(tmp_path)


def test_readmes_python_runs():
    (code,) = blocks(README, "python")
    assert "assert" in code
    exec(code, {})


def test_readme_names_the_two_scripts():
    commands = [shlex.split(line, comments=True) for line in blocks(README, "sh")[0].splitlines()]
    assert commands == [["scripts/demo", "--once"], ["scripts/test"]]
    assert all(os.access(CHECKOUT / command[0], os.X_OK) for command in commands)


def test_readme_shows_the_demos_real_answer(shared):
    output = run_streamer("demo", "--once", shared / "data" / "movielens", env={"COLUMNS": "100"}).stdout
    assert blocks(README, "text")[0] in output
    assert re.search(r"from (\d+) of its 9,742", README)[1] == re.search(r"keeps (\d+) of 9,742", output)[1]


@pytest.mark.usefixtures("beside_the_examples")
def test_quick_start_from_a_file():
    sample, shown = blocks(QUICK_START, "text")
    assert (CHECKOUT / "examples" / "records.csv").read_text().startswith(sample)
    own_file, records = blocks(QUICK_START, "sh")[:2]
    assert re.search(r"Value 5\b", shell(own_file))  # two books fit, and no two have more tags
    assert shell(records).endswith(shown)


def test_quick_start_from_an_array():
    exec(blocks(QUICK_START, "python")[0], names := {})
    assert names["representatives"].shape == (50, 64)


@pytest.mark.usefixtures("beside_the_examples")
def test_quick_start_as_a_service():
    program("curl")
    page = QUICK_START.replace("9092", str(free_port())).replace(":8000", f":{free_port()}")
    serve, publish, ask = blocks(page, "sh")[2:]
    with running(*shlex.split(serve)[1:]):
        assert "7 of 8" in shell(publish)
        without_one, _, after_deleting = shell(ask).partition('"finished":true')
    assert ("sku-5" in without_one, "sku-2" in without_one) == (True, False)
    assert ("sku-5" in after_deleting, "sku-2" in after_deleting) == (False, True)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    assert page.name == "README.md" or f"{page.relative_to(CHECKOUT)})" in README


def test_the_generated_reference_is_up_to_date():
    for path, text in update_reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run: python -m scripts.update_reference"


def test_the_manual_explains_every_field_of_an_answer():
    page = (CHECKOUT / "docs" / "reference" / "requests.md").read_text(encoding="utf-8")
    explained = page.partition("## Answers")[2].partition("\n## ")[0]
    assert [field.name for field in fields(Answer) if f"`{field.name}`" not in explained] == []


@pytest.mark.parametrize("page", USERS_PAGES, ids=lambda page: page.name)
def test_pages_for_users_need_none_of_the_engines_words(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`|\]\(.*?\)", "", page.read_text(encoding="utf-8"), flags=re.S)
    assert re.findall(ENGINES_WORDS, prose, re.I) == []
