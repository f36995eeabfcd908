"""What the ROS node decides, without ROS. tests/ros drives the node itself."""

import math
import subprocess
import sys
from dataclasses import asdict
from types import SimpleNamespace as Message

import numpy as np
import pytest
import yaml

from shieldd import Client, InputError, Shield
from shieldd.ros._frames import Odometry, Stop, Transform
from shieldd.ros._gate import STILL, Gate, Parameters
from shieldd.ros._messages import read_people
from shieldd.ros._people import Sighting
from tests.conftest import ROOT
from tests.robots import robot_shield

AHEAD = (0.8, 0.0, 0.0)


@pytest.fixture(scope="module")
def shield(robot_table):
    return Shield.load(robot_table)


def feed(gate, now, *people, frame="odom", pose=(0, 0, 0), velocity=AHEAD, velocities=None):
    gate.trail.add(Odometry(now, "odom", "base", pose, velocity))
    gate.watch.add(Sighting(now, frame, np.reshape(people, (-1, 3)), velocities), now)


def test_a_person_is_a_newcomer_until_their_velocity_is_measured_and_is_then_carried_forward(shield):
    gate = Gate(shield, Parameters())
    feed(gate, 0, (5, 5, 0))
    assert (gate.filter(0, AHEAD).state["newcomers"], gate.last.state["people"]) == ([[5, 5]], [])
    for tick in range(1, 11):
        feed(gate, tick / 10, (5 - tick / 10, 5, 0))
    state = gate.filter(1.2, AHEAD).state
    assert state["people"] == [pytest.approx([3.8, 5, -1, 0], abs=0.01)]
    assert state["pose"] == pytest.approx([0.16, 0, 0])


def test_the_robots_own_motion_is_not_taken_for_a_persons(shield):
    gate = Gate(shield, Parameters())
    for now in np.arange(10) / 10:
        seen = (3 + 1j) * np.exp(-1j * now)
        feed(gate, now, (seen.real, seen.imag, 0), frame="base", pose=(0, 0, now), velocity=(0, 0, 1))
    assert gate.filter(0.9, AHEAD).state["people"] == [pytest.approx([3, 1, 0, 0], abs=1e-6)]


def test_velocities_that_are_given_are_used_at_once(shield):
    def vector(x, y):
        return Message(x=x, y=y, z=0.0)

    header = Message(stamp=Message(sec=7, nanosec=0), frame_id="/base")
    people = [
        Message(position=vector(2, 0), velocity=vector(-1, 0)),
        Message(position=vector(0, 9), velocity=vector(math.nan, 0)),
    ]
    gate = Gate(shield, Parameters())
    gate.watch.add(read_people(Message(header=header, people=people)), 7)  # before any odometry
    gate.trail.add(Odometry(7, "odom", "base", (1, 1, math.pi / 2), AHEAD))
    verdict = gate.filter(7, AHEAD)
    assert verdict.state["people"] == [pytest.approx([1, 3, 0, -1])]
    assert verdict.state["newcomers"] == [pytest.approx([-8, 1])]
    assert verdict.steering.overridden


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (
            lambda gate: gate.trail.add(Odometry(10.6, "odom", "base", (0, 0, 0), AHEAD)),
            "odometry is over 0.3 s old",
        ),
        (lambda gate: gate.trail.add(Odometry(99, "odom", "base", (0, 0, 0), AHEAD)), "in the future"),
        (
            lambda gate: gate.trail.add(Odometry(11, "odom", "base", (0, 0, 0), AHEAD)),
            "people is over 0.5 s old",
        ),
        (lambda gate: feed(gate, 11, pose=(math.nan, 0, 0)), "not finite"),
        (lambda gate: feed(gate, 11, (math.inf, 0, 0)), "people is wrong"),
        (lambda gate: feed(gate, 11, (9, 9, 0), frame="laser"), "no transform from 'laser'"),
        (lambda gate: feed(gate, 11, (9, 9, 0), frame=""), "no frame_id"),
        (lambda gate: feed(gate, 11, *[(x, 9, 0) for x in range(300)]), "too_large"),
    ],
)
def test_a_fault_stops_the_robot_until_it_has_gone(shield, fault, cause):
    gate = Gate(shield, Parameters())
    assert "no odometry" in gate.filter(10, AHEAD).stopped
    feed(gate, 10)
    assert gate.filter(10, AHEAD)[:2] == (AHEAD, None)
    with np.errstate(invalid="ignore"):
        fault(gate)
    assert (gate.filter(11, AHEAD).command, cause in gate.last.stopped) == (STILL, True), gate.last
    feed(gate, 12)
    assert gate.filter(12, AHEAD)[:2] == (AHEAD, None)


def test_a_silent_daemon_stops_the_robot(tmp_path):
    with Client(f"ipc://{tmp_path}/s"[:100], timeout=0.01) as client:
        gate = Gate(client, Parameters())
        feed(gate, 0)
        assert (gate.filter(0, AHEAD).command, "no answer" in gate.last.stopped) == (STILL, True)


def test_a_command_is_not_left_running_on_stale_inputs_or_after_the_last(shield):
    gate = Gate(shield, Parameters())
    feed(gate, 0)
    gate.filter(0, AHEAD)
    assert [gate.must_stop(now) for now in (0.2, 0.4, 0.45)] == [False, True, False]
    feed(gate, 1)
    gate.filter(1, AHEAD)
    feed(gate, 1.6)
    assert [gate.must_stop(now) for now in (1.6, 1.7)] == [True, False]


def test_a_cameras_people_wait_for_their_transform_and_a_maps_frame_must_be_fresh(tmp_path):
    latest = {"stamp": 0.0}

    def look_up(target, source, stamp):
        if (target, source) == ("map", "odom"):
            return Transform.of_pose(5, 2, 0)._replace(stamp=1.0)
        if stamp > latest["stamp"]:
            raise Stop("not yet")
        return Transform.of_quaternion((0, 0, 1), (-0.5, 0.5, -0.5, 0.5))  # z looks ahead, and x to the right

    gate = Gate(robot_shield(tmp_path, map=str(ROOT / "examples/corridor.yaml")), Parameters(), look_up)
    feed(gate, 1, (1, 0, 6), frame="optical")
    assert gate.filter(1, AHEAD).stopped == "not yet"
    latest["stamp"] = 1.0
    verdict = gate.filter(1, AHEAD)
    assert (verdict.frame, verdict.state["pose"]) == ("map", [5, 2, 0])
    assert verdict.state["newcomers"] == [pytest.approx([11, 1])]
    feed(gate, 4)
    assert "to 'map' is over 2 s old" in gate.filter(4, AHEAD).stopped


@pytest.mark.parametrize(("stamp", "stopped"), [(0, False), (2, False), (50, True)])
def test_a_maps_frame_from_before_a_reset_of_the_clock_stops_the_robot(tmp_path, stamp, stopped):
    shield = robot_shield(tmp_path, map=str(ROOT / "examples/corridor.yaml"))
    gate = Gate(shield, Parameters(), lambda *_: Transform.of_pose(5, 2, 0)._replace(stamp=stamp))
    feed(gate, 1)
    assert ("in the future" in (gate.filter(1, AHEAD).stopped or "")) == stopped


def test_a_holonomic_robot_keeps_its_sideways_command_and_another_loses_it(shield, tmp_path):
    for table, left in (shield, 0), (robot_shield(tmp_path, drive="holonomic"), 0.2):
        gate = Gate(table, Parameters())
        feed(gate, 0)
        assert gate.filter(0, (0.5, 0.2, 0.1)).command == (0.5, left, 0.1)


@pytest.mark.parametrize(("swerve", "drifts"), [(0.0, False), (0.8, True)])
def test_it_has_the_shield_check_for_drift(shield, swerve, drifts):
    gate = Gate(shield, Parameters())
    for now in np.arange(300) / 10:
        feed(gate, now, *[(now, 10 * lane + swerve * math.sin(2 * now + lane), 0) for lane in (1, 2)])
        gate.filter(now, AHEAD)
    tally = gate.drift.last_minute(30)
    assert (50 < tally.moves <= 60, tally.surprises > tally.limit) == (True, drifts)


def test_the_parameter_file_holds_the_defaults_and_wrong_values_are_refused():
    listed = yaml.safe_load((ROOT / "deploy/shieldd_ros/config/shieldd.yaml").read_text())
    assert listed["/**/shieldd"]["ros__parameters"] == asdict(Parameters())
    for wrong in ({"stamped": "yes"}, {"people_timeout": 0}, {"people_type": "sensor_msgs/LaserScan"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            Parameters(**wrong)


def test_the_command_says_what_it_lacks(shieldd, robot_table, maze_table):
    assert "name a robot's table" in shieldd("ros", "--ros-args", "-p", "stamped:=true")[2]
    assert "needs a robot's table" in shieldd("ros", maze_table)[2]
    program = "import sys; sys.modules['rclpy'] = None; from shieldd.__main__ import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", program, "ros", robot_table], capture_output=True, text=True)
    assert (done.returncode, "ROS 2 is not available" in done.stderr) == (2, True)
