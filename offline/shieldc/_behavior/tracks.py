"""People's tracks in metres, from a file with a header, as data sets publish them, or from a ROS bag."""

import math
from array import array
from collections.abc import Sequence
from functools import lru_cache, partial
from os.path import isdir
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shieldc._behavior.rows import Columns, Rows, open_rows
from shieldc._behavior.values import AVATAR, agent_name, name, number, spelled_alike
from shieldc._extras import require_extra
from shieldd._errors import InputError, quote

_NAMES: Final = ("time", "frame", "agent", "x_m", "y_m", "x", "y", "episode")
_BAG_SUFFIXES: Final = (".bag", ".db3", ".mcap")
_SKIP: Final = "_"
_UNSEEN: Final = ("", "nan", "na", "n/a", "null", "none")  # how trackers write a position that they lost
_LARGEST: Final = 1e15  # of a time or a coordinate; beyond it, a float has no fractions left
_ROW: Final = np.dtype([("line", np.int64), ("agent", np.int64), ("time", float), ("xy", float, 2)])
_ADVICE: Final = (
    "the first line must name time, agent, x_m and y_m; if yours has other names or none, "
    "list them from the left with --columns, such as time,agent,x_m,_,y_m (_ skips one)"
)


class Track(NamedTuple):
    """Where one person was seen. Gaps are left as they are."""

    agent: str  # "episode/agent" if the file has episodes
    time: NDArray[np.float64]  # seconds, strictly rising
    xy: NDArray[np.float64]  # [row] -> metres


def read_tracks(
    path: Path,
    columns: Sequence[str] | None = None,
    frame_rate: float | None = None,
    topic: str | None = None,
    fixed_frame: str | None = None,
) -> tuple[list[Track], list[str]]:
    """The tracks in `path`, in the order of their agents' names, and warnings.

    For a text file, `columns` names the columns from the left, in place of a header, and `frame_rate`
    turns a column `frame` into seconds. For a bag, `topic` chooses among several that hold people, and
    `fixed_frame` names a frame that stands still. None is ever guessed. Bad input raises `InputError`.
    """
    if is_bag(path):
        if columns is not None or frame_rate is not None:
            raise InputError(f"{path}: --columns and --frame-rate are not for ROS bags; leave them out")
        require_extra("bags", "reading a ROS bag")
        from shieldc._behavior.bags import read_bag

        people, warnings = read_bag(path, topic, fixed_frame)
        tracks = [Track(agent, rows[:, 0].copy(), rows[:, 1:].copy()) for agent, rows in people.items()]
    elif topic is not None or fixed_frame is not None:
        raise InputError(
            f"{path}: --topic and --fixed-frame are for ROS bags: a folder, or {', '.join(_BAG_SUFFIXES)}"
        )
    else:
        tracks, warnings = _read_text(path, columns, frame_rate)
    # Shorter names first, so that 2 comes before 10.
    return sorted(tracks, key=lambda track: (len(track.agent), track.agent)), warnings


def is_bag(path: Path) -> bool:
    # Unlike Path.is_dir, isdir never raises, which leaves a bad path to the reader's own message.
    return path.suffix in _BAG_SUFFIXES or path.name == "metadata.yaml" or isdir(path)  # noqa: PTH112


def _read_text(
    path: Path, columns: Sequence[str] | None, frame_rate: float | None
) -> tuple[list[Track], list[str]]:
    if frame_rate is not None and not 1e-6 <= frame_rate <= 1e12:
        raise InputError(f"--frame-rate must be frames a second, such as 25, not {quote(frame_rate)}")
    given = None if columns is None else _given(columns, frame_rate)
    wanted = Columns(frozenset(_NAMES), partial(_choose, frame_rate=frame_rate), _ADVICE)
    with open_rows(path, wanted, given) as rows:
        agents, table = _collect(rows)
    if not len(table):
        raise InputError(f"{path}: no rows with a person's position")
    warnings = rows.warnings
    if given is None and "x" in rows.chosen:
        warnings.append(f"{path}: x and y were read as metres; if they are, name them x_m and y_m")
    for group in spelled_alike(agents)[:1]:
        warnings.append(f"{path}: the agents {quote(group)} are spelled alike, but were read as different")

    table = _in_order(rows, agents, table)
    each = np.split(table, np.flatnonzero(np.diff(table["agent"])) + 1)
    tracks = [
        Track(agents[own["agent"][0]], own["time"] / (frame_rate or 1), own["xy"].copy()) for own in each
    ]
    return tracks, warnings


def _given(columns: Sequence[str], frame_rate: float | None) -> list[str]:
    words = columns.split(",") if isinstance(columns, str) else columns
    given = [word.strip().casefold() for word in words]
    try:
        for word in given:
            if word != _SKIP and word not in _NAMES:
                raise ValueError(f"unknown column {quote(word)}; use {', '.join(_NAMES)}, or _ to skip one")
            if word != _SKIP and given.count(word) > 1:
                raise ValueError(f"{word} appears twice")
        _choose(given, frame_rate, advice="it needs time or frame, agent, x_m and y_m")
    except ValueError as error:
        raise InputError(f"--columns: {error}") from None
    return given


def _choose(present: Sequence[str], frame_rate: float | None, advice: str = _ADVICE) -> tuple[str, ...]:
    """The columns of the time, x, y, the agent and, if there is one, the episode."""
    if frame_rate is None and "frame" in present and "time" not in present:
        raise ValueError("frame numbers need --frame-rate, in frames a second")
    if frame_rate is not None and "time" in present and "frame" not in present:
        raise ValueError("time is in seconds already; leave out --frame-rate, or name the column frame")
    position = [axis if axis in present and f"{axis}_m" not in present else f"{axis}_m" for axis in "xy"]
    wanted = ("time" if frame_rate is None else "frame", *position, "agent")
    for column in wanted:
        if column not in present:
            raise ValueError(f"no column {quote(column)}; {advice}")
    return (*wanted, "episode") if "episode" in present else wanted


def _collect(rows: Rows) -> tuple[list[str], NDArray[np.void]]:
    """The agents' names, and one `_ROW` for each position of a person."""
    agents: dict[str, int] = {}

    @lru_cache(1 << 16)
    def index(agent: str, *episode: str) -> int | None:
        agent = agent_name(agent)
        if agent == AVATAR:
            return None
        return agents.setdefault("/".join([*(name(text, "episode") for text in episode), agent]), len(agents))

    flat, unseen, avatars = array("d"), array("q"), array("q")
    for line, row in rows:
        try:
            if (agent := index(*row[3:])) is None:
                avatars.append(line)
            elif row[1].strip().casefold() in _UNSEEN and row[2].strip().casefold() in _UNSEEN:
                unseen.append(line)
            else:
                flat.extend((line, agent, *map(_measure, row[:3], rows.chosen)))
        except ValueError as error:
            raise rows.error(line, error) from None
    if unseen:
        rows.warn(unseen[0], f"no position; rows like this one ({len(unseen):,} in all) count as gaps")
    if avatars:
        rows.warn(avatars[0], f"the avatar is the robot, so its rows ({len(avatars):,} in all) were left out")
    values = np.frombuffer(flat).reshape(-1, 5)
    table = np.empty(len(values), _ROW)
    table["line"], table["agent"], table["time"], table["xy"] = *values.T[:3], values[:, 3:]
    return list(agents), table


def _measure(text: str, column: str) -> float:
    try:
        value = math.nan if "_" in text else float(text)  # Python alone reads 1_0 as 10
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        value = float(number(text, column))  # a decimal comma, or an error
    if abs(value) > _LARGEST:
        raise ValueError(
            f"{column} is too large: {quote(text)}; times are in seconds and positions in metres"
        )
    return value


def _in_order(rows: Rows, agents: Sequence[str], table: NDArray[np.void]) -> NDArray[np.void]:
    """By agent and time, less the rows that only repeat another."""
    table = table[np.lexsort((table["time"], table["agent"]))]
    repeats = (np.diff(table["agent"]) == 0) & (np.diff(table["time"]) == 0)
    for at in np.flatnonzero(repeats & np.diff(table["xy"], axis=0).any(axis=1))[:1]:
        first, second = table[at : at + 2]
        raise rows.error(
            second["line"],
            f"{quote(agents[second['agent']])} is at {second['xy'].tolist()}, but line {first['line']} puts "
            f"it elsewhere at the same {rows.chosen[0]}; check --columns, or split the recordings",
        )
    return np.asarray(table[np.append(True, ~repeats)])
