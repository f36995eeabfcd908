"""Shields from a function, from samples and for a game: their cost, and what they do for a random agent."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import gymnasium

import shieldc
from bench.report import Figure, main, timed_compile
from shieldd.gym import PreShield
from tests.models import falls_on_the_lake

SIDE = 1000
# A rover on a slippery floor, until it reaches an edge. As a game, a hostile wind moves between its
# turns, so half the floor gives as many states.
FLOOR = """{kind}
module rover
  x : [0..{right}] init 1; y : [0..999]; {turn}
  [east] {ours} x<{right} & y<999 -> 0.9:(x'=x+1){passed} + 0.1:(x'=max(x-1,0)){passed};
  [north] {ours} x<{right} & y<999 -> 0.9:(y'=y+1){passed} + 0.1:(x'=max(x-1,0)){passed};
  {wind}
endmodule
label "pit" = mod(7*x + 13*y, 101) = 50;
"""
MDP = FLOOR.format(kind="mdp", right=999, turn="", ours="", passed="", wind="")
GAME = FLOOR.format(
    kind="smg player robot [east], [north] endplayer player wind [calm], [gust] endplayer",
    right=499,
    turn="ours : bool init true;",
    ours="ours &",
    passed="&(ours'=false)",
    wind="[calm] !ours -> (ours'=true);"
    " [gust] !ours -> 0.8:(ours'=true) + 0.2:(y'=min(y+1,999))&(ours'=true);",
)


def function() -> Iterator[Figure]:
    def moves(state):
        x, y = state["x"], state["y"]
        back = {"x": max(x - 1, 0), "y": y}
        return {
            "east": [(0.9, {"x": min(x + 1, SIDE - 1), "y": y}), (0.1, back)],
            "north": [(0.9, {"x": x, "y": min(y + 1, SIDE - 1)}), (0.1, back)],
        }

    def in_a_pit(state):
        return (7 * state["x"] + 13 * state["y"]) % 101 == 50

    started = time.perf_counter()
    for state in ({"x": x, "y": y} for x in range(SIDE) for y in range(SIDE)):
        moves(state), in_a_pit(state)
    own, started = time.perf_counter() - started, time.perf_counter()
    shield = shieldc.from_function({"x": 0, "y": 0}, moves, in_a_pit, progress=lambda *_: None)
    whole = time.perf_counter() - started
    assert shield.info()["states"] == SIDE**2
    method = "The function has two actions with two outcomes each. The horizon is 10."
    yield Figure("A million states: the user's functions alone", own, "s", method=method)
    yield Figure("A million states: `from_function`", whole, "s", 2 * own + 10)


def game() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mdp.prism").write_text(MDP)
        (folder / "game.prism").write_text(GAME)
        for horizon in (10, "inf"):
            flags, table = ["--unsafe", '"pit"', "--horizon", horizon], folder / "it.shield"
            alone = timed_compile([folder / "mdp.prism", *flags], table)[0]
            against = timed_compile([folder / "game.prism", *flags, "--player", "robot"], table)[0]
            yield Figure(
                f"A game of a million states, horizon {horizon}",
                against,
                "s",
                3,
                baseline=("an equal MDP's", alone),
            )


def lake() -> Iterator[Figure]:
    falls = [falls_on_the_lake(seed, 200) for seed in range(5)]
    method = (
        "FrozenLake: slippery 8x8, five draws of 20,000 random steps, and 200 episodes of a random agent "
        "behind each draw's strictest shield at horizon 5. A state with no sample counts as a fall."
    )
    yield Figure("FrozenLake from samples: falls, in the worst draw", max(falls), at_most=0.02, method=method)


def minigrid() -> Iterator[Figure]:
    from examples import minigrid_lava as lava
    from examples import minigrid_obstacles as obstacles

    seconds = []

    def timed_shield(env):
        started = time.perf_counter()
        shield = lava.make_shield(env)
        seconds.append(time.perf_counter() - started)
        return shield

    env = PreShield(
        gymnasium.make("minigrid:MiniGrid-LavaCrossingS11N5-v0"),
        timed_shield,
        lava.state,
        actions=lava.ACTIONS,
    )
    method = (
        "MiniGrid: the two examples, with a random agent. Each LavaCrossingS11N5 episode has a new layout."
    )
    burnt = sum(lava.ends_in_lava(env, seed) for seed in range(100))
    yield Figure("LavaCrossing: episodes in lava, of 100", burnt, at_most=0, method=method)
    yield Figure("LavaCrossing: making a layout's shield, median", statistics.median(seconds) * 1e3, "ms", 50)
    env, episodes = obstacles.make_env(slip=0.1), 600
    predicted, observed = map(
        statistics.fmean, zip(*(obstacles.play(env, seed) for seed in range(episodes)), strict=True)
    )
    error = (predicted * (1 - predicted) / episodes) ** 0.5
    yield Figure("Dynamic-Obstacles 6x6: collisions predicted", predicted)
    what = f"Dynamic-Obstacles 6x6: observed in {episodes} episodes (standard error {error:.2g})"
    yield Figure(what, observed, "", predicted + 3 * error, predicted - 3 * error)


def run(data: Path | None) -> list[Figure]:
    return [*function(), *game(), *lake(), *(minigrid() if find_spec("minigrid") else ())]


if __name__ == "__main__":
    main(run)
