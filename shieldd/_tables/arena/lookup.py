"""The arena kind of table: locate the avatar and the adversaries, then read their risks."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from shieldd._errors import RequestError
from shieldd._tables.arena.checks import CheckedArena
from shieldd._tables.arena.grid import Grid
from shieldd._tables.arena.pricer import PACKED_FIGURES, Pricer
from shieldd._tables.arena.state import check_count, locate
from shieldd._tables.container import Table
from shieldd._tables.lookup import Found, PackedFound


class ArenaLookup:
    def __init__(self, table: Table) -> None:
        self._arena = arena = CheckedArena(table)
        self._names: list[tuple[str, ...] | None] = [None] * len(arena.geometry)
        self._packed_figures = {*arena.layers, *(("upper", "estimate") if arena.plans else ())}
        # Threads that share a shield each take a pricer of their own; a list's `pop` is atomic.
        self._idle: list[Pricer] = []

    def info(self) -> dict[str, Any]:
        arena = self._arena
        plans = {"plans": arena.plans} if arena.plans else {}
        return {"joint": arena.joint, "adversaries": arena.counts, **plans, **arena.geometry.info()}

    def find(self, state: Any, monitor: Any) -> Found:
        if monitor is not None:
            raise RequestError("bad_request", "this table has no monitor")
        pricer = self._borrow_pricer()
        try:
            if not pricer.take_cells(state):
                self._take(pricer, state)
            return pricer.found()
        finally:
            self._idle.append(pricer)

    def _borrow_pricer(self) -> Pricer:
        try:
            return self._idle.pop()
        except IndexError:
            return Pricer(self._arena, self._names)

    def pricer_of(self, state: Any) -> Pricer:
        """One of the caller's own that has taken `state` in, to ask about the plans."""
        pricer = Pricer(self._arena, self._names)
        self._take(pricer, state)
        return pricer

    def _take(self, pricer: Pricer, state: Any) -> None:
        node, others = locate(self._arena.geometry, state, self._arena.fixed)
        pricer.begin(node)
        for position, other in enumerate(others):
            if other is not None:
                pricer.add(position, *other)

    def find_packed(self, rows: NDArray[np.int64]) -> PackedFound:
        arena = self._arena
        if not isinstance(arena.geometry, Grid):
            raise RequestError("bad_request", "a graph has no packed form; send states")
        if rows.shape[1] % 3 != 2:
            raise RequestError("bad_request", "a packed row is x, y, then x, y, heading for each adversary")
        check_count(rows.shape[1] // 3, arena.fixed)

        # The rows run along the last axis, because NumPy is slow where that axis is short.
        status, exact = np.empty((2, len(rows)), np.uint8)
        available = np.zeros((len(arena.actions), len(rows)), np.uint8)
        figures = np.full((len(PACKED_FIGURES), *available.shape), np.nan)
        # Rows whose avatars are near each other read the same part of the table, so they go together.
        by_place = (rows[:, 1] * arena.geometry.width + rows[:, 0]).astype(np.uint16).argsort(kind="stable")
        pricer = self._borrow_pricer()
        wrong = pricer.fill(rows.data, by_place.data, status.data, exact.data, available.data, figures.data)
        self._idle.append(pricer)
        if wrong < len(rows):
            _refuse_row(arena.geometry, rows[wrong].tolist(), f"state {wrong}")
        named = {
            name: own.T
            for name, own in zip(PACKED_FIGURES, figures, strict=True)
            if name in self._packed_figures
        }
        return PackedFound(status, available.view(np.bool_).T, exact=exact.view(np.bool_), **named)


def _refuse_row(grid: Grid, row: list[int], where: str) -> NoReturn:
    grid.node(row[:2], f"{where}: avatar")
    for position, heading in enumerate(row[4::3]):
        who = f"{where}: adversary {position}"
        if heading != -1:
            grid.node(row[3 * position + 2 : 3 * position + 4], who)
        if not -1 <= heading <= grid.headings:
            break
    raise RequestError("bad_request", f"{who}: a packed heading is -1 to 4, not {heading}")
