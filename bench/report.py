"""What a benchmark returns, and the command line that they all share."""

import argparse
import os
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path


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
        return f"| {self.what} | {f'{number} {self.unit}'.strip()} | {target}{'' if self.met else ' **missed**'} |"


def table(figures: Sequence[Figure]) -> str:
    rows = ["| What | Measured | Target |", "|---|---|---|", *(figure.row() for figure in figures)]
    methods = dict.fromkeys(figure.method for figure in figures if figure.method)
    return "\n".join([*rows, "", *(f"- {method}" for method in methods)]).strip()


def timed_process(command: Sequence[str | Path]) -> tuple[float, float]:
    """Run a command to its end: wall seconds, and the peak resident MB of its largest process."""
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def main(run: Callable[[Path | None], list[Figure]]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--data", type=Path, help="folder of public inputs; without it, what needs them is skipped"
    )
    print(table(run(parser.parse_args().data)))
