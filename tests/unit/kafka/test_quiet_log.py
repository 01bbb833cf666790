import logging

from streamer._kafka.quiet_log import QuietLog
from tests.support.environment import wait_for


def test_quiet_log_says_how_much_it_left_out(caplog):
    quiet = QuietLog(logging.getLogger("test"), "things", burst=2, seconds=0.3)
    for _ in range(1000):
        quiet.warning("a thing")
    wait_for(lambda: quiet.settle() or "Left" in caplog.messages[-1], "the count")
    left_out = sum(int(message.split()[1]) for message in caplog.messages if message.startswith("Left"))
    assert left_out + caplog.messages.count("a thing") == 1000
    assert left_out > 900
