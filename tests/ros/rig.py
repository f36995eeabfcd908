"""A stand-in for the rest of a robot: it feeds a node's topics, and keeps what comes back."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose, PoseArray, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor

TABLES = Path(__file__).parents[2] / "build/ros-tables"  # `make test-ros` compiles them


class Rig:
    def __init__(self, namespace, stamped=False):
        assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == [], (
            "use isolated.sh"
        )
        if not rclpy.ok():
            rclpy.init()
        self.node, self.executor = rclpy.create_node("rig", namespace=namespace), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self._twist = TwistStamped if stamped else Twist
        self._commands = self.node.create_publisher(self._twist, "cmd_vel_in", 1)
        self._odometry = self.node.create_publisher(Odometry, "odom", 1)
        self._people = self.node.create_publisher(PoseArray, "people", 1)
        self.received, self.status = [], None
        self.node.create_subscription(self._twist, "cmd_vel_out", self.received.append, 10)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, 10)
        # What is sent in each round; None sends nothing.
        self.command, self.speed, self.people, self.frame = (0.8, 0.0), 0.8, [], "odom"
        self.x = 2.0

    def _on_status(self, report):
        if report.status[0].name == f"{self.node.get_namespace()}/shieldd":
            self.status = report.status[0]

    def send_inputs(self):
        stamp = self.node.get_clock().now().to_msg()
        if self.speed is not None:
            odometry = Odometry(child_frame_id="base_link")
            odometry.header.stamp, odometry.header.frame_id = stamp, "odom"
            odometry.pose.pose.position.x, odometry.twist.twist.linear.x = self.x, self.speed
            odometry.pose.pose.position.y = 2.0
            self._odometry.publish(odometry)
        if self.people is not None:
            people = PoseArray(poses=[Pose(position=Point(x=float(x), y=float(y))) for x, y in self.people])
            people.header.stamp, people.header.frame_id = stamp, self.frame
            self._people.publish(people)

    def send_command(self):
        message = self._twist()
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.angular.z = self.command
        self._commands.publish(message)

    def listen(self, seconds):
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            self.executor.spin_once(left)

    @property
    def driven(self):
        twist = getattr(self.received[-1], "twist", self.received[-1]) if self.received else None
        return twist and (twist.linear.x, twist.angular.z)

    def until(self, condition):
        self.received.clear()
        self.status, deadline = None, time.monotonic() + 60
        while not (self.status and condition()):
            assert time.monotonic() < deadline, (self.driven, self.status)
            self.send_inputs()
            if self.command is not None:
                self.send_command()
            self.listen(0.05)

    def until_it_drives(self):
        self.until(lambda: self.driven == self.command and self.status.message == "shielding")

    def until_it_stops(self, cause):
        self.until(lambda: self.driven == (0, 0) and cause in self.status.message)
        assert self.status.level == self.status.ERROR


@contextmanager
def running(*arguments):
    with subprocess.Popen([sys.executable, *map(str, arguments)]) as process:
        try:
            yield process
        finally:
            process.kill()


def shield_node(namespace, *arguments):
    return running("-m", "shieldd", "ros", *arguments, "--ros-args", "-r", f"__ns:={namespace}")
