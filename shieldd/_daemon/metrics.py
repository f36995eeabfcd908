"""The daemon's counters as Prometheus metrics. They are read at a scrape and cost nothing between."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from shieldd._counters import RISK_BUCKETS, SECONDS_BUCKETS, Histogram
from shieldd._daemon.decision_log import DecisionLog
from shieldd._daemon.loop import Loop
from shieldd._daemon.shields import Shields
from shieldd._version import __version__


class DaemonCollector(Collector):
    def __init__(self, loop: Loop, shields: Shields, decision_log: DecisionLog | None) -> None:
        self._loop, self._shields, self._log = loop, shields, decision_log

    def collect(self) -> Iterator[Metric]:
        yield from self._decisions()
        yield from self._requests()
        yield from self._tables()

    def _decisions(self) -> Iterator[Metric]:
        shields = {name: shield.decider.counters for name, shield in self._shields.loaded.items()}
        decisions = CounterMetricFamily("shieldd_decisions", "States decided.", labels=["shield", "status"])
        risk = HistogramMetricFamily("shieldd_best_risk", "Risk of the safest action.", labels=["shield"])
        for name, counters in shields.items():
            for status, number in counters.decisions.items():
                decisions.add_metric([name, status], number)
            risk.add_metric([name], _buckets(counters.best_risk, RISK_BUCKETS), counters.best_risk.total)
        yield decisions
        yield risk
        overrides = {name: counters.overrides for name, counters in shields.items()}
        yield _counter("overrides", "Proposed actions that were replaced.", "shield", overrides)
        blocked = {name: counters.blocked for name, counters in shields.items()}
        yield _counter("blocked_actions", "Available actions that were not allowed.", "shield", blocked)

    def _requests(self) -> Iterator[Metric]:
        counters, log = self._loop.handler.counters, self._log
        yield HistogramMetricFamily(
            "shieldd_handling_seconds",
            "Time from a request's bytes to its reply's, without queueing or transport.",
            _buckets(counters.seconds, SECONDS_BUCKETS),
            counters.seconds.total,
        )
        yield _counter(
            "errors", "Requests, and states of a batch, that were refused.", "code", counters.errors
        )
        yield _counter("unanswered", "Requests that got no reply.", "reason", self._loop.unanswered)
        records = {"written": log.written if log else 0, "dropped": log.overflowed + log.failed if log else 0}
        yield _counter("log_records", "Requests offered to the decision log.", "outcome", records)

    def _tables(self) -> Iterator[Metric]:
        shields = self._shields
        info = _gauge("table_info", "The table that a shield serves.", "shield", "table", "kind")
        size = _gauge("table_size_bytes", "Size of the table.", "shield")
        at = _gauge("table_loaded_timestamp_seconds", "When the table was loaded.", "shield")
        took = _gauge("table_load_duration_seconds", "Time taken to read and check the table.", "shield")
        for name, shield in shields.loaded.items():
            table = shield.decider.table
            info.add_metric([name, shield.decider.id, table.header["kind"]], 1)
            size.add_metric([name], table.size)
            at.add_metric([name], shield.at)
            took.add_metric([name], shield.seconds)
        reloaded = _gauge("last_reload_successful", "0 from a failed reload until one succeeds.")
        reloaded.add_metric([], shields.last_reload_ok)
        build = _gauge("build_info", "The daemon's version.", "version")
        build.add_metric([__version__], 1)
        yield from (info, size, at, took, reloaded, build)
        yield _counter("reloads", "Reloads of the config and the tables.", "outcome", shields.reloads)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"shieldd_{name}", meaning, labels=labels)


def _counter(name: str, meaning: str, label: str, values: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"shieldd_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _buckets(histogram: Histogram, bounds: Sequence[float]) -> list[tuple[str, int]]:
    names = [floatToGoString(bound) for bound in bounds] + ["+Inf"]  # type: ignore[no-untyped-call]
    return list(zip(names, accumulate(histogram.counts.copy()), strict=True))
