"""What the crossing study compares: the shield, and simpler filters for the same robot."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final, cast

import numpy as np

import shieldc
from shieldc._robot.walker import SpeedClass, Walker, write_walker
from shieldd import Shield
from shieldd._clients.calls import Calls
from shieldd._tables.robot.lookup import RobotLookup
from shieldlab._trip import Filter

ROBOT: Final = {
    "radius": 0.3,
    "max_speed": 1.0,
    "max_reverse": 0.3,
    "max_turn": 1.5,
    "max_accel": 1.5,
    "max_turn_accel": 4.0,
}
PERSON_RADIUS: Final = 0.2
_APPROACH: Final = np.arange(0, 1.21, 0.1)  # s; the times that Nav2's example configuration tries


def compile_robot(table: Path, robot: Mapping[str, Any], radius: float, walker: Walker | None = None) -> Path:
    """For people of this `radius`. The spec and the walker are written beside the table."""
    people: dict[str, Any] = {"radius": radius}
    if walker:
        write_walker(table.with_suffix(".json"), walker)
        people["behavior"] = table.with_suffix(".json").name
    lines = []
    for section, keys in (("robot", robot), ("people", people)):
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    table.with_suffix(".toml").write_text("\n".join(lines))
    shieldc.compile(table.with_suffix(".toml"), table)
    return table


def robot_shield(robot: Mapping[str, Any], radius: float, walker: Walker | None = None) -> Shield:
    with tempfile.TemporaryDirectory(prefix="shieldlab-") as folder:
        return Shield.load(compile_robot(Path(folder, "robot.shield"), robot, radius, walker))


def unfiltered(state: dict[str, Any], command: list[float]) -> list[float]:
    return command


def shielded(shield: Calls, **rule: Any) -> Filter:
    return lambda state, command: shield.steer(state, command, **rule).command


def constant_velocity(info: Mapping[str, Any], margin: float) -> Filter:
    """The shield's own plans, against people who never stray and are `margin` metres larger."""
    still = [[0.0, 0.0], [0.0, 0.0]]
    walker = Walker(
        levels=[0.5, 0.9], times=[0.0, 1.0], classes=[SpeedClass(speed=0.0, reach=still)], newcomer=still
    )
    shield = robot_shield(info["robot"], info["people"]["radius"] + margin, walker)
    # Entering the margin is no contact yet. Braking for it, in place of dodging, would weaken this rival.
    lookup = cast(RobotLookup, shield._decider.lookup)
    lookup.brakes_for_contact = False
    lookup.idle.clear()
    return shielded(shield)


def approach(info: Mapping[str, Any]) -> Filter:
    """The rule of Nav2's collision monitor: scale the command by the time until it meets someone standing."""
    contact = info["robot"]["radius"] + info["people"]["radius"]

    def slowed(state: dict[str, Any], command: list[float]) -> list[float]:
        x, y, yaw = state["pose"]
        moves = (
            complex(*command[:-1]) * np.exp(1j * (yaw + command[-1] * _APPROACH[:-1])) * np.diff(_APPROACH)
        )
        path = complex(x, y) + np.append(0, np.cumsum(moves))
        people = np.reshape(state["people"], (-1, 4))[:, :2] @ (1, 1j)
        meets = (np.abs(path[:, None] - people) < contact).any(axis=1)
        share = float(_APPROACH[meets.argmax()] / _APPROACH[-1]) if meets.any() else 1.0
        return [share * part for part in command]

    return slowed


def compared(shield: Calls) -> dict[str, Filter]:
    info = shield.info()
    return {
        "no filter": unfiltered,
        "Nav2's approach rule": approach(info),
        "constant velocity + 0.2 m": constant_velocity(info, 0.2),
        "shieldd": shielded(shield),
    }
