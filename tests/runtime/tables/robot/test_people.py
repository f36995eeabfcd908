"""A reply's risk, its plan and the choice of its command, on an open floor."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from shieldd._rule import allow
from shieldd._tables.robot.planner import BLOCKED
from tests.robots import CONTACT, Robot, robot_shield, state

ROBOTS = {
    "differential": {},
    "late": {"latency": 0.25},
    "holonomic": {"drive": "holonomic", "max_reverse": None},
    "slow": {"correction": "slow"},
}


@pytest.fixture(scope="module")
def shields(tmp_path_factory):
    return {name: robot_shield(tmp_path_factory.mktemp(name), **keys) for name, keys in ROBOTS.items()}


@pytest.fixture
def shield(shields):
    return shields["differential"]


def scenes(name, count, people, overspeed=1.0):
    """Seeded states and commands, with people who head roughly for the robot's way."""
    random = np.random.default_rng([len(name), people])

    def velocity(scale):
        if name == "holonomic":
            return (scale * random.uniform(-1, 1, 3) * [0.7, 0.7, 1.5]).tolist()
        return (scale * random.uniform([-0.3, -1.5], [1, 1.5])).tolist()

    for _ in range(count):
        walk = random.normal(0, 1, (people, 2)) * random.choice([0.05, 1, 1, 2], (people, 1))
        start = random.normal(0, 1.5, (people, 2)) - walk * random.uniform(0.5, 2.5, (people, 1))
        start *= np.maximum(1, 0.8 / np.hypot(*start.T))[:, None]  # nobody is too near already
        yield state(*np.c_[start, walk].tolist(), velocity=velocity(overspeed)), velocity(1)


def simulated_contacts(shield, plan, people, moving_only, draws=3000):
    """The share of draws from the model in which someone touches the plan, checked every 20 ms."""
    arrays, random = shield._decider.table.arrays, np.random.default_rng(0)
    plan = np.array(plan)
    times = np.arange(0.01, plan[-1, 0], 0.02)
    robot = np.interp(times, plan[:, 0], plan[:, 1] + 1j * plan[:, 2])
    counted = np.abs(np.gradient(robot)) > 0 if moving_only else True
    touched = np.zeros(draws, bool)
    for x, y, vx, vy in people:
        rings = arrays["reach"][np.searchsorted(arrays["class_speeds"], math.hypot(vx, vy), "right") - 1]
        reach = np.array([np.interp(times, np.arange(len(rings)) * 0.2, ring) for ring in rings.T])
        drawn = reach[random.choice(16, draws, p=arrays["weights"] / arrays["weights"].sum())]
        direction = np.exp(2j * np.pi * random.random((draws, 1)))
        apart = (robot - (x + 1j * y) - times * (vx + 1j * vy)) / direction
        worst_stray = np.clip(apart.real, 0, drawn)
        touched |= ((np.abs(apart - worst_stray) < CONTACT) & counted).any(axis=1)
    return touched.mean()


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("people", [1, 4])
def test_the_risk_bounds_a_simulation_of_the_model(shields, name, people):
    reported = simulated = 0
    for scene, command in scenes(name, 12, people, overspeed=1.3):
        reply = shields[name].steer(scene, command, plan=True, delta=0)
        share = simulated_contacts(shields[name], reply.plan, scene["people"], name == "slow")
        assert share <= reply.risk + 4 * math.sqrt(reply.risk * (1 - reply.risk) / 3000)
        reported, simulated = reported + reply.risk, simulated + share
    assert reported / 2 < simulated  # and it is no idle bound


def test_a_runner_who_crosses_between_two_sampled_times_counts(shield):
    assert shield.steer(state([0, 1, 0, -10], velocity=[0, 0]), [0, 0]).proposed_risk == 1


@pytest.mark.parametrize("name", ROBOTS)
def test_a_plan_begins_as_the_robot_would_really_move(shields, name):
    latency = ROBOTS[name].get("latency", 0)
    for scene, command in scenes(name, 10, 2, overspeed=1.2):
        reply = shields[name].steer(scene, command, plan=True)
        real = Robot(scene["pose"], scene["velocity"], latency, dt=0.001).drive(reply.command, 0.8)
        assert np.array(reply.plan)[1:9, 1:] == pytest.approx(np.array(real[99::100]), abs=0.005)
        assert [reply.plan[0][0], reply.plan[-1][0]] == [0, shields[name].info()["horizon"]]


@pytest.mark.parametrize("name", ROBOTS)
def test_another_person_never_lowers_a_commands_risk(shields, name):
    for scene, command in scenes(name, 10, 4):
        risks = [
            shields[name].steer(scene | {"people": scene["people"][:count]}, command, delta=0).proposed_risk
            for count in range(5)
        ]
        assert risks == sorted(risks)
        assert risks[0] == 0


@pytest.mark.parametrize("name", ROBOTS)
def test_turning_and_shifting_the_scene_changes_nothing(shields, name):
    turn, shift = np.exp(2.2j), -3100 + 870j
    for scene, command in scenes(name, 10, 3):
        moved = [((x + 1j * y) * turn + shift, (vx + 1j * vy) * turn) for x, y, vx, vy in scene["people"]]
        people = [[at.real, at.imag, walk.real, walk.imag] for at, walk in moved]
        there = state(*people, pose=[shift.real, shift.imag, 2.2], velocity=scene["velocity"])
        first, second = (shields[name].steer(each, command, plan=True) for each in (scene, there))
        assert second.command == first.command
        assert second.risk == pytest.approx(first.risk, abs=1e-3)
        ends = [complex(*reply.plan[-1][1:]) for reply in (first, second)]
        assert ends[1] == pytest.approx(ends[0] * turn + shift, abs=1e-6)


@pytest.mark.parametrize("name", ["differential", "holonomic", "slow"])
@pytest.mark.parametrize(
    "rule", [{}, {"slack": 0}, {"delta": 0.5, "slack": 0.01}, {"delta": 0, "max_risk": 0.08}], ids=str
)
def test_the_pruned_search_returns_the_nearest_command_that_the_rule_allows(shields, name, rule):
    lookup = shields[name]._decider.lookup
    drive, header, planner = lookup.drive, lookup.table.header, lookup.new_search().planner
    overridden = 0
    for scene, command in scenes(name, 12, 6):
        asked = np.array(command if drive.holonomic else [command[0], 0, command[1]])
        varied = [asked * row[[0, 0, 1]] + row[2:] for row in lookup.table.arrays["candidates"]]
        candidates = [drive.clamp(*each) for each in (asked, (0, 0, 0), *varied)]
        planner.begin(scene)
        risks = [min(planner.price(*each, BLOCKED), 1) for each in candidates]
        distances = np.linalg.norm((candidates - asked) * [1, 1, header["turn_weight"]], axis=1)

        reply = shields[name].steer(scene, command, **rule)
        allowed, fallback = allow(risks, None, reply.rule)
        chosen = [drive.on_the_wire(each) for each in candidates].index(reply.command)
        assert chosen in allowed
        assert fallback or distances[chosen] == pytest.approx(distances[allowed].min())
        assert reply.status == ("fallback" if fallback else "ok")
        assert (reply.risk, reply.proposed_risk, reply.overridden) == (risks[chosen], risks[0], chosen != 0)
        overridden += reply.overridden
    assert overridden


def test_driving_into_someone_just_ahead_is_certain_contact_and_is_overridden(shield):
    reply = shield.steer(state([0.75, 0, 0, 0], velocity=[0, 0]), [1, 0])
    assert (reply.proposed_risk, reply.overridden) == (1, True)
    assert reply.command[0] <= 0


def speed_at_contact(robot, distance, walk, correct):
    """The robot's own speed toward someone who comes head on, when they first touch; 0 if they never do."""
    for tick in range(150):
        x, y, yaw = robot.pose
        person = distance + walk * tick / 100
        if (apart := math.hypot(person - x, y)) < CONTACT:
            heading = complex(*robot.velocity[:2]) * complex(math.cos(yaw), math.sin(yaw))
            return (heading.real * (person - x) - heading.imag * y) / apart
        if tick % 10 == 0:
            command = correct(robot.state([person, 0, walk, 0]))
        robot.drive(command, 0.01)
    return 0


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize(("distance", "walk"), [(0.6, 0), (0.8, 0), (0.9, -1.2), (1.2, -1.2), (1.5, -2)])
def test_contact_that_cannot_be_avoided_is_no_harder_than_by_braking(shields, name, distance, walk):
    ahead = [1, 0, 0] if name == "holonomic" else [1, 0]
    shielded, braking = (
        speed_at_contact(Robot([0, 0, 0], ahead, ROBOTS[name].get("latency", 0)), distance, walk, correct)
        for correct in (lambda now: shields[name].steer(now, ahead).command, lambda now: [0] * len(ahead))
    )
    assert shielded <= braking + 0.1


def test_a_slowing_shield_stops_when_contact_is_certain(shields):
    reply = shields["slow"].steer(state([0.6, 0, -1.2, 0]), [1, 0])
    assert (reply.status, reply.command, reply.risk) == ("fallback", [0, 0], 1)


def test_a_slowing_shield_keeps_the_curve_and_a_standing_robot_has_no_risk(shields):
    slow = shields["slow"]
    reply = slow.steer(state([1.5, 0.3, 0, 0], velocity=[0.3, 0]), [1, 0.4], plan=True)
    assert 0 < reply.command[0] < 1
    assert reply.command[1] == pytest.approx(0.4 * reply.command[0])
    assert reply.plan[-1][1:] == reply.plan[-2][1:]
    at_rest = slow.steer(state([0.4, 0, -1, 0], velocity=[0, 0]), [0, 1])
    assert (at_rest.status, at_rest.risk, at_rest.overridden) == ("ok", 0, False)


@pytest.mark.parametrize("name", ROBOTS)
@pytest.mark.parametrize("distance", [0.2, 0.49, 0.51, 0.6])
def test_commands_that_lead_away_from_someone_too_near_pass(shields, name, distance):
    rest = [0] * (1 + (name == "holonomic"))
    for side, speed in ((-1, 0.05), (-1, 1.0), (1, -0.2)):
        reply = shields[name].steer(state([side * distance, 0, 0, 0], velocity=[0, *rest]), [speed, *rest])
        creeps = name == "slow" and distance < CONTACT and abs(speed) > 0.08
        assert reply.command == pytest.approx([math.copysign(0.08, speed) if creeps else speed, *rest])
        assert reply.overridden == creeps
        assert distance > CONTACT or reply.status != "ok"
    assert shields[name].steer(state([distance, 0, 0, 0], velocity=[0, *rest]), [0.5, *rest]).overridden


def test_leading_away_from_one_person_is_no_licence_to_hit_another(shield):
    reply = shield.steer(state([-0.55, 0, 0, 0], [0.9, 0, 0, 0], velocity=[0, 0]), [1, 0])
    assert reply.overridden


@pytest.mark.parametrize("name", ["differential", "slow"])
def test_leading_away_is_never_ok_above_max_risk(shields, name):
    reply = shields[name].steer(state([-0.56, 0, 0, 0], velocity=[0, 0]), [0.1, 0], max_risk=0.01)
    assert (reply.status, reply.overridden) == ("fallback", False)


def test_a_newcomer_is_not_taken_for_standing(shield):
    standing = shield.steer(state([1.5, 1.2, 0, 0]), [1, 0]).proposed_risk
    assert shield.steer(state(newcomers=[[1.5, 1.2]]), [1, 0]).proposed_risk > 10 * standing > 0


def test_threads_that_share_a_shield_get_their_own_answers(shield):
    asked = list(scenes("differential", 40, 3))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: shield.steer(*each), asked))
    assert together == [shield.steer(*each) for each in asked]


def test_a_slowing_shield_waits_for_a_passer_by_but_leaves_someone_who_stays(shields):
    def driven(walking):
        return shields["slow"].steer(state([-0.52, 0, -walking, 0], velocity=[0, 0]), [1.0, 0.0]).command

    assert (driven(1.2), driven(0.0)) == ([0, 0], [1, 0])
