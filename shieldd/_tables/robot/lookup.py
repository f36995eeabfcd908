"""A robot's table: checked in full, and then lent out as scratch space for one request at a time."""

from collections import deque
from collections.abc import Mapping
from typing import Any, Final, NoReturn

import numpy as np

from shieldd._errors import RequestError
from shieldd._tables.container import Table, require
from shieldd._tables.lookup import Found, PackedFound
from shieldd._tables.robot.crowd import BEARING_ERROR, MISS, RINGS, TURN, WEIGHT, Crowd
from shieldd._tables.robot.drift import reach_summary
from shieldd._tables.robot.drive import Drive
from shieldd._tables.robot.planner import ESCAPE_COLUMNS, STEP, Planner, sag
from shieldd._tables.robot.search import CANDIDATE_COLUMNS, Search
from shieldd._tables.robot.state import MAX_PEOPLE
from shieldd._tables.robot.walls import Walls

MAX_STEPS: Final = 100
MAX_CHOICES: Final = 256  # candidates, and escapes
# The least and the most of each of the robot's figures. They bound the work in a request, too.
RANGES: Final = {
    "radius": (0.01, 10.0),
    "max_speed": (0.01, 20.0),
    "max_reverse": (0.0, 20.0),
    "max_turn": (0.0, 7.0),
    "max_accel": (0.01, 100.0),
    "max_turn_accel": (0.01, 1000.0),
    "latency": (0.0, 2.0),
}
MAX_PERSON_RADIUS: Final = 10.0


def _within(value: object, least: float, most: float) -> bool:
    return type(value) is float and least <= value <= most


class RobotLookup:
    def __init__(self, table: Table) -> None:
        self.table, header = table, table.header
        require(header["version"] == 1, "a robot table from a newer release")
        require(not header["actions"] and not header["worst_case"], "a robot has no actions")
        self.drive = _checked_drive(header["robot"])
        require(_within(header["people"]["radius"], 0, MAX_PERSON_RADIUS), "bad radius of people")
        self._touching = self.drive.radius + header["people"]["radius"]
        self._check_people(self._check_plans())
        if header["walls"] is not None:
            self._check_walls(header["walls"])
        self.brakes_for_contact = True  # the crossing study's baseline turns it off
        # Threads that share a shield each take a search of their own; a deque's ends are atomic.
        self.idle: deque[Search] = deque()

    def info(self) -> dict[str, Any]:
        header = self.table.header
        return {
            "robot": header["robot"],
            "people": {
                "radius": header["people"]["radius"],
                "most": MAX_PEOPLE,
                "reach": reach_summary(self.table),
            },
            "walls": header["walls"] is not None,
        }

    def refuse_actions(self) -> NoReturn:
        raise RequestError(
            "bad_request", "this is a robot table, which has velocity commands and no actions; use steer"
        )

    def find(self, state: Any, monitor: Any) -> Found:
        self.refuse_actions()

    def find_packed(self, rows: Any) -> PackedFound:
        self.refuse_actions()

    def new_search(self) -> Search:
        header, arrays = self.table.header, self.table.arrays
        walls = None
        if header["walls"] is not None:
            levels = arrays["walls"]
            walls = Walls(levels.reshape(-1).data, levels.shape[1], header["walls"], self.drive.radius)
        crowd = Crowd(arrays, self._touching, header["contact"], STEP)
        if not self.brakes_for_contact:
            crowd.ramming_weight = 0.0
        planner = Planner(self.drive, crowd, walls, arrays["escapes"], header["held_steps"])
        return Search(planner, arrays["candidates"], header["turn_weight"])

    def _array(self, name: str, dtype: str, *shape: int | None) -> Any:
        values = self.table.array(name, dtype[0], *shape)
        require(values.dtype == dtype and np.isfinite(values).all(), f"array {name} has bad values")
        return values

    def _check_plans(self) -> int:
        """Returns the number of steps in the look-ahead."""
        header, drive = self.table.header, self.drive
        require(_within(header["horizon"], STEP, MAX_STEPS * STEP), "bad horizon")
        steps: int = round(header["horizon"] / STEP)
        held = header["held_steps"]
        require(type(held) is int and drive.latency < held * STEP and held <= steps, "bad held_steps")
        require(_within(header["turn_weight"], 0, 1e6), "bad turn_weight")

        candidates = self._array("candidates", "f8", None, CANDIDATE_COLUMNS)
        escapes = self._array("escapes", "f8", None, ESCAPE_COLUMNS)
        require(0 < len(candidates) <= MAX_CHOICES and 0 < len(escapes) <= MAX_CHOICES, "bad number of plans")
        require(np.abs(candidates).max() <= 1e6 and not escapes[0].any(), "the first escape must be to brake")
        commands = [tuple(command) for command in np.vstack([escapes[:, :3], escapes[:, 4:]]).tolist()]
        require(all(drive.clamp(*command) == command for command in commands), "an escape is out of limits")
        sideways = candidates[:, 3].any() or escapes[:, [1, 5]].any()
        require(drive.holonomic or not sideways, "a differential drive cannot move sideways")
        if drive.slow_only:
            kept, added = candidates[:, :2], candidates[:, 2:]
            only_scales = (
                not added.any() and (kept == kept[:, :1]).all() and 0 <= kept.min() <= kept.max() <= 1
            )
            require(only_scales and len(escapes) == 1, "a shield that only slows may not steer")
        return steps

    def _check_people(self, steps: int) -> None:
        drive, contact = self.drive, self.table.header["contact"]
        least = self._touching + sag(drive.max_accel, max(drive.max_speed, drive.max_reverse), drive.max_turn)
        require(_within(contact, least, 1e3), "bad distance of contact")
        speeds = self._array("class_speeds", "f8", None)
        require(0 < len(speeds) <= 64 and speeds[0] == 0 and (np.diff(speeds) > 0).all(), "bad classes")
        classes = len(speeds) + 1  # and newcomers
        weights = self._array("weights", "i2", RINGS)
        require(weights.min() >= 0 and weights.sum() == WEIGHT, "the rings' weights do not add up")
        require(self._array("reach", "f8", classes, steps + 1, RINGS).min() >= 0, "a reach is negative")
        ranges = self._array("ranges", "f8", classes, steps)
        require(contact + 1e-6 <= ranges.min() <= ranges.max() <= 1e6, "bad ranges")
        arcs = self._array("arcs", "i2", classes, steps, None, RINGS)
        require(2 <= arcs.shape[2] <= 4096 and (arcs[:, :, 0] >= TURN // 2).all(), "contact must be certain")
        require(((arcs == MISS) | ((arcs >= 0) & (arcs <= TURN // 2 + BEARING_ERROR))).all(), "bad arcs")

    def _check_walls(self, placing: Mapping[str, Any]) -> None:
        origin = placing["origin"]
        require(len(origin) == 3 and all(_within(value, -1e10, 1e10) for value in origin), "bad origin")
        require(_within(placing["resolution"], 1e-6, 1e6) and type(placing["enclosed"]) is bool, "bad walls")
        levels = self.table.array("walls", "i", None, None)
        require(levels.dtype == "i4" and min(levels.shape) >= 2, "array walls has bad values")


def _checked_drive(robot: Mapping[str, Any]) -> Drive:
    require(robot["drive"] in ("differential", "holonomic"), "unknown drive")
    require(robot["correction"] in ("steer", "slow"), "unknown correction")
    for key, (least, most) in RANGES.items():
        require(_within(robot[key], least, most), f"the robot's {key} is out of range")
    drive = Drive(robot)
    stopping = max(drive.max_speed, drive.max_reverse) / drive.max_accel
    require(stopping <= MAX_STEPS * STEP, "the robot takes too long to stop")
    return drive
