"""A real `shieldd serve` process, on an ipc path and a loopback port of its own."""

import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgpack
import zmq
from prometheus_client.parser import text_string_to_metric_families

from shieldd._daemon.config import read_config
from shieldd._daemon.listen import Listener
from shieldd._wire.endpoint import url
from shieldd._wire.keys import write_key_pair

SHIELDD = (sys.executable, "-m", "shieldd")


def wait_until(condition, seconds=30):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return value


def http_get(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=30) as response:
        return response.read().decode()


def run_shieldd(*arguments):
    return subprocess.run([*SHIELDD, *map(str, arguments)], capture_output=True, text=True, timeout=60)


def write_curve_config(folder):
    """A config under which libzmq serves the tcp endpoints, and the keys that a `Client` needs there."""
    (server, _), (_, secret) = (write_key_pair(folder / name) for name in ("server", "client"))
    (folder / "curve.toml").write_text('secret_key = "server.key"\nclient_keys = ["client.pub"]')
    return folder / "curve.toml", {"server_key": server, "secret_key": secret}


@contextmanager
def scripted_daemon(reply, bind="tcp://127.0.0.1:0"):
    """The endpoint of a stand-in that answers one request with `reply(its id)`."""

    def answer():
        assert router.poll(30_000), "no request came"
        sender, request = router.recv_multipart()
        router.send_multipart([sender, reply(msgpack.unpackb(request)["id"])])

    with zmq.Context.instance().socket(zmq.ROUTER) as router, ThreadPoolExecutor() as pool:
        router.linger = 0
        router.bind(bind)
        endpoint = router.last_endpoint.decode()
        answering = pool.submit(answer)
        yield endpoint
        answering.result()


@contextmanager
def serving(loop, tick=lambda listener: None, remote=False):
    """Runs `loop` on a thread, and gives its endpoint: ipc, or if `remote` a port that libzmq serves.

    `tick` is given the listener.
    """
    with ExitStack() as stack:
        folder, bound = stack.enter_context(tempfile.TemporaryDirectory(prefix="shieldd-")), []
        bind = "tcp://127.0.0.1:0" if remote else f"ipc://{folder}/socket"
        listener = Listener(read_config(None, {"tables": ["unread"], "bind": [bind]}), patient=False)
        listener._needs_libzmq = lambda endpoint: remote  # no test binds beyond loopback
        switchboard = stack.enter_context(listener.listening(bool, bound.append))
        thread = threading.Thread(
            target=loop.run, args=(switchboard, "off", lambda: (listener.tick(), tick(listener)))
        )
        thread.start()
        try:
            yield url(bound[0])
        finally:
            loop.stopping = True
            thread.join()


class Daemon:
    """`with Daemon(table, "--flag", ...) as daemon:` gives `endpoint`, `metrics_url` and `process`.

    With `tcp`, it also binds a free port, which is `endpoints[1]`. Other keywords go to `Popen`.
    """

    def __init__(self, *arguments, tcp=False, **popen):
        self._folder = tempfile.TemporaryDirectory(prefix="shieldd-")  # pytest's paths are too long for ipc
        self.folder = Path(self._folder.name)
        self.endpoint = f"ipc://{self.folder}/socket"
        self.command = [*SHIELDD, "serve", *map(str, arguments), "--bind", self.endpoint]
        self.command += ["--bind", "tcp://127.0.0.1:0"] * tcp
        self.command += ["--metrics", "127.0.0.1:0"] * ("--metrics" not in arguments)
        self._popen = popen

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        try:
            self.stop()
        finally:
            self._folder.cleanup()

    def start(self):
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(self.command, stderr=log, **self._popen)
        wait_until(lambda: "shieldd: ready" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.endpoints = re.findall(r"listening on (.+)", self.log)
        self.metrics_url = next(iter(re.findall(r"metrics on (.+)", self.log)), None)

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def socket(self, kind=zmq.DEALER, endpoint=None, **options):
        """A bare connection, for what `Client` would not send."""
        socket = zmq.Context.instance().socket(kind)
        for name, value in ({"linger": 0, "sndtimeo": 30_000, "rcvtimeo": 30_000} | options).items():
            setattr(socket, name, value)
        socket.connect(endpoint or self.endpoint)
        return socket

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def metric(self, name, **labels):
        """The sum of the samples that have this name and these labels, of which there must be one."""
        families = text_string_to_metric_families(http_get(self.metrics_url))
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        values = [sample.value for sample in samples if labels.items() <= sample.labels.items()]
        assert values, f"no sample of {name} has {labels}"
        return sum(values)
