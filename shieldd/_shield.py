"""A shield in the caller's own process."""

import copy
from os import PathLike
from pathlib import Path
from typing import Any, Self

from shieldd._calls import Calls
from shieldd._decider import Decider
from shieldd._handler import Handler


class Shield(Calls):
    """Gives the answers that the daemon would give for the same table. Make one with `load`."""

    def __init__(self, name: str, decider: Decider) -> None:
        self._handler = Handler({name: decider})

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read and check a table; raises `TableError` if it is not whole."""
        return cls(Path(path).stem, Decider.load(Path(path)))

    def _call(self, request: dict[str, Any]) -> dict[str, Any]:
        reply = self._handler.answer(request)
        # Replies share parts with the decider and with each other; callers get their own.
        if request["op"] == "info":
            return copy.deepcopy(reply)
        for result in reply.get("results", (reply,)):
            for key in ("rule", "allowed", "risk"):
                if type(result.get(key)) in (dict, list):
                    result[key] = result[key].copy()
        return reply
