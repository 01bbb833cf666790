"""Streamer is a guest in other people's programs."""

import gc
import logging
import subprocess
import sys

from streamer import KafkaSettings

USE = """
import numpy, streamer
summary = streamer.Summary(max_items=2)
summary.add([{"id": k, "features": [k, k + 1]} for k in range(5)])
summary.snapshot().save("s.streamer")
assert streamer.Snapshot.load("s.streamer").recommend().value == 4
assert len(streamer.select(numpy.eye(3), 2).items) == 2
assert issubclass(streamer.InputError, ValueError) and streamer.Client and streamer.KafkaSettings
"""

SETTINGS = """
import logging, signal, warnings
import numba, numpy, scipy.linalg
from numba.core import event

numba.njit(lambda x: x + 1)(1)

def settings():
    loggers = [logging.root, *map(logging.getLogger, ["kafka", "numba", "streamer", "py.warnings"])]
    return {
        "numba": {name: value for name, value in vars(numba.config).items() if name.isupper()},
        "listeners": {kind: list(some) for kind, some in event._registered.items() if some},
        "logging": [(log.level, list(log.handlers), list(log.filters), log.propagate) for log in loggers],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)],
        "numpy": numpy.geterr(),
    }
"""

STRUCTREF = """
import numba
from numba.experimental import structref

@structref.register
class PointType(numba.types.StructRef):
    pass

class Point(structref.StructRefProxy):
    pass

structref.define_proxy(Point, PointType, ["x"])
assert numba.njit(lambda point: point.x)(Point(3)) == 3
"""


def run(folder, program):
    done = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_library_works_beside_a_users_own_producers_module(tmp_path):
    (tmp_path / "producers.py").write_text("MINE = True\n")
    run(tmp_path, USE + "import producers; assert producers.MINE")


def test_hosts_settings_stay_and_its_structrefs_compile(tmp_path):
    check = (
        "after = settings(); assert after == before, [name for name in after if after[name] != before[name]]"
    )
    run(tmp_path, SETTINGS + "before = settings()" + USE + check + STRUCTREF)


def test_producers_load_no_numba(tmp_path):
    program = "import sys, producers._generated; producers.Producer; assert 'numba' not in sys.modules"
    run(tmp_path, program)


def test_kafkas_debug_log_is_muted_only_while_a_client_with_a_login_lives():
    logger = logging.getLogger("kafka.protocol.parser")
    gc.collect()
    before = list(logger.filters)
    options = KafkaSettings("localhost:9", "SASL_PLAINTEXT", "PLAIN", "name", "secret").client_options()
    assert not logger.filter(logging.makeLogRecord({"levelno": logging.DEBUG}))
    del options
    assert logger.filters == before
