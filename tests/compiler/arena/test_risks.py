"""Compiled risks against plain recursion, on generated arenas."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

import shieldc
from shieldd import Shield
from tests.arenas import Game, compiled, packed_rows


def assert_same(risks, truth):
    assert risks == pytest.approx(truth, abs=1e-6)
    assert {action for action in risks if risks[action]} == {action for action in truth if truth[action]}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("joint", "horizon"), [(1, 7), (2, 5), (3, 3)])
def test_risks_are_exact_up_to_joint_adversaries(tmp_path, joint, horizon, seed):
    game = Game.generate(seed + 100 * joint, joint, horizon)
    shield = compiled(game, tmp_path, joint=joint)
    for state in game.states(seed, 60):
        decision = shield.filter(state)
        assert decision.exact
        assert_same(decision.risk, game.risks(state))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("adversaries", "horizon"), [(3, 3), (4, 2), (6, 1)])
def test_more_adversaries_give_a_lower_bound_that_rises_with_joint(tmp_path, adversaries, horizon, seed):
    game = Game.generate(seed + 10 * adversaries, adversaries, horizon)
    shields = [compiled(game, tmp_path, joint=joint) for joint in (1, 2, 3)]
    for state in game.states(seed, 30):
        truth, decisions = game.risks(state), [shield.filter(state) for shield in shields]
        for decision in decisions:
            for action, risk in decision.risk.items():
                assert decisions[0].risk[action] - 1e-6 <= risk <= truth[action] + 1e-6
            if decision.exact:
                assert_same(decision.risk, truth)


def partitions(items, largest):
    if not items:
        yield []
        return
    for size in range(largest):
        for partners in itertools.combinations(items[1:], size):
            for rest in partitions([item for item in items[1:] if item not in partners], largest):
                yield [(items[0], *partners), *rest]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("joint", [1, 2, 3])
@pytest.mark.slow
def test_four_adversaries_get_the_best_of_all_splits(tmp_path, joint, seed):
    game = Game.generate(seed, 4, 3)
    shield = compiled(game, tmp_path, joint=joint)
    for state in game.states(seed, 15):

        def group(members, state=state):
            only = [entry if index in members else None for index, entry in enumerate(state["adversaries"])]
            return game.risks(state | {"adversaries": only})

        for action, risk in shield.filter(state).risk.items():
            splits = [
                [group(members)[action] for members in split] for split in partitions([0, 1, 2, 3], joint)
            ]
            bounds = [
                max(split) if game.slip else 1 - math.prod(1 - part for part in split) for split in splits
            ]
            assert risk == pytest.approx(max(bounds), abs=1e-6)


def test_pairs_see_a_pincer_that_singles_rate_as_safe(tmp_path):
    ring = {(x, y) for x in range(1, 6) for y in range(1, 5) if x in (1, 5) or y in (1, 4)}
    kind = {"count": 2, "greed": 1.0, "distance": "path", "reverse": True, "pause": 0.0}
    game, state = Game(ring, [kind], 4), {"avatar": [3, 1], "adversaries": [[1, 3], [5, 3]]}
    apart, together = (compiled(game, tmp_path, joint=joint).filter(state) for joint in (1, 2))
    assert (apart.risk, apart.exact) == ({"east": 0, "west": 0}, False)
    assert (together.risk, together.exact) == ({"east": 1, "west": 1}, True)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("adversaries", [1, 2])
def test_goals(tmp_path, adversaries, seed):
    game = Game.generate(seed, adversaries, 4, cells=16, goal=True)
    mask, guide = (compiled(game, tmp_path, goal_mode=mode) for mode in ("mask", "guide"))
    for state in game.states(seed, 40):
        missed = game.risks(state, goal=True)
        assert_same(mask.filter(state).risk, missed)
        for action in missed:
            guided = guide.filter(state, action)
            assert_same(guided.risk, game.risks(state))
            assert guided.goal == pytest.approx({name: 1 - missed[name] for name in missed}, abs=1e-6)
            if guided.overridden:
                assert missed[guided.action] == pytest.approx(
                    min(missed[name] for name in guided.allowed), abs=2e-6
                )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("adversaries", [1, 3])
def test_worst_cases_are_upper_bounds_and_exact_for_one_adversary(tmp_path, adversaries, seed):
    game = Game.generate(seed, adversaries, 3, goal=seed % 4 == 0)
    shield = compiled(game, tmp_path, worst_case=True, joint=1)
    for state in game.states(seed, 30):
        worst, truth = shield.filter(state).worst, game.risks(state, max, bool(game.goal))
        assert all(worst[action] >= truth[action] - 1e-12 for action in truth)
        if adversaries == 1:
            assert_same(worst, truth)


@pytest.mark.parametrize("seed", range(15, 27))
def test_worst_cases_stay_bounds_where_hazards_hide_an_adversary(tmp_path, seed):
    """The worst plan alone heads for the hazard, and may never meet an adversary that another plan does."""
    game = Game.generate(seed, 2, 2 + seed % 2)
    game.slip, game.hazards = 0.2, game.hazards or [sorted(game.floor)[7]]
    shield = compiled(game, tmp_path, worst_case=True, joint=1)
    for state in game.states(seed, 150):
        worst, truth = shield.filter(state).worst, game.risks(state, max)
        assert all(worst[action] >= truth[action] - 1e-12 for action in truth)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delta", [1.0, 0.5])
def test_the_shielded_mdp_has_the_same_least_risks(tmp_path, delta, seed):
    """The paper's theorem; and with delta 1, even the worst controller behind the shield has the least risk.

    With k rounds to go, the shield for horizon k applies.
    """
    game = Game.generate(seed, 1, 4)
    shields = {}
    for rounds in range(1, 5):
        shieldc.compile(game.write(tmp_path), tmp_path / "game.shield", horizon=rounds)
        shields[rounds] = Shield.load(tmp_path / "game.shield")

    @cache
    def behind(pick, avatar, other, rounds):
        if avatar in game.hazards or avatar == other[1]:
            return 1
        if not rounds:
            return 0
        state = {"avatar": avatar, "adversaries": [[*other[1], other[2] or None]]}
        return pick(
            sum(
                chance * then * behind(pick, end, moved, rounds - 1)
                for end, chance in game.avatar_moves(avatar)[action]
                for moved, then in ([(other, 1)] if end == other[1] else game.adversary_moves(other, end))
            )
            for action in shields[rounds].filter(state, delta=delta).allowed
        )

    for avatar, cell in itertools.permutations(sorted(game.floor - set(game.hazards)), 2):
        free = min(game.risks({"avatar": avatar, "adversaries": [cell]}).values())
        for pick in (min, max) if delta == 1 else (min,):
            assert behind(pick, avatar, (0, cell, ""), 4) == pytest.approx(
                free, abs=1e-6 * (1 if pick is min else 4)
            )  # a tie in each round


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("adversaries", "joint"), [(2, 2), (4, 2), (4, 3), (7, 2)])
def test_the_packed_form_answers_like_single_requests(tmp_path, adversaries, joint, seed):
    game = Game.generate(seed, adversaries, 3)
    shield = compiled(game, tmp_path, joint=joint, worst_case=True)
    states = list(game.states(seed, 200))
    states[0]["adversaries"][0] = states[0]["avatar"]
    rows = packed_rows(states)
    rule = {"slack": 0.05, "guarantee": 0.9}
    packed, actions = shield.filter_packed(rows, **rule), np.array(shield.info()["actions"])
    for index, decision in enumerate(shield.filter_batch(states, **rule)):
        assert (packed.status[index], packed.exact[index]) == (decision.status, decision.exact)
        assert list(actions[packed.allowed[index]]) == decision.allowed
        assert list(packed.risk[index]) == pytest.approx(
            [decision.risk.get(name, np.nan) for name in actions], nan_ok=True
        )


def test_a_tiny_risk_is_not_stored_as_zero(tmp_path):
    """The avatar is shut in, and the adversary needs eleven unlikely steps to arrive."""
    (tmp_path / "line.lay").write_text("%" * 15 + "\n%" + " " * 13 + "%\n" + "%" * 15)
    keys = {"wait": True, "hazards": [[2, 1]], "greed": 0.0, "pause": 1 - 1e-6, "horizon": 11, "count": 2}
    shieldc.compile(tmp_path / "line.lay", tmp_path / "line.shield", **keys)
    shield = Shield.load(tmp_path / "line.shield")
    assert 0 < shield.filter({"avatar": [1, 1], "adversaries": [[12, 1], [12, 1]]}).risk["stay"] < 1e-30
    assert shield.filter({"avatar": [1, 1], "adversaries": [[13, 1]]}).risk["stay"] == 0


def test_decide_at_changes_where_the_shield_acts_but_no_risk(tmp_path):
    game = Game.generate(3, 2, 4, cells=17)
    shieldc.compile(game.write(tmp_path), tmp_path / "crossings.shield", decide_at="crossings")
    shield, seen = Shield.load(tmp_path / "crossings.shield"), set()
    for state in game.states(0, 80):
        decision, truth = shield.filter(state), game.risks(state)
        seen.add(decision.status)
        if len(game.exits(tuple(state["avatar"]))) >= 3:
            assert_same(decision.risk, truth)
        else:
            assert (decision.status, decision.allowed) == ("unshielded", list(truth))
    assert seen == {"ok", "fallback", "unshielded"}
