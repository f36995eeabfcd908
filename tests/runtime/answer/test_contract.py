"""What every kind of table promises, in process and over the wire."""

import itertools
import random

import numpy as np
import pytest

from shieldd import Client, RequestError, Shield
from shieldd._tables.arena.grid import DIRECTIONS
from shieldd._tables.arena.state import read_geometry
from shieldd._tables.container import read_table
from tests.daemon import Daemon, write_curve_config

# Pairs on a grid; hazards, worst case and unshielded cells; a robot's map; a graph; a goal; a formula.
KINDS = ["maze", "hall", "floor", "roads", "errand", "ford"]
RULES = [{}, {"delta": 0}, {"delta": 0.5, "slack": 0.1}, {"delta": 0, "max_risk": 0.3}, {"stalled": 50}]


@pytest.fixture(scope="module")
def paths(maze_table, vector_tables):
    return {name: vector_tables / f"{name}.shield" for name in KINDS} | {"maze": maze_table}


@pytest.fixture(scope="module")
def daemon(paths, tmp_path_factory):
    config, keys = write_curve_config(tmp_path_factory.mktemp("keys"))
    with Daemon(*paths.values(), "--config", config, tcp=True) as daemon:
        daemon.doors = {"ipc": (daemon.endpoints[0], {}), "CURVE": (daemon.endpoints[1], keys)}
        yield daemon


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(params=["in process", "ipc", "CURVE"])
def shield(request, kind, paths, daemon):
    if request.param == "in process":
        yield Shield.load(paths[kind])
    else:
        endpoint, keys = daemon.doors[request.param]
        with Client(endpoint, kind, timeout=30, **keys) as client:
            yield client


@pytest.fixture
def cases(kind, paths):
    """States, each with the options that it needs and its packed row."""
    info, rng = Shield.load(paths[kind]).info(), random.Random(0)
    if info["kind"] == "model":
        names = [variable["name"] for variable in info["variables"]]
        own = {"monitor": 0} if info["monitor"] else {}
        states = [{"x": x, "wet": wet} for x, wet in itertools.product(range(3), (False, True))]
        return [(state, own, [*map(state.get, names), *own.values()]) for state in states]
    geometry, found = read_geometry(read_table(paths[kind])), []
    for _ in range(25):
        avatar, *others = (geometry.place(rng.randrange(len(geometry))) for _ in range(4))
        row, others = None, others[: rng.randrange(4)]
        if "grid" in info:
            headings = [rng.randrange(5) for _ in others]
            row = avatar + [n for cell, h in zip(others, headings, strict=True) for n in (*cell, h)]
            row += [0, 0, -1] * (3 - len(others))
            others = [[*cell, (None, *DIRECTIONS)[h]] for cell, h in zip(others, headings, strict=True)]
        found.append(({"avatar": avatar, "adversaries": others}, {}, row))
    return found


def test_allowed_follows_from_the_risks_and_the_rule_in_the_reply(shield, cases):
    for (state, own, _), options in itertools.product(cases, RULES):
        decision = shield.filter(state, **own, **options)
        rule, risk = decision.rule, decision.risk
        assert all(rule[key] == options[key] for key in rule.keys() & options.keys())
        assert decision.allowed
        if decision.status == "unshielded":
            assert risk == {}
            continue
        ranked, upper = decision.estimate or risk, decision.upper or risk
        capped = [action for action in risk if upper[action] <= rule["max_risk"] * 1.000001]
        best = min(ranked[action] for action in capped or risk)
        passing = [a for a in capped if rule["delta"] * ranked[a] <= (best + rule["slack"]) * 1.000001]
        assert decision.allowed == (passing or [a for a in risk if ranked[a] <= best * 1.000001])
        if decision.status == "unsafe":
            assert best == 1
        else:
            assert decision.status == ("ok" if passing and best < 0.999999 else "fallback")


def test_a_proposal_is_kept_if_allowed_and_else_replaced_by_the_safest(shield, cases):
    for (state, own, _), action in itertools.product(cases, shield.info()["actions"]):
        decision = shield.filter(state, action, **own)
        assert decision.action in decision.allowed
        assert decision.overridden == (action not in decision.allowed) == (decision.action != action)
        if decision.risk:
            ranked = decision.estimate or decision.risk
            assert ranked[decision.action] == pytest.approx(min(ranked.values()))


def test_batches_and_the_wire_change_no_answer(shield, cases, kind, paths):
    local, (states, each, rows) = Shield.load(paths[kind]), zip(*cases, strict=True)
    actions = shield.info()["actions"]
    assert shield.info() == local.info()
    for options in RULES:
        singles = [local.filter(state, **own, **options) for state, own, _ in cases]
        assert shield.filter_batch(states, each, **options) == singles
        if rows[0] is not None:
            packed = shield.filter_packed(rows, **options)
            assert packed.status.tolist() == [single.status for single in singles]
            assert packed.allowed.tolist() == [[a in single.allowed for a in actions] for single in singles]
            risks = [[single.risk.get(action, np.nan) for action in actions] for single in singles]
            np.testing.assert_allclose(packed.risk, risks, rtol=1e-6)
    assert shield.filter_batch([]) == []


def test_the_example_is_valid_and_every_mistake_raises(shield, cases):
    info, own = shield.info(), cases[0][1]
    state = info["example"]
    assert shield.filter(state, table=info["table"], **own).table == info["table"]
    nowhere = {"x": 9} if info["kind"] == "model" else {"avatar": [99, 0] if "grid" in info else "nowhere"}
    for code, arguments in [
        ("unknown_state", {"state": state | nowhere}),
        ("bad_request", {"state": state | {"extra": 1}}),
        ("bad_request", {"state": None}),
        ("bad_request", {"state": state, "maxrisk": 0.1}),
        ("bad_request", {"state": state, "delta": float("nan")}),
        ("unknown_action", {"state": state, "action": "fly"}),
        ("unknown_shield", {"state": state, "shield": "other"}),
        ("unknown_shield", {"state": state, "table": "0" * 16}),
    ]:
        with pytest.raises(RequestError) as raised:
            shield.filter(**arguments, **own)
        assert raised.value.code == code
    with pytest.raises(RequestError, match="unknown_state: state 1"):
        shield.filter_batch([state, state | nowhere], **own)


def test_changing_an_answer_changes_no_later_one(shield, cases):
    state, own, _ = cases[0]
    first = shield.filter(state, **own)
    before = repr((first, shield.info()))
    for part in (first.allowed, first.risk, first.rule, shield.info()["actions"], shield.info()["rule"]):
        part.clear()
    assert repr((shield.filter(state, **own), shield.info())) == before


def test_stalling_weakens_the_rule_that_is_applied(shield, cases, kind):
    stalled = {"stalled": 50, "slack_step": 0.2, "slack_ceiling": 1.0}
    widened = 0
    for state, own, _ in cases:
        strict, weak = shield.filter(state, **own), shield.filter(state, **own, **stalled)
        assert (weak.rule["delta"], weak.rule["slack"]) == (0.5, 1.0)
        assert weak == shield.filter(state, **own, delta=0.5, slack=1.0)
        widened += len(weak.allowed) > len(strict.allowed)
    assert widened


def test_a_guarantee_binds_the_worst_case_or_is_refused(shield, cases):
    if not shield.info()["worst_case"]:
        with pytest.raises(RequestError, match="worst_case = true"):
            shield.filter(cases[0][0], **cases[0][1], guarantee=0.5)
        return
    blocked = 0
    for (state, own, _), limit in itertools.product(cases, (0.2, 0.6)):
        decision = shield.filter(state, **own, delta=0, guarantee=limit)
        if decision.status == "ok":
            assert decision.allowed == [action for action, worst in decision.worst.items() if worst <= limit]
            blocked += len(decision.allowed) < len(decision.worst)
        elif decision.status == "fallback":
            assert min(decision.worst.values()) > limit
    assert blocked
