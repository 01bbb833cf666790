"""The deployment's files, parsed."""

import io
import json
import re

import yaml
from dockerfile_parse import DockerfileParser

from tests.support.environment import CHECKOUT

DEPLOY = CHECKOUT / "deploy"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


COMPOSE = read_yaml(CHECKOUT / "docker-compose.yml")
DOCKERFILE = DockerfileParser(fileobj=io.BytesIO((DEPLOY / "Dockerfile").read_bytes()))
DASHBOARD = json.loads((DEPLOY / "grafana" / "streamer.json").read_text())
ALERTS = [
    rule for group in read_yaml(DEPLOY / "prometheus" / "alerts.yml")["groups"] for rule in group["rules"]
]
KUSTOMIZATION = read_yaml(DEPLOY / "kubernetes" / "kustomization.yaml")
MANIFESTS = {
    (resource["kind"], resource["metadata"]["name"]): resource
    for path in sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    for resource in yaml.safe_load_all(path.read_text())
    if resource["kind"] != "Kustomization"
}


def metrics_in_alerts():
    return {name for rule in ALERTS for name in re.findall(r"\bstreamer_\w+", rule["expr"])}


def last_stage(instruction):
    """Return the arguments of each such instruction in the image that the Dockerfile ends with."""
    steps = DOCKERFILE.structure
    start = max(index for index, step in enumerate(steps) if step["instruction"] == "FROM")
    return [step["value"] for step in steps[start:] if step["instruction"] == instruction]
