"""Nothing that a release offered to other programs goes missing.

The tests of replicas and of filter workers check the metrics that only those have.
"""

from streamer._cli import COMMANDS
from streamer._cli.frame.app import build_app
from tests.support import offers


def test_python_names_and_parameters_are_still_there():
    assert not offers.released("python ") - set(offers.python_offers())


def test_commands_flags_and_variables_are_still_there():
    assert not offers.released("command ") - set(offers.command_offers(build_app(COMMANDS)))


def test_routes_fields_and_metrics_are_still_there(service):
    service.wait_for(lambda: service.status()["consumer"]["checkpoint_at"], "a checkpoint")
    elsewhere = offers.released("metric streamer_leader_", "metric streamer_filter_")
    wanted = offers.released("route ", "status ", "metric ") - elsewhere
    assert not wanted - set(offers.service_offers(service.http))
