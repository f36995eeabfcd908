"""A real `shieldd serve` for the length of a `with` block, clear of any other on the machine."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final, NamedTuple

from shieldd._errors import ShieldError

TIMEOUT: Final = 30.0  # seconds; a game can wait, so a busy machine need not end a run
_LONGEST_FOLDER: Final = 64  # ipc paths end at about 100 characters


class Daemon(NamedTuple):
    endpoint: str
    metrics: str  # a URL


@contextmanager
def serving(tables: Sequence[Path]) -> Iterator[Daemon]:
    parent = None if len(tempfile.gettempdir().encode()) <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="shieldlab-", dir=parent) as folder:
        endpoint = f"ipc://{folder}/socket"
        command = [sys.executable, "-m", "shieldd", "serve", *map(str, tables)]
        command += ["--bind", endpoint, "--metrics", "127.0.0.1:0"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield Daemon(endpoint, _when_ready(process))
            finally:
                process.terminate()


def _when_ready(process: "subprocess.Popen[str]") -> str:
    """The metrics' address, which the daemon logs before it says that it is ready."""
    log = ""
    for line in process.stderr or ():
        if line.rstrip().endswith("shieldd: ready"):
            return log.partition("metrics on ")[2].split()[0]
        log += line
    raise ShieldError(f"the daemon did not start:\n{log.rstrip()}")
