"""Reads and runs the blocks of code in the manual."""

import re
import shlex
import subprocess
import sys

from tests.support.service import PATIENCE, environment


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.S | re.M)


def shell(commands):
    script = f'set -e; streamer() {{ {shlex.quote(sys.executable)} -m streamer "$@"; }}\n{commands}'
    done = subprocess.run(
        ["sh", "-c", script], env=environment(), capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
