"""ROS occupancy maps as grids. A cell is floor only if the robot fits wherever in it its center is."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shieldc._maps.arena import MAX_NODES
from shieldc._maps.footprint import HAIR, touched
from shieldc._maps.map import ROS_SUFFIXES, Map, grid_arena
from shieldc._maps.occupancy import Occupancy, read_occupancy
from shieldc._maps.section import MapSection
from shieldd._errors import InputError
from shieldd._tables.arena.grid import MAX_CELLS, Frame


def read_ros(section: MapSection, locate: Callable[[str], Path]) -> Map:
    occupancy = read_occupancy(section.map, locate, section.origin_yaw)
    path, size, radius = occupancy.path, section.cell_size, section.robot_radius
    if size is None or radius is None:
        missing = [key for key in ("cell_size", "robot_radius") if getattr(section, key) is None]
        flags = ", ".join(f"--{key.replace('_', '-')}" for key in missing)
        raise InputError(
            f"{path}: a ROS map needs {' and '.join(missing)}, in metres ({flags}); "
            f"its pixels are {occupancy.description.resolution:g} m. That makes an arena of cells; "
            "for a robot with velocity commands, start with `shieldc init --robot`"
        )
    frame = Frame(*occupancy.description.origin, size)
    floor = _within_image(occupancy, size, radius)
    if floor.any():
        floor &= ~touched(~occupancy.free(), occupancy.pixels, frame, floor.shape, radius)
    cells = int(floor.sum())
    if cells == 0:
        raise InputError(
            f"{path}: no cell of {size:g} m is free for a robot of radius {radius:g} m; "
            "lower cell_size or robot_radius, or check negate, mode and free_thresh"
        )
    if cells > MAX_NODES:
        raise InputError(f"{path}: {cells:,} free cells is over the limit of {MAX_NODES:,}; raise cell_size")
    hazards: list[int] = []
    warnings = [*occupancy.warnings, *occupancy.unknown_space_warnings()]
    if section.keepout is not None:
        if Path(section.keepout).suffix.lower() not in ROS_SUFFIXES:
            raise InputError(f"{locate(section.keepout)}: keepout must name the mask's YAML file")
        mask = read_occupancy(section.keepout, locate, section.origin_yaw)
        warnings += mask.warnings
        kept_out = touched(~mask.free(transparent=True), mask.pixels, frame, floor.shape, radius)
        hazards = np.flatnonzero(kept_out[::-1][floor[::-1]]).tolist()
        if len(hazards) == cells:
            raise InputError(f"{mask.path}: the mask covers every free cell; check negate and free_thresh")
    return Map(grid_arena(path, floor[::-1], frame), hazards, warnings=warnings)


def _within_image(occupancy: Occupancy, size: float, radius: float) -> NDArray[np.bool_]:
    """The grid, true where the robot stays on the image: what lies beyond it is unknown."""
    width, height = (pixels * occupancy.description.resolution / size for pixels in occupancy.image.size)
    columns, rows = (max(1, math.ceil(min(side, MAX_CELLS + 1) - HAIR)) for side in (width, height))
    if columns * rows > MAX_CELLS:
        raise InputError(
            f"{occupancy.path}: {width:,.6g} x {height:,.6g} cells of {size:g} m is over the limit of "
            f"{MAX_CELLS:,}; raise cell_size"
        )
    margin = radius / size - HAIR * min(1, occupancy.description.resolution / size)
    x, y = np.arange(columns), np.arange(rows)[:, None]
    return (x >= margin) & (x + 1 <= width - margin) & (y >= margin) & (y + 1 <= height - margin)
