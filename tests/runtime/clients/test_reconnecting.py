"""Clients find the daemon again after anything, or say why they cannot."""

import asyncio
import os
import select
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
import zmq

from shieldd import AsyncClient, Client, ShieldTimeout
from shieldd._daemon.control import ask_reload
from shieldd._wire.direct import DirectLink
from shieldd._wire.endpoint import parse_endpoint
from shieldd._wire.keys import write_key_pair
from tests.daemon import SHIELDD, Daemon, wait_until
from tests.tables import write_risks

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_risks(tmp_path_factory.mktemp("t") / "t.shield")


def test_a_key_that_was_refused_gets_in_once_it_is_listed(table, tmp_path, c_driver):
    """Every client, both with short calls that fail and with one long call that lasts through it."""
    (tmp_path / "clients").mkdir()
    server, _ = write_key_pair(tmp_path / "server")
    public, secret = write_key_pair(tmp_path / "robot")
    (tmp_path / "c.toml").write_text('secret_key = "server.key"\nclient_keys = ["clients"]')
    keys = {"server_key": server, "secret_key": secret}

    def until_answered(ask):
        failures = 0
        while not ask():
            failures += 1
            assert failures < 600
        return failures

    def python(ask):
        def answered():
            with suppress(ShieldTimeout):
                return ask().allowed == ["right"]

        return until_answered(answered)

    def blocking(timeout):
        with Client(tcp, timeout=timeout, **keys) as client:
            return python(lambda: client.filter({"s": 1}))

    def awaiting(timeout):
        with asyncio.Runner() as runner:
            client = AsyncClient(tcp, timeout=timeout, **keys)
            failures = python(lambda: runner.run(client.filter({"s": 1})))
            runner.run(client.close())
            return failures

    def compiled(timeout):
        with c_driver.open(tcp, timeout, *(path.read_text().split()[1] for path in keys.values())) as process:
            return until_answered(lambda: c_driver.ask(process, "model s=1")["allowed"] == ["right"])

    with Daemon(table, "--config", tmp_path / "c.toml", tcp=True) as daemon, ThreadPoolExecutor(6) as pool:
        tcp = daemon.endpoints[1]
        short, long = (
            [pool.submit(ask, seconds) for ask in (blocking, awaiting, compiled)] for seconds in (0.05, 30)
        )
        time.sleep(1.5)  # for each to be refused
        assert daemon.metric("shieldd_decisions_total") == 0
        public.rename(tmp_path / "clients/robot.pub")
        assert ask_reload(parse_endpoint(daemon.endpoint), 30)["ok"]
        assert all(asking.result() > 0 for asking in short)
        assert [asking.result() for asking in long] == [0, 0, 0]


@pytest.mark.parametrize("curve", [False, True])
def test_a_peer_that_accepts_and_stays_silent_is_dialed_anew(tmp_path, curve):
    """As a connection looks whose other end lost power: libzmq alone would wait half a minute."""
    public, secret = write_key_pair(tmp_path / "k")
    keys = {"server_key": public, "secret_key": secret} if curve else {}
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        Client(f"tcp://127.0.0.1:{silent.getsockname()[1]}", timeout=1.7, **keys) as client,
    ):
        with pytest.raises(ShieldTimeout, match="is the daemon running"):
            client.ping()
        silent.settimeout(10)
        for _ in range(2):
            silent.accept()[0].close()


def test_one_call_outlasts_a_crash_and_a_restart(table):
    with Daemon(table) as daemon, Client(daemon.endpoint, timeout=30) as client, ThreadPoolExecutor() as pool:
        client.ping()
        daemon.process.send_signal(signal.SIGSTOP)
        os.waitpid(daemon.process.pid, os.WUNTRACED)
        asking = pool.submit(client.filter, {"s": 1})
        time.sleep(0.1)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert asking.result().allowed == ["right"]


def test_a_request_cut_short_by_its_deadline_does_not_garble_the_next(table):
    with Daemon(table) as daemon, Client(daemon.endpoint, timeout=0.2) as client:

        def answered():
            with suppress(ShieldTimeout):
                return client.filter({"s": 1})

        wait_until(answered)
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(daemon.process.pid, os.WUNTRACED)
            with pytest.raises(ShieldTimeout):
                client.filter(bytes(1_000_000))  # more than the socket's buffer holds
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        assert wait_until(answered).allowed == ["right"]


@pytest.mark.parametrize("address", ["ipc://{}/echo", "tcp://127.0.0.1:0", "tcp://[::1]:0"])
def test_the_direct_link_and_libzmq_agree_on_frames_of_every_size(address, tmp_path_factory):
    def until(attempt):
        while (outcome := attempt()) in (None, False):
            descriptor, events, wake = link.wait(time.monotonic() + 0.001)
            waiter = select.poll()
            if descriptor is not None:
                waiter.register(descriptor, events)
            waiter.poll(max(0, wake - time.monotonic()) * 1000)
            assert time.monotonic() < deadline
        return outcome

    def arrived():
        assert link.receive() is None  # which sends the rest of a long message
        return router.recv_multipart() if router.poll(0) else None

    deadline = time.monotonic() + 30
    with ExitStack() as stack:
        router = stack.enter_context(zmq.Context.instance().socket(zmq.ROUTER))
        router.linger, router.ipv6 = 0, "[" in address
        try:
            router.bind(address.format(tmp_path_factory.mktemp("s")))
        except zmq.ZMQError as error:
            pytest.skip(f"cannot bind {address}: {error}")
        link = DirectLink(parse_endpoint(router.last_endpoint.decode()))
        stack.callback(link.close)
        for size in (0, 1, 255, 256, 65_527, 65_536, 3_000_000):
            data = os.urandom(size)
            until(lambda data=data: link.send(data))
            sender, received = until(arrived)
            assert received == data
            for reply in (data[::-1], b"next"):
                router.send_multipart([sender, reply])
            assert [until(link.receive), until(link.receive)] == [data[::-1], b"next"]


C_PROGRAM = """
#include <stdio.h>
#include "shieldd.h"
int main(int argc, char **argv) {
    shieldd_client *client = shieldd_open(argv[argc - 1], 50, NULL);
    fputs(shieldd_filter_model(client, NULL, 0, NULL, 0).message, stderr);
    shieldd_close(client);
}
"""


def test_a_socket_that_the_user_may_not_open_is_named_as_such(table, tmp_path, build_with_c_client):
    as_a_user = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    if as_a_user and (not shutil.which("setpriv") or subprocess.run([*as_a_user, "true"]).returncode):
        pytest.skip("root opens everything, and cannot give that up here")
    (tmp_path / "ask.c").write_text(C_PROGRAM)
    commands = (
        [*SHIELDD, "status", "--timeout", "0.05", "-e"],
        [build_with_c_client("cc", tmp_path / "ask.c")],
    )
    with Daemon(table) as daemon:
        for closed in (daemon.folder / "socket", daemon.folder):
            closed.chmod(0)
            try:
                for command in commands:
                    result = subprocess.run([*as_a_user, *command, daemon.endpoint], capture_output=True)
                    assert b"permission denied" in result.stderr
            finally:
                closed.chmod(0o700)
