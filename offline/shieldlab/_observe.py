"""Recording a game's adversaries while the avatar wanders at random."""

import random
from collections.abc import Iterator
from pathlib import Path

from shieldd._files import write_atomically
from shieldlab._game import Game, Observation


def observe(game: Game, rounds: int, seed: int, trace: Path) -> None:
    """Write `rounds` rounds of `game` as a CSV trace for `shieldc learn`."""
    write_atomically(trace, (line.encode() for line in _lines(game, rounds, seed)))


def _lines(game: Game, rounds: int, seed: int) -> Iterator[str]:
    yield "episode,step,agent,x,y\n"
    dice = random.Random(seed)
    observation, info = game.reset(seed=seed)
    episode = step = 0
    yield _rows(episode, step, observation)
    for _ in range(rounds):
        if "outcome" in info:
            observation, info = game.reset()
            episode, step = episode + 1, 0
            yield _rows(episode, step, observation)
        observation, _, _, _, info = game.step(dice.choice(info["action_mask"].nonzero()[0].tolist()))
        step += 1
        yield _rows(episode, step, observation)


def _rows(episode: int, step: int, observation: Observation) -> str:
    agents = {"avatar": observation["avatar"].tolist()}
    agents |= {f"adversary{index}": entry for index, entry in enumerate(observation["adversaries"].tolist())}
    return "".join(f"{episode},{step},{name},{entry[0]},{entry[1]}\n" for name, entry in agents.items())
