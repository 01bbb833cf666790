"""Each way to install Streamer, from a copy of the checkout and with no development package in reach."""

import os
import re
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest

from streamer._kafka.tether import tethered
from tests.deployment.files import DOCKERFILE
from tests.support.environment import CHECKOUT, program, wait_for

SITE_PACKAGES = f"lib/python3.{sys.version_info.minor}/site-packages"
USERS_ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "STREAMER_", "GIT_"))
}
FILES_OF_STREAMER = "import importlib.metadata as m; print(*m.files('streamer'))"


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=USERS_ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def assert_two_answers(demo):
    first, second = map(float, re.findall(r"^Value ([\d.]+)", demo.stdout.replace(",", ""), re.MULTILINE))
    assert min(first, second) > 0
    assert "Traceback" not in demo.stderr


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the checkout's files as they are now, at a path with spaces."""
    git, clone = program("git"), tmp_path_factory.mktemp("install") / "my own clone"
    listed = run(git, "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT)
    for name in listed.stdout.split("\0"):
        if (CHECKOUT / name).is_file():
            (clone / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, clone / name)
    run(git, "init", cwd=clone)
    run(git, "add", "--all", cwd=clone)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    run(git, *author, "commit", "--message", "Copy", cwd=clone)
    return clone


@pytest.fixture(scope="module")
def first_demo(clone):
    """A run of scripts/demo from another folder, after one that was killed while it installed."""
    demo = [sys.executable, clone / "scripts" / "demo", "--once"]
    packages = clone / ".venv" / SITE_PACKAGES
    with tethered(demo, env=USERS_ENVIRONMENT) as killed:
        wait_for(lambda: packages.exists() or killed.poll() is not None, "the install to begin")
    # What a kill can leave: a package that pip takes for installed, with none of its files.
    [version] = re.findall(r"^msgpack==(.+)", (clone / "constraints.txt").read_text(), re.MULTILINE)
    (hollow := packages / f"msgpack-{version}.dist-info").mkdir(exist_ok=True)
    (hollow / "METADATA").write_text(f"Metadata-Version: 2.1\nName: msgpack\nVersion: {version}\n")
    return run(*demo, cwd=clone.parent)


@pytest.fixture
def elsewhere(clone, first_demo, tmp_path):
    """A new environment with only the demo's dependencies, linked from its .venv to save a download."""
    folder = tmp_path / "environment"
    venv.create(folder, symlinks=True)
    shutil.copytree(
        clone / ".venv" / SITE_PACKAGES,
        folder / SITE_PACKAGES,
        ignore=shutil.ignore_patterns("*streamer*"),
        copy_function=os.link,
        dirs_exist_ok=True,
    )
    return folder


@pytest.fixture(scope="module")
def wheel(clone, first_demo, tmp_path_factory):
    """Built from just the files that the Dockerfile copies, which shows that those are enough."""
    source, built = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("built")
    copies = [step["value"].split() for step in DOCKERFILE.structure if step["instruction"] == "COPY"]
    sent = (clone / ".dockerignore").read_text().splitlines()
    for name in [name for words in copies if not words[0].startswith("--from") for name in words[:-1]]:
        assert f"!{name}" in sent
        (shutil.copytree if (clone / name).is_dir() else shutil.copy)(clone / name, source / name)
    run(clone / ".venv/bin/python", "-m", "pip", "wheel", "--no-deps", source, cwd=built)
    [wheel] = built.glob("*.whl")
    return wheel


def install_and_summarize(environment, requirement, clone):
    python, away = environment / "bin" / "python", environment.parent
    run(python, "-m", "pip", "install", requirement, cwd=away)
    imported = run(python, "-c", "import streamer; print(streamer.__file__)", cwd=away)
    assert imported.stdout.startswith(str(environment))
    # The demo has run on these files and packages. This shows that each way installs them, and the command.
    listed = run(python, "-c", FILES_OF_STREAMER, cwd=away).stdout.split()
    assert set(listed) >= set(run("git", "ls-files", "streamer", "producers", cwd=clone).stdout.split())
    answer = run(environment / "bin" / "streamer", "summarize", "generated:catalogue:200", cwd=away)
    assert "of 200 elements kept" in answer.stdout


def test_demo_script_recovers_from_an_interrupted_install(first_demo):
    assert "Making a virtual environment" in first_demo.stderr
    assert_two_answers(first_demo)


def test_demo_script_installs_only_once(clone, first_demo):
    again = run(clone / "scripts" / "demo", "--help", cwd=clone)
    assert "--once" in again.stdout
    assert again.stderr == ""


def test_demo_script_leaves_a_venv_that_it_did_not_make(clone, tmp_path):
    shutil.copytree(clone / "scripts", tmp_path / "scripts")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "precious").touch()
    done = subprocess.run([sys.executable, tmp_path / "scripts" / "demo"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "was made by another tool" in done.stderr
    assert os.listdir(tmp_path / ".venv") == ["precious"]


def test_wheel_holds_every_file_of_the_packages_and_no_other(clone, wheel):
    tracked = run("git", "ls-files", "streamer", "producers", cwd=clone).stdout.splitlines()
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert shipped == set(tracked)
    assert {"streamer/py.typed", "producers/py.typed"} <= shipped
    assert any(name.endswith("/index.html") for name in shipped)


def test_command_runs_when_installed_from_a_wheel(elsewhere, wheel, clone):
    install_and_summarize(elsewhere, f"{wheel}[broker]", clone)


def test_command_runs_when_installed_from_a_git_url(elsewhere, clone, tmp_path):
    run("git", "clone", "--bare", clone, "streamer.git", cwd=tmp_path)
    install_and_summarize(elsewhere, f"git+{(tmp_path / 'streamer.git').as_uri()}", clone)
