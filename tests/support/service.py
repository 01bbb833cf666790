"""Runs `streamer serve`, or another command that serves, as a real process on a free loopback port."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.environment import CHECKOUT, wait_for

STREAMER = [sys.executable, "-m", "streamer"]
# Long enough for a first compilation of the kernels on a busy machine.
PATIENCE = 300


def wait_until(condition, what="the condition", timeout=PATIENCE):
    return wait_for(condition, what, timeout)


def environment(extra=None):
    """Return the environment for a command, free of the developer's own Streamer settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("STREAMER_")}
    path = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
    return {**kept, "PYTHONPATH": path, **(extra or {})}


def source_from(checkout):
    """Return the variables under which a command runs that checkout, and not the working directory's."""
    return {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}


def run_streamer(*arguments, env=None, check=True):
    """Run a command to its end."""
    command = [*STREAMER, *map(str, arguments)]
    done = subprocess.run(command, env=environment(env), capture_output=True, text=True, timeout=PATIENCE)
    assert not check or done.returncode == 0, done.stderr
    return done


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Service:
    """A process that prints its URL as the first line of its standard output."""

    def __init__(self, arguments, folder, env=None, token=None):
        self._stdout, self._stderr = folder / "stdout", folder / "stderr"
        env = environment({**(env or {}), **({"STREAMER_TOKEN": token} if token else {})})
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                [*STREAMER, *map(str, arguments)],
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(headers=headers, timeout=PATIENCE, trust_env=False)
        self.url = None

    def log(self):
        return self._stderr.read_text()

    def output(self):
        return self._stdout.read_text()

    def wait_for(self, condition, what="the condition"):
        """Like `wait_until`, but fail at once, with the log, if the process ends."""

        def check():
            assert self.process.poll() is None, f"exit code {self.process.returncode}:\n{self.log()}"
            return condition()

        return wait_until(check, what)

    def wait_listening(self):
        self.wait_for(lambda: "\n" in self.output(), "the service's URL")
        self.url = self.http.base_url = self.output().splitlines()[0].split()[-1]

    def wait_ready(self):
        def ready():
            with suppress(httpx.TransportError):
                return self.http.get("/readyz").status_code == 200

        self.wait_for(ready, "the service to be ready")

    def status(self):
        return _json(self.http.get("/v1/status"), 200)

    def snapshot(self, **query):
        return _json(self.http.post("/v1/snapshots", params=query), 201)

    def recommend(self, **body):
        """Return the answer without its age, which alone differs from one moment to the next."""
        answer = _json(self.http.post("/v1/recommendations", json=body), 200)
        answer.pop("age_seconds", None)  # An older release gives none.
        return answer

    def age(self, **body):
        return _json(self.http.post("/v1/recommendations", json=body), 200)["age_seconds"]

    def metrics(self):
        """Return every sample, under a name such as `streamer_guesses` or `name{label="value"}`."""
        samples = {}
        for family in text_string_to_metric_families(self.http.get("/metrics").raise_for_status().text):
            for sample in family.samples:
                labels = ",".join(f'{name}="{value}"' for name, value in sorted(sample.labels.items()))
                samples[f"{sample.name}{{{labels}}}" if labels else sample.name] = sample.value
        return samples

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def terminate(self):
        """Send SIGTERM, and return the exit code."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        """`kill -9` the service and all that it started at once, as a power cut would."""
        children = self.children() if self.process.poll() is None else []
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        wait_until(lambda: not any(map(is_running, children)), "the service's children to end")


def _json(response, status):
    assert response.status_code == status, response.text
    return response.json()


@contextmanager
def running(*arguments, env=None, token=None, wait=True):
    """Run a command that takes `--listen`. With `wait=False`, it may not be listening yet."""
    listen = [] if "--listen" in arguments else ["--listen", "127.0.0.1:0"]
    with tempfile.TemporaryDirectory() as folder:
        service = Service([*arguments, *listen], Path(folder), env, token)
        try:
            if wait:
                service.wait_listening()
                service.wait_ready()
            yield service
        finally:
            service.http.close()
            service.kill()


def running_service(state_dir, *arguments, env=None, token=None, wait=True):
    return running("serve", "--state-dir", state_dir, *arguments, env=env, token=token, wait=wait)
