"""The daemon from start to stop."""

import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack

from shieldd._answer.decider import Decider
from shieldd._daemon.config import Config
from shieldd._daemon.control import controlled
from shieldd._daemon.decision_log import DecisionLog
from shieldd._daemon.exporter import export
from shieldd._daemon.listen import Listener
from shieldd._daemon.loop import TICK_SECONDS, Loop
from shieldd._daemon.metrics import Metrics
from shieldd._daemon.shields import Shields
from shieldd._daemon.systemd import Notifier
from shieldd._errors import InputError
from shieldd._wire.endpoint import Endpoint, url

log = logging.getLogger("shieldd")


def serve(read_config: Callable[[], Config]) -> None:
    """Returns after SIGTERM or SIGINT. `read_config` is called again at every reload."""
    config, loop, systemd = read_config(), Loop(), Notifier()
    shields = Shields(config, read_config, loop)
    signal.signal(signal.SIGHUP, lambda *_: shields.reload_soon())
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: setattr(loop, "stopping", True))
    _tune_interpreter(config.gc)

    # At a terminal, someone can mend an address that is wrong. A service must outlast one that is late.
    listener = Listener(config, patient=systemd.supervised)

    def take_reloads(endpoint: Endpoint) -> None:
        try:
            stack.enter_context(controlled(endpoint, shields.reload))
        except (InputError, OSError) as error:
            log.warning("`shieldd reload` will not work for %s, but SIGHUP will: %s", url(endpoint), error)

    def tick() -> None:
        systemd.feed_watchdog()
        listener.tick()

    with ExitStack() as stack:
        decision_log = None
        if config.decision_log:
            decision_log = DecisionLog(config.decision_log, config.decision_log_mb * 10**6)
            _record_in(stack.enter_context(decision_log), loop, shields)
        if config.metrics:
            export(config.metrics, loop, Metrics(loop, shields, listener, decision_log))
        shields.start()

        _pin(config.cpus)  # threads that start below inherit this; those above stay free
        switchboard = stack.enter_context(
            listener.listening(lambda key: key in shields.config.client_keys, take_reloads)
        )
        while len(listener.waiting) == len(config.bind) and not loop.stopping:
            time.sleep(TICK_SECONDS)
            listener.tick()
        if not loop.stopping:
            systemd.notify("READY=1")
            log.info("ready")
            loop.run(switchboard, config.busy_poll, tick)
        systemd.notify("STOPPING=1")
    log.info("stopped")


def _record_in(decision_log: DecisionLog, loop: Loop, shields: Shields) -> None:
    def on_swap(config: Config, deciders: Mapping[str, Decider]) -> None:
        loop.record = decision_log.recorder(config, deciders)

    shields.on_swap = on_swap


def _tune_interpreter(gc_mode: str) -> None:
    # The loop gives up the GIL at every read, and by default waits 5 ms to get it back from a scrape.
    sys.setswitchinterval(20e-6)
    if gc_mode != "on":
        gc.freeze()  # before any table is loaded, since what is frozen is never collected
    if gc_mode == "off":
        gc.disable()


def _pin(cpus: list[int]) -> None:
    if cpus:
        try:
            os.sched_setaffinity(0, cpus)
        except OSError as error:
            raise InputError(f"cpus: cannot run on {cpus}: {error.strerror}") from None
