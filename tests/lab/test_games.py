"""The two games, their generator and their learner follow the rules that the docs state."""

from collections import Counter

import networkx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import shieldc
from shieldd import InputError, Shield
from shieldlab import PacMan, Warehouse, _generate
from shieldlab._floor import MAZES, Floor
from shieldlab._learner import Learner
from shieldlab._study import shielded, study_of

NORTH, EAST, SOUTH, WEST, STAY = range(5)


@pytest.fixture
def lay(tmp_path):
    def write(*rows):
        wall = "%" * (len(rows[0]) + 2)
        (tmp_path / "m.lay").write_text("\n".join([wall, *(f"%{row}%" for row in rows), wall]))
        return tmp_path / "m.lay"

    return write


def rewards(game, actions):
    game.reset(seed=0)
    steps = [game.step(action) for action in actions]
    return [step[1] for step in steps], steps[-1][2], steps[-1][3], steps[-1][4].get("outcome")


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped", "ignore:.*not having a spec")
@pytest.mark.parametrize("maze", ["demo.lay", "warehouse.lay"])
def test_gymnasiums_checker_passes_with_and_without_a_shield(maze, tmp_path):
    game = study_of(MAZES / maze).game(MAZES / maze)
    check_env(game)
    shieldc.compile(MAZES / maze, tmp_path / "t.shield", joint=1, horizon=2, wait="stay" in game.actions)
    check_env(shielded(game, Shield.load(tmp_path / "t.shield")))


def test_pacmans_rewards(lay):
    assert rewards(PacMan(lay("P. .%G ")), [EAST, NORTH, EAST, EAST]) == (
        [9, -1, -1, 509],
        True,
        False,
        "won",
    )
    assert rewards(PacMan(lay("P G.")), [EAST]) == ([-501], True, False, "caught")
    assert rewards(PacMan(lay("P.%G "), step_limit=2), [WEST, WEST]) == ([-1, -1], False, True, "cut off")


def test_nobody_swaps_places_with_a_ghost(lay):
    assert rewards(PacMan(lay("PG%", ".%%")), [EAST]) == ([-501], True, False, "caught")


def test_ghosts_chase_with_greed_07_and_do_not_reverse(lay):
    game = PacMan(lay("%%% %%", "P% G  ", ".%% %%"))
    game.reset(seed=0)
    firsts = Counter()
    for _ in range(4000):
        game.reset()
        first, second = (game.state(game.step(WEST)[0])["adversaries"][0][2] for _ in range(2))
        firsts[first] += 1
        assert second == {"west": "east", "north": "south", "south": "north", "east": "east"}[first]
    shares = {way: times / 4000 for way, times in firsts.items()}
    assert shares == pytest.approx({"west": 0.775, "north": 0.075, "east": 0.075, "south": 0.075}, abs=0.02)


def test_pacmans_features(lay):
    features = PacMan(lay(".  PG", "%%% %")).reset()[0]["features"] * 10
    assert features[:, 1] * 6 == pytest.approx([3, 4, 4, 2])  # over twice the farthest distance
    assert features[:, [0, 2, 3]].tolist() == [[1, 0, 1], [1, 1, 0], [1, 0, 0], [1, 0, 0]]


def test_the_warehouses_rewards(lay):
    floor = lay("SPE" + " " * 12 + "G")
    assert rewards(Warehouse(floor), [EAST, WEST, STAY, WEST, EAST, EAST]) == (
        [-1, -1, -1, 19, -1, 519],
        True,
        False,
        "won",
    )
    assert rewards(Warehouse(lay("SPE G")), [STAY] * 3) == ([-1, -1, -501], True, False, "caught")


def test_the_warehouses_features(lay):
    game = Warehouse(lay("SPE  G"))
    features = game.reset()[0]["features"] * 10
    assert features[[EAST, WEST]] == pytest.approx(np.array([[1, 0, 2 / 6, 0, 1, 0], [1, 0, 0, 0, 0, 0]]))
    game.step(WEST)
    features = game.step(STAY)[0]["features"] * 10
    assert features[EAST] == pytest.approx([1, 1, 0, 1 / 6, 1, 0])
    assert game.step(STAY)[0]["features"][EAST, 5] == 0.1


def test_forklifts_shuttle_between_shelves_and_the_exit_by_varied_routes(lay):
    game = Warehouse(lay("S  %", " % %", "G EP"))
    game.reset(seed=0)
    route = [tuple(game.step(STAY)[0]["adversaries"][0, :2]) for _ in range(82)]
    assert set(route[1::8]) == {(1, 1)}
    assert set(route[5::8]) == {(3, 3)}
    assert set(route[3::8]) == {(3, 1), (1, 3)}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("..G", "0 marks 'P'"),
        ("PP.G", "2 marks 'P'"),
        ("P G%.", r"dot at \[5, 1\] is sealed off"),
        ("P.%G", "walled in"),
        ("PE G", "0 marks 'S'"),
    ],
)
def test_a_maze_that_cannot_be_played_is_refused(lay, row, message):
    with pytest.raises(InputError, match=message):
        study_of(lay(row))


@settings(max_examples=40)
@given(
    st.sampled_from([_generate.maze, _generate.warehouse]),
    st.integers(9, 40),
    st.integers(5, 24),
    st.integers(0, 99),
)
def test_generated_arenas_are_connected_playable_and_repeatable(tmp_path_factory, make, width, height, seed):
    path = tmp_path_factory.getbasetemp() / "generated.lay"
    path.write_text(make(width, height, 3, seed))
    assert path.read_text() == make(width, height, 3, seed)
    floor = Floor(path)
    assert (floor.width, floor.height, len(floor.marks["G"])) == (width + 2, height + 2, 3)
    graph = networkx.Graph({cell: exits.values() for cell, exits in enumerate(floor.exits)})
    assert networkx.is_connected(graph)
    assert min(degree for _, degree in graph.degree) >= 2
    assert floor.nearest(0, floor.bits[-1]) == networkx.shortest_path_length(graph, 0, len(floor) - 1)
    assert study_of(path).game is (PacMan if make is _generate.maze else Warehouse)


def test_seeds_give_different_arenas_and_bad_sizes_are_refused():
    for make in (_generate.maze, _generate.warehouse):
        assert len({make(21, 11, 2, seed) for seed in range(5)}) == 5
        with pytest.raises(InputError, match="size must be"):
            make(10**9, 11, 2, 0)


def test_the_learners_update(lay):
    learner = Learner(PacMan(lay("P.%G ")), 0)
    assert learner.episode() == ("won", 509, 1)
    assert learner.weights == pytest.approx([0.2 * 509 * 0.1, 0, 0, 0])

    # A cut-off is no end of the world: the next state's value still counts.
    learner = Learner(PacMan(lay("P  .%G "), step_limit=1), 0)
    learner.weights = [10.0, -60.0, 0.0, 0.0]
    here, best_next = 1 - 6 * 2 / 6, 1 - 6 * 1 / 6
    change = 0.2 * (-1 + 0.8 * best_next - here)
    assert learner.episode() == ("cut off", -1, 1)
    assert learner.weights == pytest.approx([10 + change / 10, -60 + change / 10 * 2 / 6, 0, 0])
