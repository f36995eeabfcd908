"""Finding the nearest command that passes the rule, while pricing as little as possible.

The rule compares a command's risk with the best of all *candidates*: the proposal, and the table's
variations on it. We go through them nearest first. A candidate is dropped as soon as its running cost
shows that it fails against the best seen so far. One that survives passes, unless another is so much
safer as to refute it; and looking for such a one drops nearly all after a few people.

So most candidates end with only a lower bound on their cost. The least of those bounds the best risk
from below, and `_answer.steering` has the rule itself confirm the choice against that.
"""

import math
from array import array
from typing import Any

from shieldd._rule import CERTAIN, TIE
from shieldd._tables.robot.drive import Velocity
from shieldd._tables.robot.planner import BLOCKED, Planner

# A row of `candidates`: the shares of the proposal's speed and of its turn to keep, and a velocity to add.
CANDIDATE_COLUMNS = 5

_TIE, _CERTAIN, _BLOCKED, _COLUMNS = TIE, CERTAIN, BLOCKED, CANDIDATE_COLUMNS  # for the compiled loops
_ANY = BLOCKED / 2  # a cutoff that only walls exceed
_CREEP = 0.08  # m/s
_ROUNDING = 1e-9  # cutoffs err by this much toward pricing exactly
_PROPOSAL, _STOP, _NONE = 0, 1, -1  # the first two candidates, and none at all


class Search:
    """Scratch space for one request at a time."""

    def __init__(self, planner: Planner, candidates: Any, turn_weight: float) -> None:
        """In the distance between two commands, 1 rad/s counts as `turn_weight` m/s."""
        self.planner, self._turn_weight = planner, turn_weight
        self._rows = candidates.reshape(-1).data
        self._count = count = len(candidates) + 2
        self._forward, self._left = array("d", [0.0]) * count, array("d", [0.0]) * count
        self._turn, self._distance = array("d", [0.0]) * count, array("d", [0.0]) * count
        self._order = array("i", [0]) * count  # nearest first
        self._cost = array("d", [0.0]) * count  # exact, or a lower bound
        self._escape = array("i", [0]) * count  # the best one, or _NONE while the cost is only a bound
        self.command: Velocity = (0.0, 0.0, 0.0)
        self.risk = self.proposed_risk = 1.0

    def correct(self, proposal: Velocity, delta: float, slack: float, max_risk: float) -> None:
        """Choose a command for the planner's state, and leave the outcome in the public attributes."""
        self._delta, self._slack, self._cap = delta, slack, max_risk * _TIE
        self._forward[_PROPOSAL], self._left[_PROPOSAL], self._turn[_PROPOSAL] = proposal
        self._forget_costs()
        self.proposed_risk = min(self._price(_PROPOSAL, _ANY), 1.0)
        self._proposed_escape = self._escape[_PROPOSAL]
        self.leads_away = False
        if self.proposed_risk < _CERTAIN and self._passes(self.proposed_risk, 0.0):
            self._settle_on(_PROPOSAL)
            return
        self._vary_the_proposal()
        self._settle_on(self._choose())
        if self.command != proposal and self._may_leave():
            self.command = self._forward[_PROPOSAL], self._left[_PROPOSAL], self._turn[_PROPOSAL]
            self.risk, self.escape, self.leads_away = self.proposed_risk, self._proposed_escape, True

    def _may_leave(self) -> bool:
        """Whether the proposal passes once we set aside the people too near, whom it leads away from."""
        can_move_within_cap = self.risk <= self._cap and (self.command[0] != 0 or self.command[1] != 0)
        if self.proposed_risk > self._cap and can_move_within_cap:
            return False
        if self.planner.drive.slow_only and self.planner.crowd.touched:
            self._slow_to_a_creep()
        if not self.planner.leaves_the_nearest_behind(
            self._forward[_PROPOSAL], self._left[_PROPOSAL], self._turn[_PROPOSAL]
        ):
            return False
        self._forget_costs()
        risk = min(self._price(_PROPOSAL, _ANY), 1.0)
        return risk < _CERTAIN and risk <= self._cap and self._refuting(risk) == _NONE

    def _slow_to_a_creep(self) -> None:
        """A robot that should never move in contact, but must not be wedged, leaves gently."""
        forward, left = self._forward[_PROPOSAL], self._left[_PROPOSAL]
        speed = math.sqrt(forward * forward + left * left)
        share = _CREEP / max(speed, _CREEP)
        self._forward[_PROPOSAL] *= share
        self._left[_PROPOSAL] *= share
        self._turn[_PROPOSAL] *= share

    def _choose(self) -> int:
        best = 1.0
        for candidate in self._order:
            tolerated = self._cap
            if self._delta > 0:
                tolerated = min(tolerated, (best + self._slack) * _TIE / self._delta + _ROUNDING)
            cost = self._price(candidate, tolerated if tolerated < 1 else _ANY)
            risk = min(cost, 1.0)
            if cost == _BLOCKED or risk > tolerated or not self._passes(risk, best):
                continue
            safer = self._refuting(risk)
            if safer != _NONE:
                best = self._cost[safer]
            elif risk < _CERTAIN or self._cost[self._cheapest()] < _CERTAIN:
                return self._safest_as_near_as(candidate)
            else:
                break
        return self._cheapest()

    def _safest_as_near_as(self, chosen: int) -> int:
        """Swerving left or right is often equally near."""
        for candidate in self._order:
            as_near = self._distance[candidate] == self._distance[chosen]
            if as_near and self._price(candidate, self._cost[chosen]) < self._cost[chosen]:
                chosen = candidate
        return chosen

    def _refuting(self, risk: float) -> int:
        """A candidate that is so much safer that `risk` does not pass."""
        cutoff = self._delta * risk / _TIE - self._slack + _ROUNDING
        if cutoff >= 0:
            for candidate in self._order:
                if not self._passes(risk, self._price(candidate, cutoff)):
                    return candidate
        return _NONE

    def _cheapest(self) -> int:
        """The fallback: the nearest of the least cost. If walls rule out all, it is to stop.

        So it is for a robot that only slows, once every risk is 1.
        """
        cheapest, least = _STOP, _ANY
        for candidate in self._order:
            cost = self._price(candidate, least)
            if cost < least:
                cheapest, least = candidate, cost
        if least >= _CERTAIN and self.planner.drive.slow_only:
            self._price(_STOP, _ANY)
            return _STOP
        return cheapest

    def _passes(self, risk: float, best: float) -> bool:
        return risk <= self._cap and self._delta * risk <= (best + self._slack) * _TIE

    def _price(self, candidate: int, cutoff: float) -> float:
        if self._escape[candidate] == _NONE and self._cost[candidate] <= cutoff:
            cost = self.planner.price(
                self._forward[candidate], self._left[candidate], self._turn[candidate], cutoff
            )
            self._cost[candidate] = cost
            if cost <= cutoff or cost == _BLOCKED:
                self._escape[candidate] = self.planner.escape
        return self._cost[candidate]

    def _forget_costs(self) -> None:
        for candidate in range(self._count):
            self._cost[candidate], self._escape[candidate] = 0.0, _NONE

    def _vary_the_proposal(self) -> None:
        forward, left, turn = self._forward[_PROPOSAL], self._left[_PROPOSAL], self._turn[_PROPOSAL]
        for candidate in range(self._count):
            if candidate > _STOP:
                row = (candidate - _STOP - 1) * _COLUMNS
                self._forward[candidate], self._left[candidate], self._turn[candidate] = (
                    self.planner.drive.clamp(
                        self._rows[row] * forward + self._rows[row + 2],
                        self._rows[row] * left + self._rows[row + 3],
                        self._rows[row + 1] * turn + self._rows[row + 4],
                    )
                )
            ahead, aside = self._forward[candidate] - forward, self._left[candidate] - left
            around = (self._turn[candidate] - turn) * self._turn_weight
            self._distance[candidate] = distance = ahead * ahead + aside * aside + around * around
            rank = candidate  # an insertion sort, which keeps ties in the table's order
            while rank > 0 and self._distance[self._order[rank - 1]] > distance:
                self._order[rank] = self._order[rank - 1]
                rank -= 1
            self._order[rank] = candidate

    def _settle_on(self, chosen: int) -> None:
        self.command = self._forward[chosen], self._left[chosen], self._turn[chosen]
        self.risk, self.escape = min(self._cost[chosen], 1.0), self._escape[chosen]
        self.best = self.risk  # at most the least risk of any candidate
        for candidate in range(self._count):
            self.best = min(self.best, self._cost[candidate])
