"""A metric, declared once for the scrape and for docs/reference/metrics.md."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, Literal, NamedTuple, TypeVar

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

Source = TypeVar("Source")


class Declared(NamedTuple, Generic[Source]):
    name: str
    """A name that ends in `_total` is a counter's. Any other is a gauge's."""
    help: str
    read: Callable[[Source], float | Mapping[str, float] | None]
    """Returns the value, a value for each value of `label`, or None to leave the metric out."""
    label: str | None = None

    @property
    def kind(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"


def collected(metrics: Iterable[Declared[Source]], source: Source) -> Iterator[Metric]:
    for metric in metrics:
        if (value := metric.read(source)) is None:
            continue
        family = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
        if isinstance(value, Mapping):
            labelled = family(metric.name, metric.help, labels=[str(metric.label)])
            for label, number in value.items():
                labelled.add_metric([label], float(number))
            yield labelled
        else:
            yield family(metric.name, metric.help, float(value))
