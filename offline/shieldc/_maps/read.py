"""Choosing a map's reader by its file name."""

from collections.abc import Callable
from pathlib import Path

from shieldc._maps.lay import read_lay
from shieldc._maps.map import Map
from shieldc._maps.movingai import read_movingai
from shieldc._spec import ArenaSection
from shieldd._errors import InputError

MAP_SUFFIXES = (".lay", ".map")


def read_map(section: ArenaSection, locate: Callable[[str], Path] = Path) -> Map:
    """Read `section.map`. `locate` turns the name of each file needed into its path."""
    path = locate(section.map)
    if path.suffix.lower() == ".lay":
        return read_lay(path)
    if path.suffix.lower() == ".map":
        return read_movingai(path)
    raise InputError(f"{path}: a map's name must end in one of {', '.join(MAP_SUFFIXES)}")
