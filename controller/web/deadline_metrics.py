"""The metrics of the deadlines. Each scrape reads one whole forecast, so no series outlives it."""

from collections.abc import Callable, Iterator
from math import nan

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from controller.deadlines import Deadline, DeadlineForecast, Standing

_LABELS = ("name", "by")
_GAUGES: dict[str, tuple[str, Callable[[Deadline], float | None]]] = {
    "at_risk": (
        "1 if the deadline is at risk or will be missed.",
        lambda due: due.standing in (Standing.AT_RISK, Standing.LATE),
    ),
    "on_time_probability": (
        "The chance that its last order is packed in time.",
        lambda due: due.chance_on_time,
    ),
    "backlog_orders": ("Its orders that are not yet released.", lambda due: due.backlog),
    "late_orders": ("Its orders that are expected to be late.", lambda due: due.orders_late),
    "more_packers": (
        "The added packers who would put it on time, if any would.",
        lambda due: due.more_packers.packers if due.more_packers else None,
    ),
}


class DeadlineMetrics(Collector):
    def __init__(self) -> None:
        self.forecast: DeadlineForecast | None = None  # replaced whole, so readers need no lock

    def collect(self) -> Iterator[GaugeMetricFamily]:
        forecast = self.forecast
        deadlines = forecast.deadlines if forecast else ()
        for name, (meaning, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"waveless_deadline_{name}", meaning, labels=_LABELS)
            for due in deadlines:
                gauge.add_metric(_labels(due), nan if (value := read(due)) is None else value)
            yield gauge
        yield _slack(deadlines)
        spare = GaugeMetricFamily("waveless_spare_packers", "Packers whom no deadline needs.")
        if forecast:
            spare.add_metric((), forecast.spare_packers.packers if forecast.spare_packers else 0)
        yield spare


def _slack(deadlines: tuple[Deadline, ...]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(
        "waveless_deadline_slack_seconds",
        "How long before the deadline its last order will be packed.",
        labels=(*_LABELS, "finish"),
    )
    for due in deadlines:
        for finish in ("earliest", "likely", "latest") if due.finish else ():
            # Datetimes of one zone subtract by the wall clock, which is wrong when it changes.
            seconds = due.by.timestamp() - getattr(due.finish, finish).timestamp()
            gauge.add_metric((*_labels(due), finish), seconds)
    return gauge


def _labels(due: Deadline) -> tuple[str, str]:
    return due.name, due.by.isoformat()
