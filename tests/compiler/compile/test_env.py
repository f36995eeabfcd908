"""Shields from Gymnasium's toy-text environments."""

import random

import gymnasium
import pytest

import shieldc
from shieldd import InputError, Shield


def shield_for(env, folder, **keys):
    shieldc.compile_env(env, folder / "env.shield", **keys)
    return Shield.load(folder / "env.shield")


def falls(env, shield, episodes, steps, fell, **rule):
    """How many of a random agent's episodes had a fall."""
    rng, count = random.Random(0), 0
    for seed in range(episodes):
        state, _ = env.reset(seed=seed)
        for _ in range(steps):
            action = rng.choice(shield.filter({"id": state}, **rule).allowed)
            state, reward, terminated, _, _ = env.step(int(action))
            count += fell(reward, terminated)
            if terminated or fell(reward, terminated):
                break
    return count


@pytest.mark.slow
def test_a_random_agent_falls_into_no_hole_in_1000_episodes(tmp_path):
    env = gymnasium.make("FrozenLake-v1", map_name="8x8", is_slippery=True).unwrapped
    shield = shield_for(env, tmp_path)

    def in_hole(reward, terminated):
        return terminated and reward == 0

    assert falls(env, shield, 1000, 200, in_hole) == 0
    assert falls(env, shield, 100, 200, in_hole, delta=0) > 90
    assert shield.filter({"id": 19}).status == "unsafe"


def test_the_cliff_is_unsafe_though_no_state_is(tmp_path):
    env = gymnasium.make("CliffWalking-v1", is_slippery=True)
    shield = shield_for(env, tmp_path)
    assert shield.info()["example"] == {"id": 36}
    assert shield.filter({"id": 36}).risk == pytest.approx({"0": 1 / 3, "1": 1 / 3, "2": 1 / 3, "3": 0})
    assert falls(env, shield, 50, 200, lambda reward, _: reward == -100) == 0
    assert falls(env, shield, 50, 200, lambda reward, _: reward == -100, delta=0) > 40


def test_the_best_chance_of_crossing_the_small_lake_is_14_in_17(tmp_path):
    shield = shield_for(
        gymnasium.make("FrozenLake-v1"),
        tmp_path,
        goal=lambda state, action, following, reward, terminated: reward > 0,
        actions=["left", "down", "right", "up"],
    )
    assert shield.filter({"id": 0}).risk["left"] == pytest.approx(3 / 17, rel=1e-9)


def test_another_environment_needs_its_own_unsafe(tmp_path):
    env = gymnasium.envs.toy_text.TaxiEnv()
    with pytest.raises(InputError, match="say which transitions are unsafe"):
        shield_for(env, tmp_path)
    shield = shield_for(env, tmp_path, horizon=1, unsafe=lambda s, a, to, reward, done: reward == -10)
    assert shield.filter({"id": env.encode(2, 2, 0, 1)}).allowed == ["0", "1", "2", "3"]


@pytest.mark.parametrize(
    ("outcomes", "keys", "message"),
    [
        ([(0.5, 1, 0, False)], {}, r"action '0' in state \(id=0\) sum to 0.5"),
        ([(1, 16, 0, False)], {}, "leads to state 16"),
        ([(1, 1)], {}, r"P\[0\]\[0\] is not a list of"),
        (None, {"actions": ["a", "b"]}, "4 different names"),
        (None, {"unsafe": "hole"}, "are functions"),
        (None, {"safe": "G x"}, "safe belongs to a model file"),
        (None, {"horizn": 3}, "'horizn' is not a key"),
    ],
)
def test_refusal(tmp_path, outcomes, keys, message):
    env = gymnasium.make("FrozenLake-v1")
    if outcomes:
        env.unwrapped.P[0][0] = outcomes
    with pytest.raises(InputError, match=message):
        shield_for(env, tmp_path, **keys)


def test_an_environment_without_a_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs Discrete spaces and a transition table"):
        shield_for(gymnasium.make("CartPole-v1"), tmp_path)


def test_an_unsafe_that_holds_nowhere_is_warned_of(tmp_path):
    def on_the_cliff(state, action, following, reward, terminated):
        return 37 <= following < 47  # but a fall leads back to the start

    with pytest.warns(UserWarning, match="no transition is unsafe"):
        shield_for(gymnasium.make("CliffWalking-v1"), tmp_path, unsafe=on_the_cliff)
