"""The deployment's files against their schemas, and against each other."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path, PurePosixPath

import kubernetes_validate
import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from streamer._cli.options.service import HttpOptions
from streamer._service.settings import is_loopback
from tests.deployment.files import (
    ALERTS,
    COMPOSE,
    DASHBOARD,
    DEPLOY,
    DOCKERFILE,
    KUSTOMIZATION,
    MANIFESTS,
    last_stage,
    read_yaml,
)
from tests.support.environment import CHECKOUT, program
from tests.support.kafka.kafka_jars import POM

SERVICES = COMPOSE["services"]
ALERT_TESTS = Path(__file__).with_name("alerts.test.yml")
PODS = [
    resource["spec"]["template"]["spec"]
    for resource in MANIFESTS.values()
    if "template" in resource.get("spec", {})
]


def assert_passes(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {(*path, value)}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {leaf for key, item in items for leaf in leaves(item, (*path, key))}


def test_compose_file_meets_the_compose_specification():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert_passes(sys.executable, "-m", "check_jsonschema", *schema, CHECKOUT / "docker-compose.yml")


@pytest.mark.parametrize("name", SERVICES)
def test_container_with_a_port_has_a_health_check_and_is_published_on_loopback(name):
    ports = SERVICES[name].get("ports", [])
    assert [port for port in ports if not port.startswith("127.0.0.1:")] == []
    assert ("healthcheck" in SERVICES[name]) == bool(ports)


def test_compose_service_may_listen_where_other_containers_reach_it():
    """Run as a process it listens on loopback, where it needs no leave to go without a token."""
    variables = SERVICES["streamer"]["environment"]
    leave = variables.get("STREAMER_ALLOW_UNAUTHENTICATED") == "true"
    settings = HttpOptions(listen=variables["STREAMER_LISTEN"], allow_unauthenticated=leave).build()
    assert not is_loopback(settings.listen.host)


def test_images_are_of_the_versions_that_are_tested():
    version = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["version"]
    assert KUSTOMIZATION["images"][0]["newTag"] == version
    assert f"<kafka.version>{SERVICES['kafka']['image'].partition(':')[2]}<" in POM.read_text()


def test_image_runs_as_a_user_who_owns_the_kernel_cache_and_the_state():
    [user], [home], [setup] = last_stage("USER"), last_stage("WORKDIR"), last_stage("RUN")
    assert int(user) > 0
    assert f"useradd --uid {user} " in setup
    assert setup.endswith(f"--owner streamer --group streamer {home}")
    for variable in ("NUMBA_CACHE_DIR", "STREAMER_STATE_DIR"):
        assert PurePosixPath(DOCKERFILE.envs[variable]).is_relative_to(home)
    assert f"state:{home}" in SERVICES["streamer"]["volumes"]
    for pod in PODS:
        assert pod["securityContext"]["fsGroup"] == int(user)
        assert {mount["mountPath"] for mount in pod["containers"][0]["volumeMounts"]} == {home, "/tmp"}


@pytest.mark.parametrize("key", MANIFESTS, ids="-".join)
def test_manifest_meets_the_strict_kubernetes_schema(key):
    assert kubernetes_validate.validate(MANIFESTS[key], "1.33", strict=True) == "1.33"


def test_kustomization_names_every_manifest():
    files = {path.name for path in (DEPLOY / "kubernetes").glob("*.yaml")}
    assert set(KUSTOMIZATION["resources"]) == files - {"kustomization.yaml"}


def test_prometheus_accepts_its_configuration_and_rules():
    assert_passes(program("promtool"), "check", "config", DEPLOY / "prometheus" / "prometheus.yml")


def test_every_alert_fires_when_it_should_and_only_then():
    assert_passes(program("promtool"), "test", "rules", ALERT_TESTS)
    tested = {
        check["alertname"] for case in read_yaml(ALERT_TESTS)["tests"] for check in case["alert_rule_test"]
    }
    assert tested == {rule["alert"] for rule in ALERTS}


def test_dashboard_has_only_fields_that_grafanas_model_knows():
    register_default_plugins()
    reread = json.loads(json.dumps(Dashboard.from_json(DASHBOARD), cls=JSONEncoder))
    assert leaves(DASHBOARD) - leaves(reread) == set()


def test_grafana_finds_the_dashboard_where_compose_puts_it():
    grafana = SERVICES["grafana"]
    mounted = {volume.split(":")[1]: CHECKOUT / volume.split(":")[0] for volume in grafana["volumes"]}
    assert all(path.is_file() for path in mounted.values())
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    [provider] = read_yaml(mounted["/etc/grafana/provisioning/dashboards/streamer.yml"])["providers"]
    assert provider["options"]["path"] == str(PurePosixPath(home).parent)
    assert json.loads(mounted[home].read_text()) == DASHBOARD
