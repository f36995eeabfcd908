import json
import re
from pathlib import Path

import numpy as np
import pytest
import stormpy

import shieldc
from shieldc._arena import groups, kernel
from shieldd import Shield, ShieldError
from shieldd._tables.container import read_table, write_table
from tests.arenas import Game
from tests.commands import run_shieldc

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"
PINCER = {"avatar": [3, 3], "adversaries": [[1, 1], [7, 3, "west"]]}


def verify(table, *arguments):
    result = run_shieldc("verify", table, "--json", *arguments)
    return result.status, json.loads(result.out)


def altered(source, target, change):
    """A table with wrong values and a valid digest."""
    table = read_table(source)
    write_table(target, table.header, table.arrays | change(table.arrays))
    Shield.load(target)
    return target


@pytest.mark.parametrize("seed", range(6))
def test_right_tables_pass(tmp_path, seed):
    game = Game.generate(seed, 3, 3, goal=seed > 1)
    mode = {"goal_mode": ["mask", "guide"][seed % 2]} if game.goal else {}
    shieldc.compile(game.write(tmp_path, worst_case=True, **mode), tmp_path / "it.shield")
    status, report = verify(tmp_path / "it.shield")
    assert (status, report["checked exactly"], report["mismatches"]) == (0, 40, [])
    for state in game.states(seed, 3):  # past joint, only the bounds hold
        assert verify(tmp_path / "it.shield", "--state", json.dumps(state))[0] == 0


@pytest.mark.parametrize("name", ["risk.1.risk", "risk.2.risk"])
@pytest.mark.parametrize("factor", [0, 0.999])
def test_wrong_values_under_a_valid_digest_fail(maze_table, tmp_path, name, factor):
    wrong = altered(
        maze_table, tmp_path / "wrong.shield", lambda arrays: {name: arrays[name] * np.float32(factor)}
    )
    status, report = verify(wrong)
    assert (status, report["passed"]) == (1, False)
    assert "but Storm finds" in report["mismatches"][0]


def test_missing_pairs_fail(maze_table, tmp_path):
    def without_pairs(arrays):
        return {name: arrays[name][:0] for name in ("risk.2.key", "risk.2.risk")} | {
            "risk.2.start": arrays["risk.2.start"] * 0
        }

    assert verify(altered(maze_table, tmp_path / "wrong.shield", without_pairs))[0] == 1


def test_a_cut_piece_is_reported_and_still_bounds_the_risks(maze_table, tmp_path):
    status, report = verify(maze_table, "--max-states", 100)
    assert status == 0
    assert report["checked within bounds"] > 0
    assert "only checked against bounds" in report["warnings"][0]
    wrong = altered(
        maze_table, tmp_path / "wrong.shield", lambda arrays: {"risk.2.risk": arrays["risk.2.risk"] * 0}
    )
    assert verify(wrong, "--max-states", 100)[0] == 1


def test_a_compile_whose_kernel_is_wrong_writes_nothing(tmp_path, monkeypatch):
    right = kernel.expect

    def wrong(*arguments):
        keys, terms = right(*arguments)
        return keys, terms * 0.99

    monkeypatch.setattr(groups.kernel, "expect", wrong)
    with pytest.raises(ShieldError, match="the kernel and Storm disagree"):
        shieldc.compile(EXAMPLES / "maze.toml", tmp_path / "it.shield")
    assert not list(tmp_path.iterdir())


def test_storm_reads_the_prism_file_and_finds_the_least_risk(maze_table, tmp_path):
    path = tmp_path / "piece.prism"
    assert verify(maze_table, "--state", json.dumps(PINCER), "--prism", path)[0] == 0
    program = stormpy.parse_prism_program(str(path))
    query = stormpy.parse_property(re.search(r"Pmin.*", path.read_text())[0], program)
    model = stormpy.build_model(program)
    least = stormpy.model_checking(model, query).get_value_vector()[model.initial_states[0]]
    assert least > 0
    assert least == pytest.approx(min(Shield.load(maze_table).filter(PINCER).risk.values()), abs=1e-6)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("{", "not JSON"),
        ('{"avatar": [0, 0], "adversaries": []}', "is a wall"),
        ('{"avatar": [1, 1], "adversaries": [[1, 1]]}', "is unsafe"),
    ],
)
def test_a_bad_state_is_bad_input(maze_table, state, message):
    result = run_shieldc("verify", maze_table, "--state", state)
    assert result.status == 2
    assert message in result.err


def test_plans_that_claim_too_little_fail(tmp_path):
    shieldc.compile(EXAMPLES / "maze.toml", tmp_path / "it.shield", joint=1)
    assert verify(tmp_path / "it.shield")[0] == 0
    wrong = altered(
        tmp_path / "it.shield", tmp_path / "wrong.shield", lambda old: {"plan.cost": old["plan.cost"] // 2}
    )
    status, report = verify(wrong)
    assert (status, "bound from plans" in report["mismatches"][0]) == (1, True)
