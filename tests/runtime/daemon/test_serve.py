import os
import signal
import socket
import stat
import urllib.error
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import msgpack
import pytest
import zmq

from shieldd import Client
from shieldd._daemon import exporter
from shieldd._daemon.loop import Loop
from shieldd._wire.limits import MAX_FRAME_BYTES, MAX_REQUEST_BYTES
from tests.daemon import Daemon, http_get, run_shieldd, serving, wait_until, write_curve_config
from tests.tables import write_risks

PING, PONG = msgpack.packb({"op": "ping"}), msgpack.packb({"ok": True})


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_risks(tmp_path_factory.mktemp("serve") / "t.shield")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A config with CURVE, so that libzmq serves the tcp endpoint, and the options of a socket for that."""
    config, _ = write_curve_config(tmp_path_factory.mktemp("keys"))
    files = {
        "curve_serverkey": "server.pub",
        "curve_publickey": "client.pub",
        "curve_secretkey": "client.key",
    }
    return config, {option: config.with_name(name).read_bytes().split()[1] for option, name in files.items()}


@pytest.fixture(scope="module")
def daemon(table):
    with Daemon(table, tcp=True) as daemon:
        yield daemon


@pytest.fixture(scope="module", params=["ipc", "loopback", "CURVE"])
def door(request, table, keys):
    """A daemon, and a function that opens a socket to it in one of the ways that it serves."""
    config, options = keys if request.param == "CURVE" else (None, {})
    with Daemon(table, *["--config", config] * bool(config), tcp=True) as daemon:
        yield daemon, partial(daemon.socket, endpoint=daemon.endpoints[request.param != "ipc"], **options)


def allowed(endpoint):
    with Client(endpoint, timeout=30) as client:
        return client.filter({"s": 1}).allowed


def test_the_whole_envelope_comes_back(door):
    daemon, connect = door
    with connect(zmq.REQ, req_relaxed=1, req_correlate=1) as correlating:
        correlating.send(PING)
        assert correlating.recv() == PONG
    with connect() as dealer:
        dealer.send_multipart([b"x"] * 7 + [PING])
        dealer.send_multipart([b"1", b"2", b"3", b"4", b"5", b"", PING])
        assert dealer.recv_multipart() == [b"1", b"2", b"3", b"4", b"5", b"", PONG]
    assert daemon.metric("shieldd_unanswered_total", reason="too_many_frames") == 1


def test_a_large_request_gets_an_error_and_a_huge_one_a_disconnect(door):
    daemon, connect = door
    with connect() as dealer, dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnects:
        dealer.send(bytes(MAX_REQUEST_BYTES + 1))
        assert msgpack.unpackb(dealer.recv())["error"]["code"] == "too_large"
        dealer.send(bytes(MAX_FRAME_BYTES + 1))
        assert disconnects.poll(30_000)
        dealer.disable_monitor()
    assert allowed(daemon.endpoint) == ["right"]


@pytest.mark.slow
def test_a_client_that_floods_and_never_reads_neither_stalls_others_nor_fills_memory(door):
    daemon, connect = door
    request = msgpack.packb({"op": "ping", "id": bytes(20_000)})  # the reply is as large
    before = daemon.metric("process_resident_memory_bytes")
    with connect(sndhwm=50, rcvhwm=10) as deaf, Client(daemon.endpoint, timeout=30) as polite:
        for number in range(10_000):
            deaf.send(request)
            if number % 200 == 0:
                assert polite.filter({"s": 1}).allowed == ["right"]
        wait_until(lambda: daemon.metric("shieldd_unanswered_total", reason="undeliverable") > 9000)
        assert daemon.metric("process_resident_memory_bytes") - before < 20e6  # of 200 MB each way


def test_a_backlog_does_not_go_ahead_of_another_client(door):
    daemon, connect = door
    slow = msgpack.packb({"op": "filter_batch", "states": [{"s": 0}] * 2000})
    with Client(daemon.endpoint, timeout=30) as polite, connect() as flooder:
        polite.ping()
        before = daemon.metric("shieldd_handling_seconds_count")
        for _ in range(100):
            flooder.send(slow)
        flooder.recv()
        polite.ping()
        assert daemon.metric("shieldd_handling_seconds_count") - before < 90


@pytest.mark.slow
def test_heartbeats_are_answered(door):
    _, connect = door
    with (
        connect(heartbeat_ivl=50, heartbeat_timeout=1000) as dealer,
        dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnects,
    ):
        assert not disconnects.poll(1500)
        dealer.disable_monitor()
        dealer.send(PING)
        assert dealer.recv() == PONG


def test_metrics_count_what_happened_and_no_request_adds_a_series(table):
    def series():
        lines = http_get(daemon.metrics_url).splitlines()
        return [line.rpartition(" ")[0] for line in lines if line.startswith("shieldd_")]

    with Daemon(table) as daemon, daemon.socket() as dealer:
        before = series()
        for fields in ({"action": "left"}, {"max_risk": 0}, {"shield": "invented"}, {"action": "invented"}):
            dealer.send(msgpack.packb({"op": "filter", "state": {"s": 1}, **fields}))
            dealer.recv()
        assert series() == before
        for name, labels, value in [
            ("decisions_total", {"shield": "t", "status": "ok"}, 1),
            ("decisions_total", {"status": "fallback"}, 1),
            ("overrides_total", {}, 1),
            ("blocked_actions_total", {}, 4),
            ("errors_total", {"code": "unknown_shield"}, 1),
            ("errors_total", {}, 2),
            ("best_risk_bucket", {"le": "0.05"}, 0),
            ("best_risk_bucket", {"le": "0.1"}, 2),
            ("best_risk_sum", {}, 0.2),
            ("handling_seconds_count", {}, 4),
            ("table_info", {"table": table.read_bytes()[-32:-24].hex(), "kind": "model"}, 1),
            ("table_size_bytes", {}, table.stat().st_size),
        ]:
            assert daemon.metric(f"shieldd_{name}", **labels) == value, name


def test_health_and_readiness_follow_the_loop(daemon):
    base = daemon.metrics_url.removesuffix("/metrics")
    allowed(daemon.endpoint)  # so the loop has begun to turn
    assert http_get(f"{base}/healthz") == "ok\n"
    assert http_get(f"{base}/readyz") == "ok\n"
    with pytest.raises(urllib.error.HTTPError, match="404"):
        http_get(f"{base}/reload")

    loop = Loop()
    assert [exporter.health(loop, path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
    loop.last_tick = -1e9
    assert [exporter.health(loop, path) for path in ("/healthz", "/readyz")] == [(503, b"stuck\n")] * 2


def test_a_second_daemon_is_refused_and_the_first_goes_on(daemon, table):
    for bind, cause in [
        (daemon.endpoint, "another daemon is listening"),
        (daemon.endpoints[1], "Address already in use"),
    ]:
        result = run_shieldd("serve", table, "--bind", bind, "--metrics", "off")
        assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (2, True, False)
    assert [allowed(endpoint) for endpoint in daemon.endpoints] == [["right"]] * 2


def test_a_regular_file_at_the_ipc_path_is_refused_and_kept(daemon, table):
    path = daemon.folder / "notes"
    path.write_text("mine")
    result = run_shieldd("serve", table, "--bind", f"ipc://{path}", "--metrics", "off")
    assert (result.returncode, path.read_text()) == (2, "mine")
    assert "is not a socket" in result.stderr


@pytest.mark.parametrize(
    ("flags", "how"),
    [
        (["--busy-poll", "always", "--gc", "off"], signal.SIGTERM),
        (["--busy-poll", "off", "--gc", "on", "--metrics", "off"], signal.SIGINT),
    ],
)
def test_every_tuning_serves_and_a_signal_ends_it_cleanly(table, keys, flags, how):
    cpu = max(os.sched_getaffinity(0))
    with Daemon(table, *flags, "--cpus", cpu, "--config", keys[0], tcp=True) as daemon:
        assert allowed(daemon.endpoint) == ["right"]
        assert os.sched_getaffinity(daemon.process.pid) == {cpu}
        tasks = Path(f"/proc/{daemon.process.pid}/task").iterdir()
        (mover,) = (task for task in tasks if "IO" in (task / "comm").read_text())
        assert os.sched_getaffinity(int(mover.name)) == {cpu}
        assert stat.S_IMODE((daemon.folder / "socket.ctl").stat().st_mode) == 0o600
        assert daemon.stop(how) == 0
        assert [path.name for path in daemon.folder.iterdir()] == ["log"]


def test_a_bug_in_the_handler_costs_one_reply_only(caplog):
    loop = Loop()
    handle = loop.handler.handle
    loop.handler = SimpleNamespace(handle=lambda request: handle(request) if request else 1 / 0)
    with serving(loop) as endpoint, zmq.Context.instance().socket(zmq.DEALER) as dealer:
        dealer.connect(endpoint)
        dealer.send(b"")
        dealer.send(PING)
        assert dealer.poll(30_000)
        assert dealer.recv() == PONG
    assert loop.unanswered["internal_error"] == 1
    assert "ZeroDivisionError" in caplog.text


def test_silent_http_callers_do_not_keep_prometheus_out(daemon):
    host, port = daemon.metrics_url.split("/")[2].split(":")
    with socket.create_connection((host, port)), socket.create_connection((host, port)) as rude:
        rude.sendall(b"\xff" * 100 + b"\r\n\r\n")
        assert rude.recv(12) == b"HTTP/1.0 400"
        assert daemon.metric("shieldd_build_info") == 1
