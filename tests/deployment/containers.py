"""Runs a container's command and environment as a plain process, with its ports and paths moved."""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from contextlib import ExitStack

from streamer._kafka.tether import LOOPBACK, free_port, tethered
from streamer._optimize.kernels.cache import cache_root
from tests.deployment.files import DOCKERFILE, last_stage
from tests.support.environment import CHECKOUT, wait_for

_ADDRESS = re.compile(r"([a-z][a-z\d-]*|\d+(?:\.\d+){3}):(\d{4,5})\b")
_ITSELF = ("0.0.0.0", "127.0.0.1", "localhost")


class Host(ExitStack):
    """Stands in for the containers' network and volumes, and ends their processes."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        # By container and port. A wrong name or number thus leads to a port where nothing listens.
        self.ports = defaultdict(free_port)

    def address(self, name, port):
        return f"{LOOPBACK}:{self.ports[name, int(port)]}"


class Container:
    def __init__(self, host, name, mounts):
        self.host, self.name = host, name
        self.root = host.folder / name
        self._mounts = re.compile("|".join(rf"(?<![\w/]){re.escape(path)}\b" for path in mounts) or "(?!)")
        for path in mounts:
            self.path(path).mkdir(parents=True)

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def moved(self, text):
        """Return `text` with addresses on loopback, and with the paths on volumes under `root`."""

        def address(match):
            return self.host.address(self.name if match[1] in _ITSELF else match[1], match[2])

        return self._mounts.sub(lambda match: str(self.path(match[0])), _ADDRESS.sub(address, text))

    def environment(self, variables):
        """Nothing is inherited but where programs are."""
        moved = {name: self.moved(value) for name, value in variables.items()}
        return {**moved, "PATH": os.environ["PATH"], "PYTHONPATH": str(CHECKOUT)}

    def start(self, command, environment):
        with (self.root / "log").open("wb") as log:
            options = {"env": environment, "cwd": self.root, "stdout": log, "stderr": log}
            self.process = self.host.enter_context(tethered(command, **options))

    def start_streamer(self, arguments, variables, image=None):
        """Start what the Dockerfile's image would. `image` is the PATH of a built one."""
        environment = self.environment({**DOCKERFILE.envs, **variables})
        entrypoint = json.loads(last_stage("ENTRYPOINT")[-1])
        if image:
            environment["PATH"] = image
            del environment["PYTHONPATH"]
        # The kernels that other tests have compiled, in place of the image's.
        environment["NUMBA_CACHE_DIR"] = str(self.root / "kernels")
        if not (self.root / "kernels").exists():
            (self.root / "kernels").mkdir(parents=True)
            (self.root / "kernels" / "streamer").symlink_to(cache_root())
        self.start(
            [*([] if image else [sys.executable, "-m"]), *entrypoint, *map(self.moved, arguments)],
            environment,
        )

    def succeeds(self, command):
        return subprocess.run(command, env=self.environment({}), capture_output=True).returncode == 0

    def wait_for(self, condition, what):
        def check():
            assert self.process.poll() is None, f"{self.name} exited:\n{self.log()}"
            return condition()

        return wait_for(check, f"{self.name} {what}", timeout=300)

    def log(self):
        return (self.root / "log").read_text(errors="replace")[-4000:]
