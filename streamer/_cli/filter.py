"""streamer filter"""

import signal
from typing import Annotated

from streamer._cli.frame.daemon import LogLevel, run_as_daemon
from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import say
from streamer._cli.options.kafka import KafkaOptions
from streamer._cli.options.messages import MessageFlags
from streamer._cli.options.problem import importable
from streamer._cli.options.service import AccessOptions


def filter(
    kafka: KafkaOptions,
    access: AccessOptions,
    reading: MessageFlags,
    raw_topic: Annotated[str, option("The topic that producers publish to.", "NAME")],
    service: Annotated[
        list[str], option("The service, run with --raw-topic. Repeat it for a standby.", "URL")
    ],
    topic: Annotated[str, option("The topic that the service reads.", "NAME")] = "elements",
    group: Annotated[
        str | None, option("The workers' group; streamer-filter-RAW unless given.", "NAME")
    ] = None,
    session_timeout: Annotated[float, option("How soon a dead worker's partitions move.", "SECONDS")] = 10.0,
    function: Annotated[
        str | None, option("The service's custom objective, if it has one.", "MODULE:NAME")
    ] = None,
    log_level: LogLevel = "info",
) -> None:
    """Read a share of a raw topic, and forward only what the service could still keep."""
    run_as_daemon(log_level)
    http = access.build()

    from streamer._consumer.filter_worker.settings import FilterSettings
    from streamer._formats.messages.options import named_columns, stored_form

    is_named = reading.message_format != "streamer"
    settings = FilterSettings(
        kafka=kafka.build(reading.schema_registry),
        raw_topic=raw_topic,
        topic=topic,
        group=group or f"streamer-filter-{raw_topic}",
        service=service,
        token=http.token,
        function=importable(function),
        message_options=stored_form(reading.messages(kafka))
        if is_named
        else named_columns(reading.columns()),
        schema_registry=reading.schema_registry,
        registry_tls=kafka.registry_tls(reading.schema_registry),
        session_timeout=session_timeout,
    )

    from streamer._consumer.filter_worker.worker import Worker
    from streamer._service.filter_monitor import start_monitor

    worker = Worker(settings)
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: worker.stop())
    say(start_monitor(worker, http))
    worker.run()
