"""Troubles that pass: the daemon outlasts them, and says what they were."""

import os
import re
import resource
import socket
from contextlib import ExitStack, suppress

import pytest

from shieldd import Client, InputError, ShieldTimeout
from shieldd._daemon import memory
from shieldd._daemon.config import read_config
from shieldd._daemon.control import ask_reload
from shieldd._daemon.loop import Loop
from shieldd._daemon.shields import Shields
from shieldd._wire.endpoint import parse_endpoint
from tests.daemon import Daemon, wait_until, write_curve_config
from tests.tables import write_risks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_risks(tmp_path_factory.mktemp("recovery") / "t.shield")


def answers(endpoint, timeout=30):
    with Client(endpoint, timeout=timeout) as client, suppress(ShieldTimeout):
        return client.filter({"s": 1}).allowed == ["right"]
    return False


def test_ports_that_are_taken_are_waited_for_while_the_rest_serves(table, tmp_path):
    with ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        metrics, tcp = (f"127.0.0.1:{server.getsockname()[1]}" for server in taken)
        as_a_service = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
        daemon = stack.enter_context(
            Daemon(table, "--metrics", metrics, "--bind", f"tcp://{tcp}", env=as_a_service)
        )
        assert answers(daemon.endpoint)
        assert f"cannot serve metrics at {metrics} yet: Address already in use" in daemon.log
        assert f"cannot listen on tcp://{tcp} yet: Address already in use" in daemon.log

        taken[0].close()
        daemon.metrics_url = wait_until(lambda: re.search(r"metrics on (.+)", daemon.log))[1]
        assert daemon.metric("shieldd_endpoints_waiting") == 1
        taken[1].close()
        assert answers(f"tcp://{tcp}")
        wait_until(lambda: daemon.metric("shieldd_endpoints_waiting") == 0)
        assert ask_reload(parse_endpoint(f"tcp://{tcp}"), 30)["ok"]


@pytest.mark.parametrize("through_libzmq", [False, True])
@pytest.mark.parametrize(("hard", "admitted"), [(1024, 240), (4096, 1200)])
def test_more_callers_than_descriptors_leave_it_serving(table, tmp_path, hard, admitted, through_libzmq):
    """libzmq aborts when it cannot accept. A soft limit of 1,024 is what systemd and most shells give."""
    own = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 < own[1] < 4096:
        pytest.skip("the test itself needs more descriptors")
    config, _ = write_curve_config(tmp_path)
    config.write_text(config.read_text() + "\nmax_clients = 1200")
    limit = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard))  # noqa: E731
    with (
        ExitStack() as stack,
        Daemon(table, "--config", config, tcp=True, preexec_fn=limit) as daemon,
        Client(daemon.endpoint, timeout=30) as early,
    ):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(own[0], 4096), own[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, own)
        early.ping()
        with ExitStack() as idle:
            family, address = socket.AF_UNIX, f"{daemon.folder}/socket"
            if through_libzmq:
                family, address = socket.AF_INET, ("127.0.0.1", parse_endpoint(daemon.endpoints[1]).port)
            for _ in range(1500):
                idle.enter_context(socket.socket(family)).connect(address)
            wait_until(lambda: daemon.metric("shieldd_clients_refused_total") == 1501 - admitted)
            assert daemon.metric("shieldd_clients") == daemon.metric("shieldd_max_clients") == admitted
            assert early.filter({"s": 1}).allowed == ["right"]
            assert ask_reload(parse_endpoint(daemon.endpoint), 30)["ok"]
            assert "see max_clients" in daemon.log
        assert answers(daemon.endpoint)
        wait_until(lambda: daemon.metric("shieldd_clients") == 1)


def write_files(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


MACHINE = {"proc/meminfo": "MemTotal: 900 kB\nMemAvailable: 500 kB\nHugePages_Total: 0\n"}


def group(folder, limit, used, cached=0):
    stat = f"anon 1\nactive_file {cached}\ninactive_file {cached}\n"
    files = {"memory.max": f"{limit}\n", "memory.current": f"{used}\n", "memory.stat": stat}
    return {f"sys/fs/cgroup/{folder}/{name}": text for name, text in files.items()}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, None),
        (MACHINE, 512_000),
        (MACHINE | {"proc/self/cgroup": "0::/a/b\n"} | group("a/b", "max", 10), 512_000),
        (MACHINE | {"proc/self/cgroup": "0::/a/b\n"} | group("a/b", 1000, 900, cached=50), 200),
        ({"proc/self/cgroup": "0::/a/b\n"} | group("a/b", 1000, 100) | group("a", 2000, 1700), 300),
        ({"proc/self/cgroup": "0::/\n"} | group(".", 1000, 1100), 0),
        (
            {
                "proc/self/cgroup": "4:memory:/docker/1\n3:cpu:/\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000",
                "sys/fs/cgroup/memory/memory.usage_in_bytes": "600",
                "sys/fs/cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 20\n",
            },
            420,
        ),
    ],
    ids=["not Linux", "no group", "no limit", "cached files", "a parent's limit", "over", "version 1"],
)
def test_the_free_memory_is_the_least_under_any_limit(tmp_path, files, free):
    write_files(tmp_path, files)
    assert memory.free_bytes(tmp_path) == free


def test_a_reload_that_would_not_fit_is_refused_before_it_reads(tmp_path, monkeypatch):
    path, loop = write_risks(tmp_path / "t.shield"), Loop()
    config = read_config(None, {"tables": [path]})
    shields = Shields(config, lambda: config, loop)
    shields.start()
    serving = loop.handler.shields
    os.truncate(path, 300 * 10**6)  # reading it would fail for another cause
    monkeypatch.setattr(memory, "free_bytes", lambda: 500 * 10**6)
    assert re.search(
        r"t\.shield: loading it may take 608 MB .* 500 MB .*MemoryMax", shields.reload()["error"]
    )
    assert loop.handler.shields is serving

    monkeypatch.setattr(memory, "free_bytes", lambda: 200 * 10**6)
    with pytest.raises(InputError, match="308 MB"):
        Shields(config, lambda: config, Loop()).start()
