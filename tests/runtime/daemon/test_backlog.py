"""Long batches in a running loop: others go between their slices, and nothing else about them shows."""

import threading
from contextlib import contextmanager

import msgpack
import pytest
import zmq

from shieldd._answer.decider import Decider
from shieldd._daemon import backlog
from shieldd._daemon.config import read_config
from shieldd._daemon.decision_log import DecisionLog
from shieldd._daemon.loop import Loop
from shieldd._daemon.replay import replay
from shieldd._wire.limits import MAX_BATCH
from tests.daemon import serving, wait_until
from tests.tables import write_risks


def batch(number, states=MAX_BATCH):
    return msgpack.packb({"op": "filter_batch", "id": number, "states": [{"s": 0}] * states})


def single(number):
    return msgpack.packb({"op": "filter", "id": number, "state": {"s": 1}})


def reply(socket):
    return msgpack.unpackb(socket.recv())


class Served:
    """A loop on a thread. `held` keeps batches from finishing, however fast the machine is."""

    def __init__(self, table):
        self.table, self.loop, self.ticks = table, Loop(), 0
        self.loop.handler.shields = {"t": Decider.load(table)}
        self.holding = False

    def connect(self):
        socket = zmq.Context.instance().socket(zmq.DEALER)
        socket.rcvtimeo, socket.linger = 30_000, 0
        socket.connect(self.endpoint)
        return socket

    def tick(self, listener):
        self.ticks, self.admission = self.ticks + 1, listener.admission

    @contextmanager
    def held(self):
        self.holding = True
        yield
        self.holding = False


@pytest.fixture(params=["local", "remote"])
def served(request, tmp_path, monkeypatch):
    def holdable(handler, data):
        steps = in_steps(handler, data)
        try:
            while True:
                yield next(steps)
                while served.holding and len(data) > 1000:
                    yield
        except StopIteration as finished:
            return finished.value

    in_steps = backlog.reply_in_steps
    monkeypatch.setattr(backlog, "reply_in_steps", holdable)
    served = Served(write_risks(tmp_path / "t.shield"))
    with serving(served.loop, served.tick, remote=request.param == "remote") as served.endpoint:
        yield served


def test_others_are_answered_during_a_batch_and_its_sender_in_order(served):
    with served.connect() as bulk, served.connect() as other:
        with served.held():
            for request in (batch(1), single(2), batch(3, states=2), single(4)):
                bulk.send(request)
            wait_until(lambda: served.loop.backlog.size)
            for request in (single(5), batch(6, states=2)):
                other.send(request)
                assert reply(other)["ok"]
            ticks = served.ticks
            wait_until(lambda: served.ticks > ticks + 1)  # which feed the watchdog
            assert not bulk.poll(0)
        assert [reply(bulk)["id"] for _ in range(4)] == [1, 2, 3, 4]
    wait_until(lambda: not served.loop.backlog.lines)
    assert (served.loop.backlog.size, sum(served.loop.handler.counters.seconds.counts)) == (0, 6)


def test_a_batch_keeps_its_table_and_its_settings_through_a_reload(served, tmp_path):
    def swap(rule):
        (tmp_path / "c.toml").write_text(f"[rule]\n{rule}")
        config = read_config(tmp_path / "c.toml", {"tables": [served.table]})
        shields, swapped = {"t": Decider.load(served.table, config.rule)}, threading.Event()

        def between_requests():
            served.loop.handler.shields, served.loop.record = shields, log.recorder(config, shields)
            swapped.set()

        served.loop.chores.append(between_requests)
        assert swapped.wait(30)

    with DecisionLog(tmp_path / "log", 10**8) as log, served.connect() as bulk, served.connect() as other:
        swap("")
        with served.held():
            bulk.send(batch(1, states=300))
            wait_until(lambda: any(line.jobs[0].steps for line in list(served.loop.backlog.lines.values())))
            other.send(single(2))
            assert reply(other)["allowed"] == ["right"]
            swap("slack = 0.6")
            other.send(single(3))
            assert reply(other)["allowed"] == ["left", "right", "wait"]
        assert {tuple(result["allowed"]) for result in reply(bulk)["results"]} == {("left",)}
        wait_until(lambda: log.written == 3)
    outcomes = list(replay([tmp_path / "log"], served.table, None))
    assert [outcome.before == outcome.after for outcome in outcomes] == [True] * 302


def test_what_does_not_fit_is_refused_in_its_turn_and_then_dropped(served, monkeypatch):
    size = len(batch(0, states=1000)) + 600
    monkeypatch.setattr(backlog, "MAX_CLIENT_BYTES", 3 * size)
    monkeypatch.setattr(backlog, "MAX_BYTES", 4 * size + 2000)
    monkeypatch.setattr(backlog, "_REFUSAL_BYTES", 1000)
    with served.connect() as first, served.connect() as second, served.connect() as other:
        with served.held():
            for number in range(10):
                first.send(batch(number, states=1000))
            wait_until(lambda: served.loop.unanswered["too_many_waiting"] == 5)
            for number in range(2):
                second.send(batch(number, states=1000))
            wait_until(lambda: sum(len(line.jobs) for line in list(served.loop.backlog.lines.values())) == 7)
            other.send(single(0))
            assert reply(other)["ok"]
        for socket, expected in ((first, [0, 1, 2, "too_large", "too_large"]), (second, [0, "too_large"])):
            replies = [reply(socket) for _ in expected]
            assert [one["id"] if one["ok"] else one["error"]["code"] for one in replies] == expected
        first.send(batch(11, states=1000))
        assert reply(first)["id"] == 11


def test_the_batches_of_a_client_that_has_left_are_not_worked_through(served):
    with served.held():
        with served.connect() as bulk:
            for number in range(5):
                bulk.send(batch(number, states=500))
            wait_until(lambda: served.loop.backlog.size > 5 * len(batch(0, states=500)))
        wait_until(lambda: served.admission.clients == 0)
        ticks = served.ticks
        wait_until(lambda: served.ticks > ticks + 1)  # libzmq's router learns of it a little later
    wait_until(lambda: served.loop.unanswered["undeliverable"] == 5)
    assert sum(served.loop.handler.shields["t"].counters.decisions.values()) < 5 * 500


def test_a_bug_in_a_batch_costs_that_reply_only(served, monkeypatch):
    monkeypatch.setattr("shieldd._answer.slicing._plain", lambda *_: 1 / 0)
    with served.connect() as bulk:
        bulk.send(batch(1, states=2))
        bulk.send(single(2))
        assert reply(bulk)["id"] == 2
    assert served.loop.unanswered["internal_error"] == 1
