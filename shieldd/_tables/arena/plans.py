"""The upper bound: what the table's plans risk against the adversaries of a request.

A plan is a way out that does not look at the adversaries, so each of them adds its own *cost* to
it. Without slip a cost is -log(chance of getting through), and with slip it is the chance of being
met. An action's bound is the risk of the cheapest plan from where it ends (proto/table.md).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shieldd._tables.arena.costs import INFINITE, decode_costs
from shieldd._tables.arena.numbers import zeros
from shieldd._tables.arena.state import MAX_ADVERSARIES

_DECODED = decode_costs(np.arange(INFINITE + 1, dtype=np.uint16)).data
_NEVER = float("inf")
_REMEMBERED = 8  # nodes; with slip, the actions of a grid's node end at five between them


class Plans:
    """Scratch space for one state at a time, over arrays that `checks` has passed."""

    def __init__(self, arrays: Mapping[str, Any], count: int, slip: bool) -> None:
        self._count, self._slip, self._decoded = count, slip, _DECODED
        self._first_move, self._end = arrays["move.start"], arrays["move.end"]
        self._chance, self._alone, self._cost = (
            arrays["move.chance"],
            arrays["plan.alone"],
            arrays["plan.cost"],
        )
        self._first_run, self._run_state = arrays["plan.run.start"], arrays["plan.run.state"]
        self._run_row = arrays["plan.run.row"]
        self._rows = zeros(MAX_ADVERSARIES)  # where each begins in the costs
        self._priced, self._risks = zeros(_REMEMBERED), zeros(_REMEMBERED)

    def read(self, first: int, actions: int, states: list[int], count: int, into: list[float]) -> None:
        """Write each action's bound against `count` ascending `states`. The actions begin at `first`."""
        known = 0
        for action in range(actions):
            bound = 0.0
            for move in range(self._first_move.at(first + action), self._first_move.at(first + action + 1)):
                end, slot = self._end.at(move), 0
                while slot < known and self._priced[slot] != end:
                    slot += 1
                if slot == known:
                    slot = min(slot, _REMEMBERED - 1)
                    self.cheapest(end, states, count)
                    self._priced[slot], known = end, slot + 1
                    self._risks[slot] = min(self._least, 1.0) if self._slip else -math.expm1(-self._least)
                bound += self._chance[move] * self._risks[slot]
            into[action] = min(bound, 1.0)

    def cheapest(self, node: int, states: list[int], count: int) -> int:
        """The number of that plan at `node`. A state that has no row there costs nothing."""
        plans, rows = self._count, 0
        first, end = self._first_run.at(node), self._first_run.at(node + 1)
        for index in range(count):
            following = self._run_state.search(states[index] + 1, first, end)
            if following > first:
                row = self._run_row.at(following - 1) + states[index] - self._run_state.at(following - 1)
                self._rows[rows] = row * plans
                rows += row < self._run_row.at(following)
        # Plan by plan, so that the rows come in from memory together.
        cheapest, self._least = 0, _NEVER
        for plan in range(plans):
            cost = self._decoded[self._alone[node * plans + plan]]
            for index in range(rows):
                cost += self._decoded[self._cost[self._rows[index] + plan]]
            if cost < self._least:
                cheapest, self._least = plan, cost
                if cost == 0:
                    break
        return cheapest
