"""Train sb3-contrib's MaskablePPO on slippery FrozenLake behind a shield, then evaluate it.

Needs the lab extra and `pip install sb3-contrib`. Run: python maskable_ppo.py [STEPS]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv

import shieldc
from shieldd import Shield
from shieldd.gym import PreShield


class Tally(gymnasium.Wrapper):
    """Counts falls, and overrides: a learner that has lost its masks causes those."""

    steps = falls = overrides = 0

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        self.steps += 1
        self.falls += terminated and reward == 0
        self.overrides += info["overridden"]
        return observation, reward, terminated, truncated, info


def lake():
    return gymnasium.make("FrozenLake8x8-v1", is_slippery=True, max_episode_steps=500)


def shielded_lake(table):
    # Each worker loads the table itself. To ask a daemon, put `Client(endpoint)` here instead.
    return Monitor(Tally(PreShield(lake(), Shield.load(table))))


def report(phase, envs):
    counts = {name: sum(envs.get_attr(name)) for name in ("steps", "falls", "overrides")}
    print(f"{phase}: " + ", ".join(f"{count:,} {name}" for name, count in counts.items()))
    envs.close()


def main(steps):
    torch.set_num_threads(1)  # the network is tiny; leave the cores to the workers
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "lake.shield"
        shieldc.compile_env(lake(), table)
        makers = [partial(shielded_lake, table)] * 2

        training = SubprocVecEnv(makers)
        model = MaskablePPO("MlpPolicy", training, n_steps=512, seed=0).learn(steps)
        report("training", training)

        evaluation = SubprocVecEnv(makers)
        evaluation.seed(1000)
        # This is sb3-contrib's evaluate_policy; stable-baselines3's own ignores masks.
        reward, _ = evaluate_policy(model, evaluation, n_eval_episodes=100)
        report("evaluation", evaluation)
        print(f"the goal was reached in {reward:.0%} of 100 episodes")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30_000)
