"""Runs the Dockerfile's own steps, on only the files that it copies, with a folder for its file system."""

import os
import re
import shlex
import shutil
import subprocess
import sys

from tests.deployment.files import DOCKERFILE
from tests.support.environment import CHECKOUT

_PATH = re.compile(r"(?<![\w./$}])/(?:opt|source|var)\b")
# These would change the machine's own users. test_files.py reads that step.
_STAND_INS = 'useradd() { :; }; install() { for last; do :; done; mkdir -p "$last"; }; '


def build_image(root, **arguments):
    """Return the image's PATH. All stages share `root`, and what a stage does not hand on is then removed."""

    def moved(text):
        return _PATH.sub(lambda match: f"{root}{match[0]}", text)

    (root / "bin").mkdir(parents=True)
    (root / "bin" / "python").symlink_to(os.path.realpath(sys.executable))
    sent = (CHECKOUT / ".dockerignore").read_text().splitlines()
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "STREAMER_"))
    }
    for step in DOCKERFILE.structure:
        value = moved(step["value"])
        match step["instruction"]:
            case "FROM":
                folder, path = root, f"{root / 'bin'}:{os.defpath}"
                variables = inherited | {"PATH": path, "PIP_COMPILE": "false"}
            case "ARG":
                name, _, default = shlex.split(value)[0].partition("=")
                variables[name] = arguments.get(name, default)
            case "WORKDIR":
                os.makedirs(folder := root / value, exist_ok=True)
            case "COPY" if value.startswith("--from"):
                _, source, target = value.split()
                assert source == target
                for entry in root.iterdir():
                    if entry.name != "bin" and not source.startswith(f"{entry}/"):
                        shutil.rmtree(entry)
            case "COPY":
                *names, target = value.split()
                for name in names:
                    assert f"!{name}" in sent
                    if (CHECKOUT / name).is_dir():
                        shutil.copytree(
                            CHECKOUT / name, folder / target, ignore=shutil.ignore_patterns("__pycache__")
                        )
                    else:
                        shutil.copy(CHECKOUT / name, folder / target)
            case "RUN" if "streamer compile" in value:
                pass  # It takes minutes beside other tests, so only scripts/test-image runs it.
            case "RUN":
                command = ["/bin/sh", "-c", _STAND_INS + value]
                done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
                assert done.returncode == 0, f"{step['value']}\n{done.stdout}{done.stderr}"
    return f"{moved(DOCKERFILE.envs['PATH']).rstrip(':')}:{path}"
