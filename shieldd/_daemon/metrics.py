"""The daemon's counters in Prometheus's text format. They are read at a scrape and cost nothing between.

A scrape holds the GIL that the serving loop needs, and prometheus-client takes over a millisecond to
render these. So they are written directly, and the library supplies the process's metrics only.
"""

from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from shieldd._answer.counters import Histogram
from shieldd._core import NAME as CORE
from shieldd._daemon.decision_log import DecisionLog
from shieldd._daemon.listen import Listener
from shieldd._daemon.loop import Loop
from shieldd._daemon.shields import Shields
from shieldd._version import __version__

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
_DRIFT = (
    ("drift_moves_total", "moves", "Moves of adversaries or people that were judged."),
    ("drift_surprises_total", "surprises", "Judged moves that the table's behavior found surprising."),
    ("drift_expected_surprises_total", "expected", "Surprises that the table's behavior predicted."),
    ("drift_impossible_moves_total", "impossible", "Surprises that the table's behavior rules out."),
)


class Metrics:
    def __init__(
        self, loop: Loop, shields: Shields, listener: Listener, decision_log: DecisionLog | None
    ) -> None:
        self._loop, self._shields, self._listener, self._log = loop, shields, listener, decision_log
        self._process = CollectorRegistry()
        ProcessCollector(registry=self._process)

    def render(self) -> Iterator[bytes]:
        """The page in parts, each a short piece of work."""
        for part in (self._decisions, self._drift, self._requests, self._connections, self._tables):
            yield "".join(part()).encode()
        yield generate_latest(self._process)

    def _decisions(self) -> Iterator[str]:
        shields = {_label("shield", name): one.decider.counters for name, one in self._shields.loaded.items()}
        decisions = {
            f'{shield},status="{status}"': number
            for shield, counters in shields.items()
            for status, number in counters.decisions.items()
        }
        yield _family("decisions_total", "States decided.", decisions)
        overrides = {shield: counters.overrides for shield, counters in shields.items()}
        yield _family("overrides_total", "Proposed actions and commands that were replaced.", overrides)
        blocked = {shield: counters.blocked for shield, counters in shields.items()}
        yield _family("blocked_actions_total", "Available actions that were not allowed.", blocked)
        risks = {shield: counters.best_risk for shield, counters in shields.items()}
        yield _histogram("best_risk", "Risk of the safest action, or of the command returned.", risks)
        gaps = {shield: counters.bound_gap for shield, counters in shields.items()}
        yield _histogram("bound_gap", "Upper less lower bound on the safest action's risk.", gaps)

    def _drift(self) -> Iterator[str]:
        loaded = self._shields.loaded
        tallies = {_label("shield", name): one.decider.counters.drift for name, one in loaded.items()}
        for name, field, meaning in _DRIFT:
            yield _family(name, meaning, {shield: getattr(tally, field) for shield, tally in tallies.items()})

    def _requests(self) -> Iterator[str]:
        counters, log = self._loop.handler.counters, self._log
        meaning = "Time from a request's bytes to its reply's, without queueing or transport."
        yield _histogram("handling_seconds", meaning, {"": counters.seconds})
        yield _family("errors_total", "Refused requests and states of batches.", _by("code", counters.errors))
        yield _family("unanswered_total", "Requests that got no reply.", _by("reason", self._loop.unanswered))
        records = {"written": log.written if log else 0, "dropped": log.overflowed + log.failed if log else 0}
        yield _family("log_records_total", "Requests offered to the decision log.", _by("outcome", records))

    def _connections(self) -> Iterator[str]:
        admission = self._listener.admission
        yield _family("clients", "Open connections.", {"": admission.clients})
        yield _family("max_clients", "The limit on connections.", {"": admission.limit})
        yield _family("clients_refused_total", "Connections closed at the limit.", {"": admission.refused})
        waiting = {"": len(self._listener.waiting)}
        yield _family("endpoints_waiting", "Endpoints that could not be bound yet.", waiting)
        backlog = {"": self._loop.backlog.size}
        yield _family("backlog_bytes", "Unfinished batches and the requests behind them.", backlog)

    def _tables(self) -> Iterator[str]:
        shields = self._shields
        loaded = {_label("shield", name): one for name, one in shields.loaded.items()}
        info = {
            f'{shield},table="{one.decider.id}",kind="{one.decider.table.header["kind"]}"': 1
            for shield, one in loaded.items()
        }
        yield _family("table_info", "The table that a shield serves.", info)
        sizes = {shield: one.decider.table.size for shield, one in loaded.items()}
        yield _family("table_size_bytes", "Size of the table.", sizes)
        times = {shield: one.at for shield, one in loaded.items()}
        yield _family("table_loaded_timestamp_seconds", "When the table was loaded.", times)
        durations = {shield: one.seconds for shield, one in loaded.items()}
        yield _family("table_load_duration_seconds", "Time taken to read and check the table.", durations)
        yield _family("reloads_total", "Reloads of the config and tables.", _by("outcome", shields.reloads))
        reloaded = {"": int(shields.last_reload_ok)}
        yield _family("last_reload_successful", "0 from a failed reload until one succeeds.", reloaded)
        build = f"{_label('version', __version__)},{_label('core', CORE)}"
        yield _family("build_info", "The daemon's version and core.", {build: 1})


def _label(name: str, value: str) -> str:
    return f'{name}="{value.translate(_ESCAPES)}"'


def _by(label: str, values: Mapping[str, int]) -> dict[str, int]:
    return {_label(label, key): value for key, value in values.items()}


def _heading(name: str, meaning: str, kind: str) -> str:
    return f"# HELP shieldd_{name} {meaning}\n# TYPE shieldd_{name} {kind}\n"


def _sample(name: str, labels: str, value: float) -> str:
    return f"shieldd_{name}{{{labels}}} {value}\n" if labels else f"shieldd_{name} {value}\n"


def _family(name: str, meaning: str, samples: Mapping[str, float]) -> str:
    """`samples` has each one's labels, as they are written, and its value."""
    heading = _heading(name, meaning, "counter" if name.endswith("_total") else "gauge")
    return heading + "".join(_sample(name, labels, value) for labels, value in samples.items())


def _histogram(name: str, meaning: str, histograms: Mapping[str, Histogram]) -> str:
    lines = [_heading(name, meaning, "histogram")]
    for labels, histogram in histograms.items():
        counts = list(accumulate(histogram.counts))
        for bound, count in zip((*histogram.bounds, "+Inf"), counts, strict=True):
            lines.append(_sample(f"{name}_bucket", f'{labels}{labels and ","}le="{bound}"', count))
        lines += _sample(f"{name}_sum", labels, histogram.total), _sample(f"{name}_count", labels, counts[-1])
    return "".join(lines)
