"""The offline compiler: from maps, models and traces to the tables that `shieldd` serves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from shieldc._extras import require_extra

if TYPE_CHECKING:
    from shieldc._compile import compile
    from shieldc._learn.learn import learn

__all__ = ["compile", "learn"]

# Imported on first use, so that the command can name a missing extra and starts quickly.
_HOMES = {
    "compile": "shieldc._compile",
    "learn": "shieldc._learn.learn",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'shieldc' has no attribute {name!r}")
    require_extra("offline", f"shieldc.{name}")
    return getattr(import_module(_HOMES[name]), name)
