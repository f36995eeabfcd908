"""Approximate Q-learning: an action's value is a weighted sum of its features."""

import random
from collections.abc import Iterator
from operator import mul
from typing import Any, Final, NamedTuple

import gymnasium

ALPHA: Final = 0.2
GAMMA: Final = 0.8
EPSILON: Final = 0.05


class Result(NamedTuple):
    outcome: str
    score: float
    steps: int


class Learner:
    """It explores, acts and looks ahead among the actions in `info["action_mask"]` only."""

    def __init__(self, env: gymnasium.Env[Any, Any], seed: int) -> None:
        self._env = env
        self._random = random.Random(seed)
        self.weights = [0.0] * env.reset(seed=seed)[0]["features"].shape[1]

    def episode(self) -> Result:
        score, steps = 0.0, -1
        for _, reward, info in self.steps():  # noqa: B007 (the last one holds the outcome)
            score += reward
            steps += 1
        return Result(info["outcome"], score, steps)

    def steps(self) -> Iterator[tuple[Any, float, dict[str, Any]]]:
        """Play and learn from one episode, yielding each observation with its reward and info."""
        observation, info = self._env.reset()
        yield observation, 0.0, info
        choices = _choices(observation, info)
        while True:
            action = self._choose(choices)
            taken = choices[action]
            observation, reward, terminated, truncated, info = self._env.step(action)
            choices = _choices(observation, info)
            target = float(reward) + (0.0 if terminated else GAMMA * max(self._values(choices)))
            change = ALPHA * (target - sum(map(mul, self.weights, taken)))
            self.weights = [
                weight + change * value for weight, value in zip(self.weights, taken, strict=True)
            ]
            yield observation, float(reward), info
            if terminated or truncated:
                return

    def _values(self, choices: dict[int, list[float]]) -> list[float]:
        return [sum(map(mul, self.weights, features)) for features in choices.values()]

    def _choose(self, choices: dict[int, list[float]]) -> int:
        actions = list(choices)
        if len(actions) > 1 and self._random.random() >= EPSILON:
            values = self._values(choices)
            best = max(values)
            actions = [action for action, value in zip(actions, values, strict=True) if value == best]
        return actions[0] if len(actions) == 1 else self._random.choice(actions)


def _choices(observation: Any, info: dict[str, Any]) -> dict[int, list[float]]:
    mask = info["action_mask"].tolist()
    return {action: row for action, row in enumerate(observation["features"].tolist()) if mask[action]}
