"""What the product offers to other programs, as one line for each thing. tests/samples/ has a release's."""

import dataclasses
import inspect
import typing

from prometheus_client.parser import text_string_to_metric_families

import producers
import streamer
from tests.support.environment import CHECKOUT


def released(*prefixes):
    lines = (CHECKOUT / "tests/samples/offers-v1.txt").read_text(encoding="utf-8").splitlines()
    found = {line for line in lines if line.startswith(prefixes)}
    assert found
    return found


def python_offers():
    for package in (streamer, producers):
        for name in package.__all__:
            yield f"python {package.__name__}.{name}"
            thing = getattr(package, name)
            if inspect.isclass(thing):
                yield from _members(f"python {package.__name__}.{name}", thing)
            elif callable(thing):
                yield from _parameters(f"python {package.__name__}.{name}", thing)


def _members(prefix, kind):
    names = {name for own in kind.__mro__ if own.__module__ != "builtins" for name in vars(own)}
    for name in names & {"__init__", "__len__", "__enter__"} | {n for n in names if n[0] != "_"}:
        yield f"{prefix}.{name}"
        member = getattr(kind, name)
        # Users get a Snapshot from `load` or from a summary, so its constructor is no offer.
        is_private = (kind.__name__, name) == ("Snapshot", "__init__")
        if (inspect.isfunction(member) or inspect.ismethod(member)) and not is_private:
            yield from _parameters(f"{prefix}.{name}", member)
    if dataclasses.is_dataclass(kind):
        yield from (f"{prefix}.{field.name}" for field in dataclasses.fields(kind))


def _parameters(prefix, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (keywords,) = typing.get_args(parameter.annotation)
            yield from (f"{prefix}({name}=)" for name in keywords.__annotations__)
        elif parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{prefix}({parameter.name}=)"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{prefix}({parameter.name} at {place})"


def command_offers(app):
    for name, command in app.commands.items():
        yield f"command {name}"
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {flag}"
            if parameter.envvar:
                yield f"command {name} ${parameter.envvar}"
            for choice in parameter.type_descriptor.choices or ():
                yield f"command {name} {parameter.opts[0]} {choice}"


def http_offers(schema):
    """Routes with their parameters, and the fields of bodies by their paths, whatever the types are named."""
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route} ?{parameter['name']}" for parameter in operation.get("parameters", ()))
            bodies = {"body": operation.get("requestBody", {})} | operation["responses"]
            for name, body in bodies.items():
                for content in body.get("content", {}).values() if name[0] in "b2" else ():
                    yield from _fields(f"{route} {name} $", content.get("schema", {}), schema)


def _fields(prefix, node, schema):
    if "$ref" in node:
        node = schema["components"]["schemas"][node["$ref"].rpartition("/")[2]]
    for inner in (*node.get("anyOf", ()), *filter(None, [node.get("items")])):
        yield from _fields(prefix, inner, schema)
    for name, inner in node.get("properties", {}).items():
        yield f"{prefix}.{name}"
        yield from _fields(f"{prefix}.{name}", inner, schema)


def document_offers(prefix, document):
    """The keys of a real document, for the parts that the schema leaves open."""
    for inner in document if isinstance(document, list) else ():
        yield from document_offers(prefix, inner)
    for name, inner in document.items() if isinstance(document, dict) else ():
        yield f"{prefix}.{name}"
        if name != "budgets":
            yield from document_offers(f"{prefix}.{name}", inner)


def service_offers(http):
    yield from http_offers(http.get("/openapi.json").json())
    status = http.get("/v1/status").json()
    yield from document_offers("status $", {name: status[name] for name in ("settings", "ladder")})
    yield from metric_offers(http)


def metric_offers(http):
    for family in text_string_to_metric_families(http.get("/metrics").text):
        for sample in family.samples:
            yield f"metric {sample.name}{{{','.join(sorted(sample.labels))}}}"
