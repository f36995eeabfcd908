"""`from_function` and `from_samples`, against Storm's exact values for the same models."""

import json
import pickle
import random

import numpy as np
import pytest

import shieldc
from shieldd import Client, InputError, RequestError, Shield
from tests.commands import run_shieldc
from tests.daemon import Daemon
from tests.models import RandomMdp, falls_on_the_lake, shield_of, storm_values


def moves_of(mdp):
    def transitions(state):
        return {
            name: [(float(chance), {"s": to}) for to, chance in outcomes.items()]
            for name, outcomes in mdp.moves[state["s"]].items()
        }

    return transitions


def labelled(mdp, name):
    return lambda state: state["s"] in mdp.labels[name]


def walk(state):
    x = state["x"]
    return {"wait": [(1, state)], "run": [(0.9, {"x": x + 1}), (0.1, {"x": -1})]} if 0 <= x < 5 else {}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("horizon", [4, "inf"])
def test_a_function_gets_storms_risks_and_worst_cases(tmp_path, horizon, seed):
    mdp, path = RandomMdp.make(seed), tmp_path / "m.prism"
    path.write_text(mdp.prism())
    starts = [{"s": s} for s in range(9)]
    shield = shieldc.from_function(
        starts, moves_of(mdp), labelled(mdp, "bad"), horizon=horizon, worst_case=True
    )
    within = "" if horizon == "inf" else f"<={horizon - 1}"
    least, most = (storm_values(path, f'P{side}=? [F{within} "bad"]') for side in ("min", "max"))
    for s in range(1, 9):
        decision = shield.filter({"s": s})
        assert decision.risk == pytest.approx(mdp.by_action(s, least), abs=1e-6)
        assert decision.worst == pytest.approx(mdp.by_action(s, most), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_goals_and_formulas_mean_what_they_do_for_a_file(tmp_path, seed):
    mdp = RandomMdp.make(seed)
    labels = {name: labelled(mdp, name) for name in mdp.labels}
    for keys in (
        {"unsafe": '"bad"', "goal": '"goal"'},
        {"safe": 'G (s != 0 & ("p" => X !"q"))', "horizon": 3},
    ):
        ours = shieldc.from_function([{"s": s} for s in range(9)], moves_of(mdp), labels=labels, **keys)
        files = shield_of(tmp_path, mdp.prism(), **keys)
        for s in range(9):
            got, expected = (shield.episode().filter({"s": s}) for shield in (ours, files))
            assert (got.status, got.risk) == (expected.status, pytest.approx(expected.risk))


def test_tuples_and_numpy_numbers_are_states_and_the_table_is_like_any_other(tmp_path):
    def transitions(state):
        x, y = state["at"]
        return (
            {"up": [(np.float32(0.5), {"at": np.array([x, y + 1])}), (0.5, {"at": (x + 1, y)})]}
            if x + y < 2
            else {}
        )

    shield = shieldc.from_function({"at": (np.int8(0), 0)}, transitions, "at_1 = 2", horizon="inf")
    assert pickle.loads(pickle.dumps(shield)).filter({"at": (0, 0)}).risk == {"up": pytest.approx(0.25)}
    assert shield.filter_packed([[0, 1]]).risk[0, 0] == 0.5
    assert shield.episode(budget=0.3).filter({"at": (0, 0)}).allowed == ["up"]
    shield.save(tmp_path / "f.shield")
    with Daemon(tmp_path / "f.shield") as daemon, Client(daemon.endpoint, timeout=30) as client:
        assert client.filter({"at": (0, 0)}) == shield.filter({"at": (0, 0)})
    assert "risk 0.25" in run_shieldc("explain", tmp_path / "f.shield").out
    assert "made from a function" in run_shieldc("audit", tmp_path / "f.shield").err


@pytest.mark.parametrize(
    ("transitions", "keys", "parts"),
    [
        (lambda state: {"go": [(0.5, state)]}, {}, ["'go'", "x=0", "0.5"]),
        (lambda state: {"go": [(-1, state), (2, {"x": 1})]}, {}, ["'go'", "x=0"]),
        (lambda state: {"go": [(float("nan"), state)]}, {}, ["'go'", "x=0"]),
        (lambda state: {"go": [(1, {"y": 0})]}, {}, ["'go'", "x=0", "y"]),
        (lambda state: {"go": [(1, {"x": 0.5})]}, {}, ["'go'", "x=0", "0.5"]),
        (lambda state: {"go": [(1 / (1 - state["x"]), {"x": 1})]}, {}, ["x=1", "ZeroDivisionError"]),
        (lambda state: {"go": [(1, {"x": state["x"] + 1})]}, {"max_states": 50}, ["'go'", "x=49", "50"]),
        (walk, {"horizn": 3}, ["horizn"]),
    ],
)
def test_a_mistake_names_the_state_and_the_action(transitions, keys, parts):
    with pytest.raises(InputError) as raised:
        shieldc.from_function({"x": 0}, transitions, "x < 0", **keys)
    assert [part for part in parts if part not in str(raised.value)] == [], raised.value


def sampled_runs(mdp, steps, draw):
    """Runs decide for themselves how often each action is tried."""
    s = 0
    for _ in range(steps):
        s = draw.randrange(1, 9) if s in (0, 2) and draw.random() < 0.9 else s
        action = draw.choice(list(mdp.moves[s]))
        outcomes = mdp.moves[s][action]
        (to,) = draw.choices(list(outcomes), list(outcomes.values()))
        yield {"s": s}, action, {"s": to}
        s = to


@pytest.mark.slow
def test_sampled_bounds_fail_no_more_often_than_the_confidence_allows():
    failures, excess = 0, []
    for seed in range(60):
        mdp, draw = RandomMdp.make(seed % 6), random.Random(seed)
        truth = shieldc.from_function([{"s": s} for s in range(9)], moves_of(mdp), "s = 0", horizon=3)
        samples = list(sampled_runs(mdp, [60, 600, 6000][seed % 3], draw))
        shield = shieldc.from_samples(samples, "s = 0", 0.9, horizon=3)
        gaps = [
            shield.filter({"s": s}).risk.get(action, 1) - risk
            for s in {state["s"] for state, _, _ in samples}
            for action, risk in truth.filter({"s": s}).risk.items()
        ]
        failures += min(gaps) < -1e-9
        excess.append(np.mean(gaps))
    assert failures <= 6
    assert np.mean(excess[2::3]) < np.mean(excess[1::3]) < np.mean(excess[::3])


def test_what_was_never_tried_is_never_safe():
    steps = [({"x": 0}, "wait", {"x": 0})] * 500 + [({"x": 1}, "run", {"x": 0})] * 3
    shield = shieldc.from_samples(steps, "x < 0", horizon=1, actions=["wait", "run", "jump"])
    decision = shield.filter({"x": 0})
    assert (decision.allowed, decision.exact, decision.risk["run"], decision.risk["jump"]) == (
        ["wait"],
        False,
        1,
        1,
    )
    assert 0 < decision.risk["wait"] < 0.02
    assert shield.info()["more_samples"][0] == {"state": {"x": 0}, "action": "run", "samples": 0}
    with pytest.raises(RequestError, match="unknown_state"):
        shield.filter({"x": 2})


@pytest.mark.parametrize("name", ["steps.csv", "steps.jsonl"])
def test_a_file_of_samples_gives_the_same_bounds_and_can_be_audited(tmp_path, name):
    samples = list(sampled_runs(RandomMdp.make(1), 2000, random.Random(0)))
    if name.endswith("csv"):
        lines = ["s,action,next_s", *(f"{a['s']},{action},{b['s']}" for a, action, b in samples)]
    else:
        lines = [json.dumps({"state": a, "action": action, "next_state": b}) for a, action, b in samples]
    (tmp_path / name).write_text("\n".join(lines))
    table = tmp_path / "s.shield"
    assert run_shieldc("compile", tmp_path / name, "--unsafe", "s=0", "--horizon", 3, "-o", table).status == 0
    expected = shieldc.from_samples(samples, "s=0", horizon=3)
    for s in range(1, 9):
        assert Shield.load(table).filter({"s": s}).risk == pytest.approx(expected.filter({"s": s}).risk)
    assert run_shieldc("audit", table).status == 0


def test_a_random_agent_behind_sampled_bounds_seldom_falls_on_the_lake():
    assert falls_on_the_lake(seed=100, episodes=100) <= 0.02
