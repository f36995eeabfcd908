"""What `VectorShield` costs: 64 games of Pac-Man with the shield and without it."""

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from gymnasium.vector import SyncVectorEnv, VectorEnv

import shieldc
from bench.report import Figure, main
from shieldd import Shield
from shieldd.gym import VectorShield
from shieldlab import PacMan
from shieldlab._generate import maze

GAMES, STEPS, ROUNDS = 64, 50, 15
METHOD = (
    f"{GAMES} games in a `SyncVectorEnv` on a generated 29x25 maze, with pairs at horizon 10 in process. "
    f"Agents act at random within their masks. The median of {ROUNDS} alternating rounds of {STEPS} steps, "
    "in CPU time."
)


class _Player:
    def __init__(self, games: VectorEnv[Any, Any, Any]) -> None:
        self._games, self._dice = games, np.random.default_rng(0)
        self._masks = games.reset(seed=0)[1]["action_mask"]

    def seconds(self) -> float:
        started = time.process_time()
        for _ in range(STEPS):
            actions = (self._masks * self._dice.random(self._masks.shape)).argmax(axis=1)
            self._masks = self._games.step(actions)[4]["action_mask"]
        return time.process_time() - started


def run(data: Path | None) -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        arena = Path(folder) / "maze.lay"
        arena.write_text(maze(29, 25))
        shieldc.compile(arena, arena.with_suffix(".shield"), joint=2, horizon=10)
        shield = Shield.load(arena.with_suffix(".shield"))
        bare, strict, weakened = (SyncVectorEnv([lambda: PacMan(arena)] * GAMES) for _ in range(3))
    naming: dict[str, Any] = {"state": PacMan.state, "actions": PacMan.actions}
    players = [
        _Player(bare),
        _Player(VectorShield(strict, shield, **naming)),
        _Player(VectorShield(weakened, shield, progress=lambda _, reward: reward > 0, **naming)),
    ]
    rounds = [[player.seconds() for player in players] for _ in range(ROUNDS)]
    pace = GAMES * STEPS / median(seconds[0] for seconds in rounds)
    return [
        Figure("Unshielded vector environment", pace, "steps/s", method=METHOD),
        *(
            Figure(what, median(s[0] / s[which] for s in rounds), at_least=0.8, method=METHOD)
            for which, what in (
                (1, "Shielded: share of that pace"),
                (2, "Shielded with weakening: share of that pace"),
            )
        ),
    ]


if __name__ == "__main__":
    main(run)
