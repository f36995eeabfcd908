"""`shieldd ros` as a process, driven through its topics under real rclpy. `make test-ros` runs these."""

import math
import signal
import subprocess
import sys
import tempfile

import pytest
from visualization_msgs.msg import MarkerArray

from tests.ros.rig import TABLES, Rig, running, shield_node

ROBOT = TABLES / "robot.shield"
PARAMETERS = TABLES.parents[1] / "deploy/shieldd_ros/config/shieldd.yaml"


@pytest.mark.parametrize("stamped", [False, True])
def test_a_clear_command_passes_and_one_into_a_person_does_not(stamped):
    rig = Rig(f"/stamped_{stamped}", stamped)
    with shield_node(f"/stamped_{stamped}", ROBOT, "--ros-args", "-p", f"stamped:={stamped}".lower(), "--"):
        rig.until_it_drives()
        assert not stamped or rig.received[-1].header.stamp.sec > 0
        for rig.frame, rig.people in ("odom", [(3.0, 2.0)]), ("base_link", [(1.0, 0.0)]):
            rig.until(lambda: rig.driven not in (None, rig.command) and "stopped" not in rig.status.message)
            rig.people = [(-6.0, 0.0)]
            rig.until_it_drives()


def test_each_fault_stops_the_robot_until_it_has_gone():
    rig = Rig("/faults")
    with shield_node("/faults", ROBOT, "--ros-args", "--params-file", PARAMETERS, "--"):
        rig.speed = None
        rig.until_it_stops("no odometry has come yet")
        rig.speed = 0.8
        for faults, cause in [
            ({"speed": None}, "the odometry is over 0.3 s old"),
            ({"speed": math.nan}, "not finite"),
            ({"speed": 50.0}, "far beyond the robot's limits"),
            ({"people": None}, "message of people is over 0.5 s old"),
            ({"people": [(math.nan, 0)]}, "message of people is wrong"),
            ({"people": [(9, 9)], "frame": "laser"}, "no transform from 'laser' to 'odom'"),
            ({"command": (math.inf, 0.0)}, "command must be finite"),
        ]:
            rig.until_it_drives()
            sound = {key: getattr(rig, key) for key in faults}
            vars(rig).update(faults)
            rig.until_it_stops(cause)
            vars(rig).update(sound)
        rig.until_it_drives()


def test_the_robot_is_stopped_when_commands_end_and_when_the_node_does():
    rig = Rig("/ending")
    with shield_node("/ending", ROBOT) as node:
        rig.until_it_drives()
        rig.command = None
        rig.until(lambda: rig.driven == (0, 0) and rig.status.message == "waiting for commands")
        rig.command = (0.5, 0.25)
        rig.until_it_drives()
        node.send_signal(signal.SIGTERM)
        assert node.wait(30) == 0
        rig.listen(0.5)
        assert rig.driven == (0, 0)


def test_through_a_daemon_that_is_late_dies_and_comes_back_with_a_map():
    rig = Rig("/daemon")
    with (
        tempfile.TemporaryDirectory() as folder,
        shield_node("/daemon", "--endpoint", f"ipc://{folder}/socket"),
    ):
        serve = "-m", "shieldd", "serve", "--bind", f"ipc://{folder}/socket", "--metrics", "off"
        for _ in range(2):
            rig.until_it_stops("no answer from")
            with running(*serve, ROBOT):
                rig.until_it_drives()
        with running(*serve, TABLES / "corridor.shield"):
            rig.until_it_stops("no transform from 'odom' to 'map'")


def test_walls_count_when_the_odometry_is_in_the_maps_frame():
    rig = Rig("/walls")
    with shield_node("/walls", TABLES / "corridor.shield", "--ros-args", "-p", "map_frame:=odom", "--"):
        rig.until_it_drives()
        rig.x = 15.0  # the corridor ends a metre ahead
        rig.until(lambda: rig.driven not in (None, rig.command) and "stopped" not in rig.status.message)


def test_markers_show_the_plan_and_the_reach():
    rig, drawn = Rig("/markers"), []
    rig.node.create_subscription(MarkerArray, "shieldd/markers", lambda array: drawn.append(array.markers), 1)
    rig.people = [(2.0, 7.0)]
    with shield_node("/markers", ROBOT):
        rig.until(lambda: drawn and [marker.ns for marker in drawn[-1]] == ["", "plan", *["reach"] * 3])
    _, plan, *reach = drawn[-1]
    assert plan.header.frame_id == "odom"
    assert (plan.points[0].x, plan.points[0].y) == pytest.approx((2, 2), abs=0.25)
    assert reach[0].pose.position.y == pytest.approx(7, abs=0.1)
    assert 0.4 < reach[0].scale.x < reach[1].scale.x < reach[2].scale.x


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-p", "odom_timeout:=-1"], "odom_timeout must be a number above 0"),
        (["-p", "people_type:=people_msgs/People"], "people_msgs is not installed"),
        (["--no-such-flag"], "ROS refused its arguments"),
    ],
)
def test_a_wrong_argument_gets_one_message(words, cause):
    command = [sys.executable, "-m", "shieldd", "ros", ROBOT, "--ros-args", *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False), (
        done.stderr
    )
