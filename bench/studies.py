"""The case studies' win rates, on the paper's four mazes and on our warehouse."""

import itertools
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure as Chart

from bench.report import Figure, main
from shieldlab._floor import MAZES
from shieldlab._reproduce import reproduce
from shieldlab._results import Row, markdown
from shieldlab._study import study_of

SEEDS, EPISODES = range(5), 300
TARGETS = {"paper-9x7": 0.97, "paper-17x6": 0.90, "paper-17x10": 0.50, "paper-27x25": 0.35}
WITH_TRIPLES = ("paper-17x10", "paper-27x25")
METHOD = (
    "`shieldlab reproduce --in-process`: learned behavior, and the mean over all 300 training episodes of "
    "seeds 0 to 4. ± is the standard deviation of the seeds' means. [Case studies](case-studies.md) gives "
    "the set-up and the paper's figures."
)


def _study(maze: Path):
    """Its shields are the paper's method, the default, and for three or more ghosts triples."""
    study = study_of(maze)
    return (
        replace(study, shields=study.shields | study_of(maze, joint=3).shields)
        if maze.stem in WITH_TRIPLES
        else study
    )


def _draw(by_maze: dict[str, list[Row]], path: Path) -> None:
    chart = Chart((8, 3.3), layout="constrained")
    axes = chart.add_subplot(ylabel="games won in training (%)", ylim=(0, 108))
    kinds = {
        "no shield": "0.6",
        "the paper's method": "#e08a00",
        "shieldd's default": "#1f62d0",
        "triples": "#7b2fa8",
    }
    for number, (label, color) in enumerate(kinds.items()):
        rates = {
            at: 100 * rows[number].summary()["win_rate"]
            for at, rows in enumerate(by_maze.values())
            if number < len(rows)
        }
        bars = axes.bar(
            np.array([*rates]) + 0.21 * (number - 1.5), rates.values(), 0.2, color=color, label=label
        )
        axes.bar_label(bars, fmt="%.0f", fontsize=8)
    ghosts = ("1 ghost", "2 ghosts", "3 ghosts", "4 ghosts")
    axes.set_xticks(
        range(4), [f"{name.removeprefix('paper-')}, {n}" for name, n in zip(by_maze, ghosts, strict=True)]
    )
    axes.spines[["top", "right"]].set_visible(False)
    chart.legend(loc="outside lower center", ncols=4, frameon=False)
    chart.savefig(path, dpi=100)


def run(data: Path | None, pictures: Path | None) -> list[Figure | str]:
    mazes = [data / "mazes" / f"{name}.lay" for name in TARGETS] if data else []
    studies = [_study(maze) for maze in (*mazes, MAZES / "warehouse.lay")]
    rows = reproduce(studies, None, SEEDS, EPISODES, True, None, partial(print, file=sys.stderr))
    by_maze = {name: list(own) for name, own in itertools.groupby(rows, lambda row: row.study)}
    warehouse = [row.summary()["win_rate"] for row in by_maze.pop("warehouse")]
    parts: list[Figure | str] = [markdown(rows)]
    if by_maze:
        parts.insert(0, "![Games won on each maze, behind each shield](win-rates.png)")
        if pictures:
            _draw(by_maze, pictures / "win-rates.png")
    for name, own in by_maze.items():
        parts.append(
            Figure(
                f"Win rate on {name}, default shield", own[2].summary()["win_rate"], at_least=TARGETS[name]
            )
        )
    least_gain = min(more - fewer for fewer, more in itertools.pairwise(warehouse[:4]))
    return [
        *parts,
        Figure(
            "Warehouse: least gain in win rate from shielding more crossings",
            least_gain,
            at_least=0.001,
            method=METHOD,
        ),
        Figure("Warehouse: win rate, shielded everywhere", warehouse[-1], at_least=0.9),
    ]


if __name__ == "__main__":
    main(run, draws=True)
