"""What the node decides, with no ROS in sight: from odometry, people and a command to the command to send."""

import math
from dataclasses import dataclass, fields
from typing import Any, Final, NamedTuple

import numpy as np

from shieldd._clients.calls import Calls
from shieldd._clients.decision import Steering
from shieldd._errors import InputError, RequestError, ShieldError, quote
from shieldd.ros._drift import DriftCheck
from shieldd.ros._frames import (
    IDENTITY,
    Floats,
    LookUp,
    Stop,
    Trail,
    Transform,
    Velocity,
    require_fresh,
    without_tf2,
)
from shieldd.ros._people import Watch

STILL: Final[Velocity] = (0.0, 0.0, 0.0)
POSES, PEOPLE = "geometry_msgs/PoseArray", "people_msgs/People"


@dataclass(frozen=True)
class Parameters:
    """The node's ROS parameters. deploy/shieldd_ros/config/shieldd.yaml explains each."""

    stamped: bool = False
    people_type: str = POSES
    map_frame: str = "map"
    odom_timeout: float = 0.3
    people_timeout: float = 0.5
    transform_timeout: float = 2.0
    command_timeout: float = 0.5
    position_noise: float = 0.05
    drift: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float and not (type(value) in (int, float) and 0 < value < math.inf):
                raise InputError(f"the parameter {field.name} must be a number above 0, not {quote(value)}")
            if field.type is not float and type(value) is not field.type:
                form = "true or false" if field.type is bool else "text"
                raise InputError(f"the parameter {field.name} must be {form}, not {quote(value)}")
        if self.people_type.replace("/msg/", "/") not in (POSES, PEOPLE):
            raise InputError(
                f"the parameter people_type must be {POSES} or {PEOPLE}, not {quote(self.people_type)}"
            )


class Verdict(NamedTuple):
    command: Velocity
    stopped: str | None = None  # why, if the shield gave no answer to act on
    steering: Steering | None = None
    state: dict[str, Any] | None = None  # as it was sent
    frame: str = ""  # of that state and of the plan


class Gate:
    """Times are seconds on the clock that stamps the messages."""

    def __init__(self, shield: Calls, parameters: Parameters, look_up: LookUp = without_tf2) -> None:
        self._shield, self._parameters, self._look_up = shield, parameters, look_up
        self.trail = Trail(parameters.odom_timeout)
        self.watch = Watch(self.trail, look_up, parameters.people_timeout, parameters.position_noise)
        self.drift = DriftCheck()
        self.info: dict[str, Any] | None = None  # of the table, while we know which is served
        self.last: Verdict | None = None  # None while no commands come
        self._commanded = -math.inf

    def filter(self, now: float, command: Velocity, with_plan: bool = False) -> Verdict:
        try:
            self.last = self._steer(now, command, with_plan)
        except Stop as cause:
            self.last = Verdict(STILL, str(cause))
        except ShieldError as error:
            if isinstance(error, RequestError) and error.code == "unknown_shield":
                self.info = None  # a reload; the new table may have another drive, or a map
            self.last = Verdict(STILL, f"the shield gave no decision: {error}")
        self._commanded = now
        return self.last

    def must_stop(self, now: float) -> bool:
        """Call this often. True, once, if the robot may still be following a command that no longer holds."""
        if self.last is None:
            return False
        moving = self.last.command != STILL
        if not 0 <= now - self._commanded <= self._parameters.command_timeout:
            self.last = None
            return moving
        if moving and (cause := self.fault(now)):
            self.last = Verdict(STILL, cause)
            return True
        return False

    def fault(self, now: float) -> str | None:
        """What, of the robot's own inputs, would stop a command now."""
        try:
            self.trail.fresh(now)
            self.watch.fresh(now)
        except Stop as cause:
            return str(cause)
        return None

    def _steer(self, now: float, command: Velocity, with_plan: bool) -> Verdict:
        odometry, present = self.trail.fresh(now), self.watch.present(now)
        info = self.info = self.info or robot_info(self._shield)
        frame = self._parameters.map_frame if info["walls"] else odometry.frame
        to_frame = self._transform(frame, odometry.frame, now)
        parts = slice(None, None, 1 if info["robot"]["drive"] == "holonomic" else 2)
        state = {
            "pose": to_frame.pose(*odometry.pose_at(now)),
            "velocity": odometry.velocity[parts],
            "people": _carried(to_frame, present.moving),
            "newcomers": to_frame.points(present.newcomers).tolist() if len(present.newcomers) else [],
        }
        before = None
        if self._parameters.drift and (earlier := self.drift.earlier(now, present, info["horizon"])):
            seconds, rows, motion = earlier
            by_row = dict(zip(rows, _carried(to_frame, motion), strict=True))
            before = {"seconds": seconds, "people": [by_row.get(row) for row in range(len(present.moving))]}

        steering = self._shield.steer(
            state, command[parts], plan=with_plan, table=info["table"], before=before
        )
        if steering.drift:
            self.drift.count(now, steering.drift)
        forward, *left, turn = steering.command
        return Verdict((forward, left[0] if left else 0.0, turn), None, steering, state, frame)

    def _transform(self, target: str, source: str, now: float) -> Transform:
        if target == source:
            return IDENTITY
        found, timeout = self._look_up(target, source, None), self._parameters.transform_timeout
        if found.stamp:  # a static one has none
            require_fresh(f"the transform from {source!r} to {target!r}", now - found.stamp, timeout)
        return found


def robot_info(shield: Calls) -> dict[str, Any]:
    info = shield.info()
    if info["kind"] != "robot":
        raise InputError(f"the node needs a robot's table, and this one's kind is {info['kind']}")
    return info


def _carried(transform: Transform, motion: Floats) -> list[list[float]]:
    if transform is not IDENTITY:
        motion = np.hstack([transform.points(motion[:, :2]), transform.vectors(motion[:, 2:])])
    rows: list[list[float]] = motion.tolist()
    return rows
