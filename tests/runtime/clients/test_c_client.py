"""What only the C client does. test_clients.py covers its deadline, its ids and CURVE."""

import subprocess
from itertools import chain

import msgpack
import pytest

from shieldd._tables.lookup import STATUSES
from tests.daemon import Daemon
from tests.tables import VECTORS, golden_vectors


def command(request):
    """A request in the words of c_driver.c."""

    def fields(values):
        return [f"{key}={str(value).lower()}" for key, value in values.items()]

    state = request["state"]
    if request["op"] == "steer":
        parts = (
            request["command"],
            state["pose"],
            state["velocity"],
            *state["people"],
            *state.get("newcomers", ()),
        )
        words = ["steer", *(",".join(map(str, part)) for part in parts)]
    elif request["shield"] in ("hall", "crossing"):
        agents = (state["avatar"], *state["adversaries"])
        words = ["grid", *(",".join(map(str, agent)) if agent else "nil" for agent in agents)]
    else:
        words = ["model", *fields(state)] if "x" in state else ["raw", msgpack.packb(state).hex()]
    options = {key: value for key, value in request.items() if key not in ("op", "state", "command", "table")}
    return " ".join([*words, "--", *fields(options)])


def test_it_gets_the_golden_decisions(c_driver, vector_tables):
    vectors = [v for v in golden_vectors() if {"state", "shield"} <= set(map(str, v.get("request", ())))]
    vectors = [v for v in vectors if v["reply"].get("error", {}).get("code") != "unknown_shield"]
    vectors = [v for v in vectors if v["request"]["op"] == "filter" and "before" not in v["request"]]
    assert len(vectors) > 20
    with Daemon(vector_tables) as daemon, c_driver.open(daemon.endpoint, 30) as process:
        for vector in vectors:
            got, reply = c_driver.ask(process, command(vector["request"])), vector["reply"]
            assert bool(got.pop("table")) == reply["ok"]
            risk = reply.get("risk", {})
            defaults = {"allowed": [], "risk": {}, "action": None, "overridden": 0, "exact": 0, "monitor": -1}
            assert got == {key: reply.get(key, default) for key, default in defaults.items()} | {
                "status": STATUSES.index(reply["status"]) + 1 if reply["ok"] else 0,
                "error": None if reply["ok"] else reply["error"]["code"],
                "allows_east": "east" in reply.get("allowed", ()),
                "upper": reply.get("upper", {a: risk[a] if reply["exact"] else 1 for a in risk}),
                "estimate": reply.get("estimate", risk),
            }, vector["about"]


def test_it_gets_the_golden_commands(c_driver, vector_tables):
    vectors = [v for v in golden_vectors() if v["about"].startswith("steer") and "before" not in v["request"]]
    assert len(vectors) > 5
    with Daemon(vector_tables) as daemon, c_driver.open(daemon.endpoint, 30) as process:
        for vector in vectors:
            got, reply = c_driver.ask(process, command(vector["request"])), vector["reply"]
            forward, turn = reply.get("command", [0, 0])
            assert got["status"] == (STATUSES.index(reply["status"]) + 1 if reply["ok"] else 0)
            assert (got["error"], got["overridden"]) == (
                reply.get("error", {}).get("code"),
                reply.get("overridden", 0),
            )
            assert [
                *got["command"],
                got["risk"],
                got["proposed_risk"],
                *chain(*got["plan"]),
            ] == pytest.approx(
                [
                    forward,
                    0,
                    turn,
                    reply.get("risk", 1),
                    reply.get("proposed_risk", 1),
                    *chain(*reply.get("plan", [])),
                ]
            ), vector["about"]


@pytest.mark.parametrize(
    ("endpoint", "rest"), [("nowhere", ["9"]), ("inproc://x", ["0"]), ("inproc://x", ["9", "a", "b"])]
)
def test_a_bad_endpoint_timeout_or_key_fails_to_open(c_driver, endpoint, rest):
    assert subprocess.run([c_driver.program, endpoint, *rest], input="").returncode == 2


def test_the_cpp_example_goes_or_stops(build_with_c_client, maze_table):
    example = build_with_c_client("c++", VECTORS.parent / "c/example.cpp", "-std=c++11", "-x", "c++")
    with Daemon(maze_table) as daemon:
        assert subprocess.check_output([example, daemon.endpoint], text=True).startswith(
            "go north (overridden)"
        )
    alone = subprocess.run([example, daemon.endpoint], capture_output=True, text=True)
    assert (alone.returncode, alone.stdout[:13]) == (1, "stop: timeout")


FORKING = """
#define _POSIX_C_SOURCE 200809L
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include "shieldd.h"
int main(int argc, char **argv) {
    shieldd_client *client = shieldd_open(argv[argc - 1], 5000, NULL);
    shieldd_adversary ghost = {9, 1, NULL, false};
    shieldd_filter_grid(client, 5, 5, &ghost, 1, NULL, 0);
    int child = fork(), status = 0;
    const char *way = child ? "west" : "east";
    shieldd_field options[] = {shieldd_text("action", way), shieldd_real("delta", 0)};
    for (int i = 0; i < 500; i++) {
        const char *action = shieldd_filter_grid(client, 5, 5, &ghost, 1, options, 2).action;
        if (!action || strcmp(action, way) != 0) return 1;
    }
    if (child) wait(&status);
    return status != 0;
}
"""


def test_after_a_fork_neither_process_gets_the_others_decision(build_with_c_client, maze_table, tmp_path):
    (tmp_path / "forking.c").write_text(FORKING)
    program = build_with_c_client("cc", tmp_path / "forking.c")
    with Daemon(maze_table) as daemon:
        assert subprocess.run([program, daemon.endpoint], timeout=60).returncode == 0
