"""streamer serve"""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamer._cli.frame.daemon import LogLevel, run_as_daemon
from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import say
from streamer._cli.options.consumer import ConsumerOptions
from streamer._cli.options.kafka import KafkaOptions
from streamer._cli.options.messages import MessageFlags
from streamer._cli.options.problem import ProblemOptions, importable
from streamer._cli.options.service import HttpOptions
from streamer._model.errors import InputError
from streamer._service.settings import DEFAULT_LISTEN, HttpSettings

if TYPE_CHECKING:
    from streamer._consumer.settings import IngestSettings
    from streamer._service.replica import ReplicaSettings

_STATE_DIR = Path("streamer-state")


def serve(
    problem: ProblemOptions,
    kafka: KafkaOptions,
    consumer: ConsumerOptions,
    reading: MessageFlags,
    http: HttpOptions,
    state_dir: Annotated[
        Path | None, option(f"Where checkpoints and snapshots go; {_STATE_DIR} unless given.", "DIR")
    ] = None,
    embedded_broker: Annotated[
        bool, option("Start a broker that holds its messages in memory.", None, "--embedded-broker")
    ] = False,
    broker_port: Annotated[int, option("The embedded broker's port; 0 is any.", "N", min=0, max=65535)] = 0,
    follow: Annotated[
        list[str] | None,
        option("Be a read replica of this service. Repeat it for others on its topic.", "URL"),
    ] = None,
    follow_token: Annotated[str | None, option("That service's token, if it is not --token.", "TEXT")] = None,
    log_level: LogLevel = "info",
) -> None:
    """Summarize a Kafka topic as it grows, and answer queries over HTTP."""
    run_as_daemon(log_level)
    settings = http.build(DEFAULT_LISTEN)
    follow = list(filter(None, follow or ()))
    _check_one_source(kafka.bootstrap_servers, embedded_broker, follow)
    if embedded_broker and consumer.raw_topic:
        raise InputError("--raw-topic needs consumer groups, which the embedded broker lacks. Use Kafka.")
    if follow:
        from streamer._service.replica import ReplicaSettings

        token, function = follow_token or settings.token, importable(problem.function)
        _run(ReplicaSettings(url=follow, token=token, function=function, scratch=state_dir), settings)
        return

    from streamer._consumer.settings import IngestSettings
    from streamer._kafka.embedded import embedded_broker as start_broker

    built, messages = problem.build(), reading.messages(kafka)
    with start_broker(broker_port) if embedded_broker else nullcontext() as address:
        if address:
            log = logging.getLogger("streamer")
            log.info("The embedded broker listens on %s and forgets its messages when it stops.", address)
        source = IngestSettings(
            problem=built,
            kafka=(KafkaOptions(bootstrap_servers=address) if address else kafka).build(
                reading.schema_registry
            ),
            state_dir=state_dir or _STATE_DIR,
            messages=messages,
            embedded=embedded_broker,
            **consumer.fields(),
        )
        _run(source, settings)


def _check_one_source(servers: str | None, embedded: bool, follow: list[str]) -> None:
    sources = {"--bootstrap-servers": servers, "--embedded-broker": embedded, "--follow": follow}
    given = [flag for flag, value in sources.items() if value]
    if not given:
        raise InputError("Name a source: --bootstrap-servers HOST:PORT, --embedded-broker or --follow URL.")
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each name a source of elements. Give one of them.")


def _run(source: "IngestSettings | ReplicaSettings", settings: HttpSettings) -> None:
    from streamer._service.server import Server

    server = Server(source, settings)
    say(server.url)
    server.serve_until_stopped(lambda: logging.getLogger("streamer").info("Ready at %s", server.url))
