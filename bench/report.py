"""What a benchmark returns, and the command line that they all share."""

import argparse
import os
import subprocess
import sys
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
    # Whose figure it is compared with, and that figure. The targets are then for the ratio of the two.
    baseline: tuple[str, float] | None = None

    def cells(self) -> dict[str, str]:
        judged, compared = self.value, ""
        if self.baseline:
            whose, theirs = self.baseline
            judged = self.value / theirs
            compared = f"{judged:.2f} times {whose} {self._written(theirs)}"
        limits = (("≤", self.at_most), ("≥", self.at_least))
        target = " ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit is not None)
        if (self.at_most is not None and judged > self.at_most) or (
            self.at_least is not None and judged < self.at_least
        ):
            target += " **missed**"
        return {
            "What": self.what,
            "Measured": self._written(self.value),
            "Compared": compared,
            "Target": target,
        }

    def _written(self, value: float) -> str:
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{number} {self.unit}".strip()


def section(parts: Sequence[Figure | str], with_targets: bool) -> str:
    """The ready-made blocks of Markdown among `parts`, then a table of the figures, then their methods."""
    figures = [part for part in parts if isinstance(part, Figure)]
    compares = any(figure.baseline for figure in figures)
    columns = ["What", "Measured", *["Compared"] * compares, *["Target"] * with_targets]
    cells = [[figure.cells()[column] for column in columns] for figure in figures]
    rows = [f"| {' | '.join(row)} |" for row in (columns, ["---"] * len(columns), *cells)]
    methods = [f"- {method}" for method in dict.fromkeys(figure.method for figure in figures) if method]
    blocks = [part.strip() for part in parts if isinstance(part, str)]
    return "\n\n".join([*blocks, "\n".join(rows), "\n".join(methods)]).strip() + "\n"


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


def timed_compile(
    arguments: Sequence[object], table: Path, env: dict[str, str] | None = None
) -> tuple[float, ...]:
    """A whole `shieldc compile`: its seconds, its peak MB, and the table's MB."""
    command = [sys.executable, "-m", "shieldc", "compile", *map(str, arguments), "-o", table]
    return *timed_process(command, env), table.stat().st_size / 1e6


def main(run: Callable[..., Sequence[Figure | str]], draws: bool = False) -> None:
    """`run` takes the folder of public inputs or None, and if it `draws`, the folder for pictures or None."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--data", type=Path, help="public inputs; without them, what needs them is skipped")
    parser.add_argument(
        "--save", type=Path, help="a folder for the section without its targets, and its pictures"
    )
    args = parser.parse_args()
    parts = run(args.data, args.save) if draws else run(args.data)
    print(section(parts, with_targets=True))
    if args.save:
        (args.save / "section.md").write_text(section(parts, with_targets=False))
