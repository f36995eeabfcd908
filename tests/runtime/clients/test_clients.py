"""One suite for the blocking, the asyncio and the C client, and then what is each one's own."""

import asyncio
import multiprocessing
import os
import pickle
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import msgpack
import numpy as np
import pytest
import zmq

from shieldd import AsyncClient, Client, InputError, RequestError, ShieldError, ShieldTimeout
from shieldd._daemon.control import ask_reload
from shieldd._wire.endpoint import parse_endpoint
from shieldd._wire.keys import write_key_pair
from tests.daemon import Daemon, scripted_daemon, wait_until
from tests.tables import write_risks

STATES = 1000


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Every state has a risk of its own, so that an answer shows which request it is for."""
    return write_risks(tmp_path_factory.mktemp("t") / "t.shield", [[s / STATES, 1] for s in range(STATES)])


@pytest.fixture(scope="module")
def daemon(table):
    with Daemon(table) as daemon:
        yield daemon


def state_of(decision):
    return round(decision.risk["left"] * STATES)


@contextmanager
def blocking(endpoint, timeout, **keys):
    with Client(endpoint, timeout=timeout, **keys) as client:
        yield lambda s: state_of(client.filter({"s": s}))


@contextmanager
def awaiting(endpoint, timeout, **keys):
    with asyncio.Runner() as runner:
        client = AsyncClient(endpoint, timeout=timeout, **keys)
        yield lambda s: state_of(runner.run(client.filter({"s": s})))
        runner.run(client.close())


@pytest.fixture(params=["blocking", "asyncio", "c"])
def connect(request):
    """`with connect(endpoint, timeout) as ask`: `ask(s)` gives the state that the answer was about."""
    if request.param != "c":
        return {"blocking": blocking, "asyncio": awaiting}[request.param]
    driver = request.getfixturevalue("c_driver")

    @contextmanager
    def compiled(endpoint, timeout, **keys):
        def ask(s):
            answer = driver.ask(process, f"model s={s}")
            if answer["error"] == "timeout":
                raise ShieldTimeout
            if answer["error"]:
                assert (answer["status"], answer["allowed"], answer["action"]) == (0, [], None)
                raise RequestError(answer["error"], "")
            return round(answer["risk"]["left"] * STATES)

        with driver.open(
            endpoint, timeout, *(path.read_text().split()[1] for path in keys.values())
        ) as process:
            yield ask

    return compiled


def eventually(ask, s):
    def answered():
        with suppress(ShieldTimeout):
            return [ask(s)]

    return wait_until(answered)[0]


def test_a_refusal_raises_and_the_next_call_works(connect, daemon):
    with connect(daemon.endpoint, 30) as ask:
        with pytest.raises(RequestError, match="unknown_state"):
            ask(STATES)
        assert ask(7) == 7


@pytest.mark.slow
def test_kill_9_and_a_restart_under_load(connect, table):
    def crash():
        wait_until(lambda: len(outcomes) > 50)
        daemon.stop(signal.SIGKILL)
        wait_until(lambda: None in outcomes[-1:])
        daemon.start()

    outcomes = []
    with Daemon(table) as daemon, connect(daemon.endpoint, 0.05) as ask, ThreadPoolExecutor() as pool:
        eventually(ask, 0)
        crashed, answers_since = pool.submit(crash), 0
        for number in range(1, 100_000):
            started = time.monotonic()
            try:
                assert ask(number % STATES) == number % STATES
                outcomes.append(True)
                answers_since += crashed.done()
            except ShieldTimeout:
                assert 0.05 <= time.monotonic() - started < 2  # the bound catches a hang, not a busy machine
                outcomes.append(None)
                assert outcomes.count(None) < 600, "it never recovered"
            if answers_since == 50:
                break
        crashed.result()
        assert answers_since == 50


def test_a_late_reply_is_never_taken_for_a_new_one(connect, daemon):
    with connect(daemon.endpoint, 0.05) as ask:
        eventually(ask, 0)
        daemon.process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(daemon.process.pid, os.WUNTRACED)
            for late in (1, STATES):  # a decision and a refusal
                with pytest.raises(ShieldTimeout):
                    ask(late)
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        assert eventually(ask, 3) == 3


def test_a_late_error_without_an_id_is_not_blamed_on_the_next_request(connect):
    decision = {"status": "ok", "allowed": ["left"], "risk": {"left": 0.007}, "exact": True, "table": "0"}

    def answer_both_after_the_second():
        (sender, _), (_, second) = router.recv_multipart(), router.recv_multipart()
        undecodable = {"ok": False, "error": {"code": "bad_request", "message": "not one msgpack map"}}
        for reply in (undecodable, {"ok": True, "id": msgpack.unpackb(second)["id"], "rule": {}} | decision):
            router.send_multipart([sender, msgpack.packb(reply)])

    with zmq.Context.instance().socket(zmq.ROUTER) as router, ThreadPoolExecutor() as pool:
        router.linger, router.rcvtimeo = 0, 30_000
        router.bind("ipc://*")
        with connect(router.last_endpoint.decode(), 0.6) as ask:
            pool.submit(answer_both_after_the_second)
            with pytest.raises(ShieldTimeout):
                ask(1)
            assert ask(7) == 7


def test_nothing_queues_up_while_the_daemon_is_down(connect, table):
    with Daemon(table) as daemon:
        daemon.stop()
        with connect(daemon.endpoint, 0.02) as ask:
            with pytest.raises(ShieldTimeout):
                ask(STATES)
            daemon.start()
            assert eventually(ask, 1) == 1
        assert daemon.metric("shieldd_errors_total") == 0


@pytest.mark.parametrize(
    "reply",
    [
        lambda number: b"\xc1",
        lambda number: msgpack.packb({"id": number}),
        lambda number: msgpack.packb({"id": number, "ok": True}),
        lambda number: msgpack.packb({"id": number, "ok": False, "error": 1, "allowed": ["left"]}),
        lambda number: msgpack.packb(
            {"ok": True, "status": "ok", "allowed": ["left"], "risk": {"left": 0.0}, "exact": True}
            | {"table": "0", "rule": {}}
        ),
    ],
    ids=["not msgpack", "an echo", "no decision", "no code", "no id"],
)
@pytest.mark.parametrize("bind", ["tcp://127.0.0.1:0", "ipc://*"])
def test_what_is_not_a_proper_answer_raises(connect, reply, bind):
    with scripted_daemon(reply, bind) as endpoint, connect(endpoint, 0.2) as ask, pytest.raises(ShieldError):
        ask(0)


def test_a_long_reply_from_libzmq_is_read_whole(connect):
    def reply(number):
        decision = {"status": "ok", "allowed": ["left"], "risk": {"left": 0.007}, "exact": True, "table": "0"}
        return msgpack.packb({"newer": bytes(300_000), "ok": True, "id": number, "rule": {}} | decision)

    with scripted_daemon(reply, "ipc://*") as endpoint, connect(endpoint, 30) as ask:
        assert ask(7) == 7


def test_only_listed_curve_keys_get_an_answer(connect, table, tmp_path):
    (tmp_path / "clients").mkdir()
    server, _ = write_key_pair(tmp_path / "server")
    _, listed = write_key_pair(tmp_path / "clients/listed")
    public, unlisted = write_key_pair(tmp_path / "unlisted")
    (tmp_path / "config.toml").write_text('secret_key = "server.key"\nclient_keys = ["clients"]')
    with Daemon(table, "--config", tmp_path / "config.toml", tcp=True) as daemon:
        ipc, tcp = daemon.endpoints
        for keys in ({}, {"server_key": server, "secret_key": unlisted}):
            with connect(tcp, 0.15, **keys) as ask, pytest.raises(ShieldTimeout):
                ask(1)
        assert daemon.metric("shieldd_handling_seconds_count") == 0
        with connect(tcp, 30, server_key=server, secret_key=listed) as ask, connect(ipc, 30) as local:
            assert (ask(1), local(2)) == (1, 2)
        public.rename(tmp_path / "clients/new.pub")
        assert ask_reload(parse_endpoint(ipc), 30)["ok"]
        with connect(tcp, 30, server_key=server, secret_key=unlisted) as ask:
            assert ask(3) == 3


def test_threads_forks_and_pickles_each_get_their_own_answers(daemon):
    def ask_all(client, first):
        assert all(state_of(client.filter({"s": s})) == s for s in range(first, first + 100))

    with Client(daemon.endpoint, timeout=30) as client, ThreadPoolExecutor(4) as pool:
        client.ping()
        child = multiprocessing.get_context("fork").Process(target=ask_all, args=(client, 900))
        child.start()
        with pickle.loads(pickle.dumps(client)) as copy:
            list(pool.map(ask_all, [client, client, client, copy], range(0, 400, 100)))
        child.join(30)
        assert child.exitcode == 0
    with pytest.raises(ShieldError, match="closed"):
        client.ping()


def test_numpy_values_are_sent_and_the_unsendable_is_refused(daemon):
    with Client(daemon.endpoint, timeout=30) as client:
        assert state_of(client.filter({"s": np.int16(5)}, delta=np.float32(0.5))) == 5
        for state, code in (
            ({"s": object()}, "bad_request"),
            ({"s": 2**70}, "bad_request"),
            (bytes(3 << 20), "too_large"),
        ):
            with pytest.raises(RequestError, match=code):
                client.filter(state)
        assert state_of(client.filter({"s": 6})) == 6


def test_wrong_arguments_are_refused_at_once(daemon, tmp_path):
    public, secret = write_key_pair(tmp_path / "k")
    for arguments, cause in [
        ({"endpoint": daemon.endpoint.removeprefix("ipc://")}, "not an endpoint"),
        ({"timeout": 0}, "timeout must be"),
        ({"timeout": float("nan")}, "timeout must be"),
        ({"server_key": public}, "needs both"),
        ({"server_key": secret, "secret_key": public}, "holds a secret key"),
    ]:
        with pytest.raises(InputError, match=cause):
            Client(**{"endpoint": daemon.endpoint} | arguments)


def test_tasks_share_an_async_client_and_may_be_cancelled(daemon):
    async def main():
        async with AsyncClient(daemon.endpoint, "t", timeout=30) as client:
            await client.ping()
            cancelled = asyncio.create_task(client.filter({"s": 999}))
            await asyncio.sleep(0)
            cancelled.cancel()
            decisions = await asyncio.gather(*(client.filter({"s": s}) for s in range(50)))
            assert list(map(state_of, decisions)) == list(range(50))
            assert await client.filter_batch([{"s": 0}, {"s": 1}]) == decisions[:2]
            assert (await client.filter_packed([[0]])).allowed.tolist() == [[True, False]]
            assert (await client.info())["table"] == decisions[0].table

    asyncio.run(main())
