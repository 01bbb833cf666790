"""A private PostgreSQL on loopback, set up for logical replication."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from streamer._kafka.tether import LOOPBACK, free_port, tethered
from tests.support.environment import Missing, wait_for


class Postgres:
    """Its user `postgres` needs no password."""

    def __init__(self, programs):
        self.programs, self.port = programs, free_port()
        self.environment = {"PGHOST": LOOPBACK, "PGPORT": str(self.port), "PGUSER": "postgres"}

    def sql(self, statements, database="postgres", check=True):
        """Run each statement in a transaction of its own, and return what they print."""
        command = [self.programs / "psql", "-XqAt", "-v", "ON_ERROR_STOP=1", database]
        done = subprocess.run(command, input=statements, env=self.environment, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr
        return done.stdout


@contextmanager
def postgres():
    server = Postgres(_programs())
    with tempfile.TemporaryDirectory(prefix="streamer-postgres-") as folder:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        create = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([server.programs / "initdb", *create], check=True, **options)
        settings = ["wal_level=logical", "fsync=off", f"listen_addresses={LOOPBACK}", f"port={server.port}"]
        command = [server.programs / "postgres", "-D", "data", "-k", "", *(f"--{one}" for one in settings)]
        with tethered(command, **options) as process:
            wait_for(lambda: server.sql("SELECT 1", check=False), "PostgreSQL to start")
            yield server
            process.send_signal(3)  # SIGQUIT also ends its workers, and frees its shared memory.
            process.wait(60)


def _programs():
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if found is None:
        raise Missing("PostgreSQL's server (initdb) is not installed")
    return Path(found).resolve().parent
