"""Case studies: Pac-Man and a warehouse as Gymnasium environments, and the `shieldlab` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shieldc._extras import require_extra

if TYPE_CHECKING:
    from shieldlab._pacman import PacMan
    from shieldlab._warehouse import Warehouse

__all__ = ["PacMan", "Warehouse"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command can name a missing extra."""
    if name not in __all__:
        raise AttributeError(f"module 'shieldlab' has no attribute {name!r}")
    require_extra("lab", f"shieldlab.{name}")
    return getattr(import_module(f"shieldlab._{name.lower()}"), name)
