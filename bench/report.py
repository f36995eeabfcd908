"""What a benchmark returns, and the command line that they all share."""

import argparse
import os
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    method: str = ""  # a sentence; figures in a row that share one may repeat it

    @property
    def met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def row(self) -> str:
        limits = (("≤", self.at_most), ("≥", self.at_least))
        target = " ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit is not None)
        number = f"{self.value:,.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        measured = f"{number} {self.unit}".strip()
        return f"| {self.what} | {measured} | {target}{'' if self.met else ' **missed**'} |"


def table(figures: Sequence[Figure]) -> str:
    rows = ["| What | Measured | Target |", "|---|---|---|", *(figure.row() for figure in figures)]
    methods = dict.fromkeys(figure.method for figure in figures if figure.method)
    return "\n".join([*rows, "", *(f"- {method}" for method in methods)]).strip()


def timed_process(command: Sequence[str | Path], env: dict[str, str] | None = None) -> tuple[float, float]:
    """Run a command to its end: wall seconds, and the peak resident MB of it and its children, summed."""
    peaks: dict[int, int] = {}
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.05):
            with suppress(psutil.Error, OSError, IndexError):  # any of them may have just ended
                parent = psutil.Process(process.pid)
                for member in (parent, *parent.children(recursive=True)):
                    status = Path(f"/proc/{member.pid}/status").read_text()
                    peaks[member.pid] = int(status.split("VmHWM:")[1].split()[0])

    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | (env or {}))
    watcher = threading.Thread(target=watch)
    watcher.start()
    status, seconds = process.wait(), time.perf_counter() - started
    ended.set()
    watcher.join()
    if status:
        raise subprocess.CalledProcessError(status, command)
    return seconds, sum(peaks.values()) * 1024 / 1e6


def main(run: Callable[[Path | None], list[Figure]]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--data", type=Path, help="folder of public inputs; without it, what needs them is skipped"
    )
    print(table(run(parser.parse_args().data)))
