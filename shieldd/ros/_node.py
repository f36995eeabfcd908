"""The gate's topics, timers and parameters."""

import signal
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Final

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseArray, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from visualization_msgs.msg import MarkerArray

from shieldd._clients.calls import Calls
from shieldd._errors import InputError
from shieldd.ros import _reports
from shieldd.ros._frames import LookUp, Stop, Transform, Velocity, without_tf2
from shieldd.ros._gate import STILL, Gate, Parameters
from shieldd.ros._messages import read_odometry, read_people, read_transform, read_twist

_WATCH_SECONDS: Final = 0.1
_REPORT_EVERY: Final = 10  # times that we watch, unless the status changes
_DRAW_EVERY: Final = 2


def spin(shield: Calls, ros_arguments: Sequence[str]) -> None:
    """Until SIGINT or SIGTERM. rclpy's own handlers would shut it down before the last stop is sent."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        rclpy.init(args=["shieldd", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy does not export the types of these
        raise InputError(f"ROS refused its arguments: {' '.join(str(error).split())}") from None
    # rclpy goes through all of a node's services and timers for every message, so we keep them few.
    executor, node = SingleThreadedExecutor(), rclpy.create_node("shieldd", start_parameter_services=False)
    bridge = _Bridge(node, shield)
    executor.add_node(node)
    try:
        while not signals:
            executor.spin_once()
    finally:
        bridge.send(STILL)
        node.destroy_node()
        rclpy.try_shutdown()


class _Bridge:
    def __init__(self, node: Any, shield: Calls) -> None:
        fixed = ParameterDescriptor(dynamic_typing=True, read_only=True)
        given = {
            key: node.declare_parameter(key, value, fixed).value
            for key, value in asdict(Parameters()).items()
        }
        parameters = Parameters(**given)
        self._node, self._stamped = node, parameters.stamped
        self._gate = Gate(shield, parameters, _transforms(node))
        self._health: _reports.Health | None = None
        self._watches, self._command_frame, self._watched = 0, "", False

        twist = TwistStamped if parameters.stamped else Twist
        self._out = node.create_publisher(twist, "cmd_vel_out", 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 1)
        self._markers = node.create_publisher(MarkerArray, "~/markers", 1)
        # Only the newest message matters, and this setting matches a publisher of either reliability.
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(Odometry, "odom", self._on_odometry, newest)
        node.create_subscription(_people_type(parameters.people_type), "people", self._on_people, newest)
        node.create_subscription(twist, "cmd_vel_in", self._on_command, newest)
        # By the steady clock, so that a paused simulation does not keep the node from ending.
        node.create_timer(_WATCH_SECONDS, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def send(self, command: Velocity) -> None:
        twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
        if not self._stamped:
            self._out.publish(twist)
            return
        message = TwistStamped(twist=twist)
        message.header.stamp, message.header.frame_id = (
            self._node.get_clock().now().to_msg(),
            self._command_frame,
        )
        self._out.publish(message)

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds / 1e9)

    def _on_odometry(self, message: Any) -> None:
        try:
            self._gate.trail.add(read_odometry(message))
        except Stop as cause:
            self._gate.trail.lose(f"the odometry is wrong: {cause}")

    def _on_people(self, message: Any) -> None:
        self._gate.watch.add(read_people(message), self._now())

    def _on_command(self, message: Any) -> None:
        if self._stamped:
            self._command_frame, message = message.header.frame_id, message.twist
        self.send(self._gate.filter(self._now(), read_twist(message), self._watched).command)

    def _watch(self) -> None:
        gate, now, self._watches = self._gate, self._now(), self._watches + 1
        if gate.must_stop(now):
            self.send(STILL)
        health = _reports.health(gate, now)
        if health != self._health or self._watches % _REPORT_EVERY == 0:
            self._report(health, now)
        if self._watched and self._watches % _DRAW_EVERY == 0 and gate.last and gate.last.state and gate.info:
            self._markers.publish(_reports.markers(gate.last, gate.info))

    def _report(self, health: _reports.Health, now: float) -> None:
        status = _reports.status(self._node.get_fully_qualified_name(), health, self._gate, now)
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(report)
        if health != self._health and health.level == DiagnosticStatus.OK:
            self._node.get_logger().info(health.message)
        elif health != self._health:
            self._node.get_logger().warning(health.message)
        self._health, self._watched = health, self._markers.get_subscription_count() > 0


def _people_type(name: str) -> Any:
    if name.endswith("PoseArray"):
        return PoseArray
    try:
        from people_msgs.msg import People
    except ImportError:
        raise InputError(f"people_type is {name}, but the package people_msgs is not installed") from None
    return People


def _transforms(node: Any) -> LookUp:
    """It listens to tf only once a transform is needed, since that is costly in Python."""
    try:
        import tf2_ros
    except ImportError:
        return without_tf2
    buffer, listeners = tf2_ros.Buffer(), list[Any]()
    last_asked = 0  # ns

    def look_up(target: str, source: str, stamp: float | None) -> Transform:
        nonlocal last_asked
        now = node.get_clock().now().nanoseconds
        if now < last_asked:  # a simulator was reset; tf2 would keep its old transforms and refuse the new
            buffer.clear()
        last_asked = now
        if not listeners:
            listeners.append(tf2_ros.TransformListener(buffer, node))
        try:
            return read_transform(buffer.lookup_transform(target, source, Time(seconds=stamp or 0)))
        except tf2_ros.TransformException as error:
            raise Stop(f"no transform from {source!r} to {target!r} ({type(error).__name__})") from None

    return look_up
