"""The audit, against a plain recursion that asks the runtime's shield at every step."""

import itertools
import json
import subprocess
import sys
from functools import cache

import pytest
from PIL import Image

import shieldc
from shieldc._audit.audit import audit
from shieldc._job import no_progress
from shieldd import InputError, Shield
from tests.arenas import STEPS
from tests.conftest import ROOT
from tests.models import RandomMdp, shield_of

pytestmark = pytest.mark.slow

ROVER = ROOT / "examples/rover.toml"


def audit_one(path, delta=1.0, steps=None, start=None, model=None, **rule):
    (row,) = audit(path, [delta], rule, steps, start, model, no_progress)["rows"]
    return row


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({"unsafe": '"bad"'}, {"delta": 0.6, "max_risk": 0.2}),
        ({"unsafe": '"bad"', "decide_at": '"p"', "worst_case": True}, {"delta": 0.1, "guarantee": 0.4}),
        ({"unsafe": '"bad"', "goal": '"goal"'}, {"delta": 1.0, "slack": 0.1}),
        ({"safe": 'G ("p" => F<=2 !"p")'}, {"delta": 0.7}),
    ],
    ids=["plain", "guarantee", "goal", "formula"],
)
def test_models(tmp_path, seed, keys, rule):
    mdp = RandomMdp.make(seed)
    shield = shield_of(tmp_path, mdp.prism().replace("init true", "init s=5"), horizon=3, **keys)
    first = 0 if "safe" in keys else None

    @cache
    def worst(state, monitor, steps):
        decision = shield.filter({"s": state}, monitor=monitor, **rule)
        if decision.status == "unsafe" or steps == 0 or ("goal" in keys and state == 1):
            return decision.status == "unsafe"
        moves = (mdp.moves[state][action].items() for action in decision.allowed)
        return max(sum(p * worst(to, decision.monitor, steps - 1) for to, p in move) for move in moves)

    row = audit_one(tmp_path / "model.shield", steps=7, **rule)
    assert row["worst_risk"] == pytest.approx(float(worst(5, first, 7)))


def test_shares_count_the_decisions_that_a_run_can_come_to(tmp_path):
    text = """mdp module m x:[0..4];
    [safe] x=0 -> (x'=4); [bold] x=0 -> (x'=1); [on] x=1 -> 0.5:(x'=2) + 0.5:(x'=4); [on] x=2 -> (x'=3);
    endmodule"""
    shield_of(tmp_path, text, unsafe="x=2", horizon="inf")
    strict, loose = (
        audit_one(tmp_path / "model.shield", delta, max_risk=0.1 if delta else 1) for delta in (1, 0)
    )
    assert (strict["worst_risk"], strict["blocked"], strict["fallback"]) == (0, 1 / 4, 1 / 3)
    assert (loose["worst_risk"], loose["blocked"], loose["fallback"]) == (0.5, 0, 0)


FLOOR = {(x, y) for x in range(1, 5) for y in range(1, 4)} - {(2, 2)}
HAZARD = (4, 3)


def exits(cell):
    return {name: to for name, (dx, dy) in STEPS.items() if (to := (cell[0] + dx, cell[1] + dy)) in FLOOR}


def ghost_moves(ghost):
    """A random walk that turns back only at a dead end, of which this floor has none."""
    x, y, *heading = ghost
    back = [(x - STEPS[name][0], y - STEPS[name][1]) for name in heading]
    return [(*to, name) for name, to in exits((x, y)).items() if to not in back]


@pytest.mark.parametrize(("joint", "delta", "slip"), [(1, 1.0, 0.0), (2, 0.5, 0.0), (1, 0.8, 0.1)])
def test_grid_arena(tmp_path, joint, delta, slip):
    rows = ("".join("." if (x, y) in FLOOR else "%" for x in range(6)) for y in range(5))
    (tmp_path / "room.lay").write_text("\n".join(rows))
    keys = {"count": 2, "behavior": "random", "reverse": False, "hazards": [list(HAZARD)], "horizon": 2}
    shieldc.compile(
        tmp_path / "room.lay", tmp_path / "room.shield", joint=joint, slip=slip, workers=1, **keys
    )
    shield = Shield.load(tmp_path / "room.shield")

    def caught(avatar, ghosts):
        return avatar == HAZARD or any(ghost[:2] == avatar for ghost in ghosts)

    def after(avatar, ghosts, steps):
        if caught(avatar, ghosts):
            return 1
        outcomes = list(itertools.product(*map(ghost_moves, ghosts)))
        return sum(worst(avatar, moved, steps - 1) for moved in outcomes) / len(outcomes)

    @cache
    def worst(avatar, ghosts, steps):
        if caught(avatar, ghosts) or steps == 0:
            return caught(avatar, ghosts)
        risks, ways = [], exits(avatar)
        for action in shield.filter({"avatar": avatar, "adversaries": ghosts}, delta=delta).allowed:
            sides = ("east", "west") if action in ("north", "south") else ("north", "south")
            veers = sum(after(ways.get(side, avatar), ghosts, steps) for side in sides)
            risks.append((1 - slip) * after(ways[action], ghosts, steps) + slip / 2 * veers)
        return max(risks)

    expected = worst((1, 1), ((4, 1), (3, 3, "west")), 6)
    start = {"avatar": [1, 1], "adversaries": [[4, 1], None, [3, 3, "west"]]}
    assert 0 < expected < 1
    assert audit_one(tmp_path / "room.shield", delta, 6, start)["worst_risk"] == pytest.approx(expected)


def test_a_goal_in_the_mask_ends_the_run_before_the_adversaries_move(tmp_path):
    (tmp_path / "hall.lay").write_text("%%%%%\n%P.G%\n%%%%%")
    for mode, risk in (("mask", 0), ("guide", 1)):
        shieldc.compile(
            tmp_path / "hall.lay", tmp_path / "t.shield", goal=[[2, 1]], goal_mode=mode, workers=1
        )
        shield = Shield.load(tmp_path / "t.shield")
        assert shield.filter(shield.info()["example"]).risk == {"east": risk}
        assert audit_one(tmp_path / "t.shield")["worst_risk"] == risk


def test_graph_arena_without_a_shield_is_at_its_worst_case(tmp_path):
    path = tmp_path / "taxi.shield"
    shieldc.compile(ROOT / "examples/taxi.toml", path, count=1, worst_case=True, horizon=12, workers=1)
    shield = Shield.load(path)
    decision = shield.filter(shield.info()["example"])
    free, strict = audit(path, [0.0, 1.0], {}, None, None, None, no_progress)["rows"]
    assert free["worst_risk"] == pytest.approx(max(decision.worst.values()))
    assert free["worst_risk"] > strict["worst_risk"]
    assert free["blocked"] == 0 < strict["blocked"]


def test_a_joint_model_that_does_not_fit_is_refused(maze_table):
    with pytest.raises(InputError, match="too large"):
        audit_one(maze_table, start={"avatar": [5, 5], "adversaries": [[1, 1]] * 64})


def test_a_table_is_audited_only_with_its_own_model(tmp_path):
    shieldc.compile(ROVER, tmp_path / "rover.shield")
    with pytest.raises(InputError, match="give the path with --model"):
        audit_one(tmp_path / "rover.shield")
    assert audit_one(tmp_path / "rover.shield", model=ROVER.with_suffix(".prism")) == audit_one(ROVER)
    (tmp_path / "rover.prism").write_text(ROVER.with_suffix(".prism").read_text().replace("0.8", "0.80"))
    with pytest.raises(InputError, match="not the file that"):
        audit_one(tmp_path / "rover.shield")


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "shieldc", "audit", *arguments], capture_output=True, text=True
    )


def test_the_limit_applies_to_the_tables_own_delta_and_not_to_the_sweep(tmp_path):
    done = command(ROVER, "--max-risk", "0.02", "--json", "--plot", tmp_path / "audit.png")
    report = json.loads(done.stdout)
    assert (done.returncode, report["passed"]) == (0, True)
    assert [row["delta"] for row in report["rows"] if row["checked"]] == [1]
    assert report["rows"][0]["worst_risk"] == 1
    assert Image.open(tmp_path / "audit.png").width > 500


def test_a_risk_over_the_limit_exits_1():
    done = command(ROVER, "--max-risk", "0.02", "--delta", "1", "--delta", "0.5")
    assert done.returncode == 1
    assert "worst risk" in done.stdout
    assert "at delta 0.5 a controller can reach a risk of 1, above 0.02" in done.stderr


@pytest.mark.parametrize(
    "flags", [("--max-risk", "nan"), ("--steps", "0"), ("--state", "{"), ("--delta", "2")]
)
def test_bad_flags_exit_2(flags):
    done = command(ROVER, *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert flags[0].strip("-") in done.stderr
    assert "Traceback" not in done.stderr
