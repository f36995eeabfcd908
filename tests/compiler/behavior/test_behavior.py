"""From counts to chances, and from those to risks."""

import json
import math
import random

import numpy as np
import pytest

import shieldc
from shieldc._behavior.learned import Learned, read_behavior
from shieldc._maps.arena import NONE
from shieldc._maps.read import read_map
from shieldc._maps.section import MapSection
from shieldd import InputError, Shield
from tests.arenas import STEPS
from tests.conftest import ROOT

FIXTURE = ROOT / "tests/fixtures/behavior-v1.json"
MAZE, ROADS = ROOT / "examples/maze.lay", ROOT / "examples/taxi.json"
YARD = ["%%%%%%%", "%.....%", "%.%.%.%", "%.....%", "%.%.%.%", "%.....%", "%%%%%%%"]


def arena_of(path):
    return read_map(MapSection(map=str(path))).arena


def chase(bearing, exits):
    """The known behavior: 0.6 on the moves toward the avatar, and the rest on all."""
    toward = [way for way in exits if way in bearing] or exits
    return {way: 0.4 / len(exits) + 0.6 * (way in toward) / len(toward) for way in exits} | {"stay": 0}


@pytest.fixture(scope="module")
def chaser(tmp_path_factory):
    folder, dice = tmp_path_factory.mktemp("yard"), random.Random(1)

    def exits(x, y):
        return {way: (x + dx, y + dy) for way, (dx, dy) in STEPS.items() if YARD[y + dy][x + dx] != "%"}

    lines = ["episode,step,agent,x,y"]
    for episode in range(4000):
        avatar, ghost = (1, 1), dice.choice([(5, 5), (4, 5), (3, 3), (5, 2)])
        for step in range(40):
            lines += [f"{episode},{step},{n},{x},{y}" for n, (x, y) in (("avatar", avatar), ("g", ghost))]
            avatar = dice.choice(list(exits(*avatar).values()))
            if avatar == ghost:
                break
            dx, dy = avatar[0] - ghost[0], avatar[1] - ghost[1]
            bearing = [way for way, (sx, sy) in STEPS.items() if sx * dx + sy * dy > 0]
            chances = chase(bearing, list(exits(*ghost)))
            ghost = exits(*ghost)[dice.choices(list(chances), list(chances.values()))[0]]
    (folder / "yard.lay").write_text("\n".join(YARD))
    (folder / "yard.csv").write_text("\n".join(lines))
    return shieldc.learn(folder / "yard.csv", folder / "yard.lay", folder / "g.json", heading=False, near=0)


def test_a_known_behavior_is_learned_within_the_reported_error(chaser):
    assert np.median([zone["error"] for zone in chaser["zones"]]) < 0.1
    for zone in chaser["zones"]:
        bearing, exits = zone["zone"].split("; exits ")
        for move, chance in chase(bearing, exits.split(", ")).items():
            assert abs(zone["chances"][move] - chance) <= zone["error"] + zone["smoothing"]
            assert zone["chances"][move] > 0


def test_it_gives_the_true_risks_in_another_arena(chaser, tmp_path):
    def risks(**keys):
        shieldc.compile(MAZE, tmp_path / "t.shield", count=1, horizon=6, slip=0.2, pause=0.0, **keys)
        shield, cells = Shield.load(tmp_path / "t.shield"), arena_of(MAZE).geometry.cells.tolist()
        states = [{"avatar": a, "adversaries": [b]} for a in cells for b in cells if a != b]
        return np.array([risk for state in states for risk in shield.filter(state).risk.values()])

    truth = risks(greed=0.6, distance="manhattan")
    assert np.abs(risks(behavior=chaser["output"]) - truth).max() < 0.04
    assert np.abs(risks(behavior="random") - truth).max() > 0.2


def test_errors_are_hoeffdings_with_the_doubt_shared_over_all_moves(chaser):
    moves = sum(len(zone["counts"]) for zone in chaser["zones"])

    def doubt(samples, error):
        return moves * 2 * math.exp(-2 * samples * error**2)

    for zone in chaser["zones"]:
        assert doubt(zone["samples"], zone["error"]) == pytest.approx(0.05)
        enough = zone["samples"] + zone["more_samples"]
        assert doubt(enough, 0.05) <= 0.05
        assert not zone["more_samples"] or doubt(enough - 1, 0.05) > 0.05


def wander(path, folder, **options):
    """Learn from two agents that mostly take their first exit."""
    arena, dice, lines = arena_of(path), random.Random(2), []
    for episode in range(40):
        for agent in ("avatar", "other"):
            node = dice.randrange(len(arena))
            for step in range(15):
                place = arena.geometry.place(node)
                where = {"place": place} if path == ROADS else {"x": place[0], "y": place[1]}
                lines.append(json.dumps({"episode": episode, "step": step, "agent": agent, **where}))
                ends = [end for end in arena.exits[node].tolist() if end != NONE]
                node = dice.choice([node, ends[0], *ends])
    (folder / "trace.jsonl").write_text("\n".join(lines))
    return shieldc.learn(folder / "trace.jsonl", path, folder / "b.json", **options)


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (MAZE, {}),
        (MAZE, {"heading": False, "temperature": 0.2}),
        (MAZE, {"zones": "exits", "distance": "manhattan"}),
        (MAZE, {"zones": "cells", "prior": 0.01}),
        (ROADS, {}),
        (ROADS, {"distance": "manhattan", "heading": False, "temperature": 0.5}),
        (ROADS, {"zones": "cells"}),
    ],
)
@pytest.mark.parametrize(("reverse", "pause"), [(True, None), (False, None), (False, 0.0), (True, 0.3)])
def test_arrays_agree_with_the_plain_calculation(tmp_path, path, options, reverse, pause):
    wander(path, tmp_path, **options)
    arena = arena_of(path)
    learned = Learned(read_behavior(tmp_path / "b.json"), arena, reverse, pause, "b.json")
    rows = [
        (node, heading, avatar)
        for node in range(len(arena))
        for heading in [NONE, *np.flatnonzero(arena.entries[node] != NONE).tolist()]
        for avatar in range(node % 3, len(arena), 3)
    ]
    nodes, headings, avatars = np.array(rows).T
    chances = learned.chances(arena, nodes, headings, avatars)
    assert np.array_equal(chances > 0, learned.possible(arena, nodes, headings))
    if reverse and pause is None:
        assert np.array_equal(chances[:, :-1] > 0, arena.exits[nodes] != NONE)
        assert chances[:, -1].min() > 0
    for (node, heading, avatar), row in zip(rows, chances.tolist(), strict=True):
        found = {end: p for end, p in zip([*arena.exits[node].tolist(), node], row, strict=True) if p}
        came_from = None if heading == NONE else int(arena.entries[node, heading])
        assert found == pytest.approx(learned.distribution(node, came_from, avatar), rel=1e-9)


def test_a_version_1_file_keeps_its_meaning(tmp_path):
    (tmp_path / "hall.lay").write_text("%%%%%%%%%\n%.......%\n%%%%%%%%%\n")
    hall = arena_of(tmp_path / "hall.lay")
    learned = Learned(read_behavior(FIXTURE), hall, True, None, "v1")
    assert learned.distribution(3, None, 1) == pytest.approx({2: 0.9, 3: 0.05, 4: 0.05})
    assert learned.distribution(5, None, 0) == pytest.approx({4: 0.4, 5: 0.2, 6: 0.4})
    assert learned.distribution(3, None, 5) == pytest.approx({2: 1 / 3, 3: 1 / 3, 4: 1 / 3})
    shieldc.compile(tmp_path / "hall.lay", tmp_path / "hall.shield", behavior=FIXTURE, horizon=1)
    decision = Shield.load(tmp_path / "hall.shield").filter({"avatar": [2, 1], "adversaries": [[4, 1]]})
    assert decision.risk == pytest.approx({"east": 0.9, "west": 0})


def test_softmax_is_over_frequencies(tmp_path):
    for zone in wander(MAZE, tmp_path, temperature=0.5)["zones"]:
        weights = {move: math.exp(times / zone["samples"] / 0.5) for move, times in zone["counts"].items()}
        assert zone["chances"] == pytest.approx({m: w / sum(weights.values()) for m, w in weights.items()})


def test_seen_and_never_seen_zones_cover_the_arena(tmp_path):
    report = wander(MAZE, tmp_path, zones="cells")
    arena = arena_of(MAZE)
    assert report["never_seen"]
    assert len(report["zones"]) + len(report["never_seen"]) == len(arena) + np.sum(arena.entries != NONE)


def test_a_compile_warns_where_the_spec_contradicts_the_traces(tmp_path):
    summary = shieldc.compile(
        MAZE, tmp_path / "t.shield", behavior=FIXTURE, reverse=False, pause=0.0, joint=1
    )
    warnings = "\n".join(summary["warnings"])
    assert "2 turns back" in warnings
    assert "1 rounds of standing still" in warnings
    assert "never seen" in warnings


def test_behaviors_that_do_not_fit_the_arena_are_refused(tmp_path):
    with pytest.raises(InputError, match="no compass"):
        shieldc.compile(ROADS, tmp_path / "t.shield", behavior=FIXTURE)
    wander(ROADS, tmp_path, zones="cells")
    with pytest.raises(InputError, match="from another map"):
        shieldc.compile(MAZE, tmp_path / "t.shield", behavior=tmp_path / "b.json")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "upgrade"),
        ("shieldd-behavior", "other", "not a behavior file"),
        ('"prior": 1.0', '"prior": 0', "prior"),
        ('"west": 17', '"west": -17', "-17"),
        ('"west": 17', '"north": 17', "no move 'north'"),
        ("near west", "far west", "appears twice"),
        ("near west", "near left", "not a compass zone"),
        ("turned_back", "turned", "turned"),
        ("}\n}", "", "not valid JSON"),
    ],
)
def test_damaged_files_are_refused(tmp_path, old, new, message):
    (tmp_path / "b.json").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"b\.json: .*{message}"):
        shieldc.compile(MAZE, tmp_path / "t.shield", behavior=tmp_path / "b.json")
