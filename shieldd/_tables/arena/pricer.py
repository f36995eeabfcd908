"""All the figures of one state in an arena, whether it came alone or as a row of a packed batch.

Where the two bounds differ, `delta` and `slack` rank actions by an estimate between them:

    lower + weight * (1 - lower) * share ** power

`share` is the part of the runs that get through by the lower bound, but not by the upper.
"""

from typing import Any

from shieldd._rule import CERTAIN
from shieldd._tables.arena.checks import HAZARD, MAX_ACTIONS, SHIELDED, CheckedArena
from shieldd._tables.arena.grid import HEADINGS, Grid
from shieldd._tables.arena.layer import Layer
from shieldd._tables.arena.numbers import zeros
from shieldd._tables.arena.plans import Plans
from shieldd._tables.arena.splits import Splits
from shieldd._tables.arena.state import MAX_ADVERSARIES
from shieldd._tables.lookup import OK, STATUSES, UNSAFE, UNSHIELDED, Extras, Found

PACKED_FIGURES = ("risk", "worst", "upper", "estimate", "crash")

# The same, for the compiled loops.
_CERTAIN, _HAZARD, _SHIELDED, _MOST, _HEADINGS = CERTAIN, HAZARD, SHIELDED, MAX_ADVERSARIES, HEADINGS
_OK, _UNSAFE, _UNSHIELDED = OK, UNSAFE, UNSHIELDED
_NOWHERE = -1  # in place of a node
_ABSENT = -1  # a packed adversary's heading
_TINY = 1e-300  # keeps 0 / 0 away where both bounds are 1
_new_tuple = tuple.__new__  # a named tuple's own constructor takes longer than a lookup


class Pricer:
    """Scratch space for one state at a time."""

    def __init__(self, arena: CheckedArena, names: list[tuple[str, ...] | None]) -> None:
        """`names` remembers each node's actions, for all the pricers of a table."""
        self._names, self._all_names = names, arena.actions
        self._action, self._first_action, self._flags = arena.action, arena.first_action, arena.flags
        self._reach, self._first_reach, self._state = arena.reach, arena.first_reach, arena.state
        self._joint, self._weight, self._power = arena.joint, arena.weight, arena.power
        self._stride, self._fixed = arena.geometry.headings + 1, -1 if arena.fixed is None else arena.fixed
        self._first_state = [kind * len(arena.geometry) * self._stride for kind in arena.kinds]
        self._width = self._height = 0
        if isinstance(arena.geometry, Grid):
            self._width, self._height = arena.geometry.width, arena.geometry.height
            self._node_at = arena.geometry.node_at.reshape(-1).data

        splits = Splits(arena.most_actions)
        layers = {name: Layer(own, splits, arena.slip, name == "worst") for name, own in arena.layers.items()}
        self._risk_layer, self._worst_layer = layers["risk"], layers.get("worst")
        self._miss_layer, self._crash_layer = layers.get("miss"), layers.get("crash")
        self._plans = Plans(arena.plan_arrays, arena.plans, arena.slip) if arena.plans else None
        self._has_extras = len(layers) > 1 or self._plans is not None

        self._states = zeros(MAX_ADVERSARIES)  # of the adversaries that may matter, ascending
        self._risk, self._worst, self._miss = zeros(MAX_ACTIONS), zeros(MAX_ACTIONS), zeros(MAX_ACTIONS)
        self._crash, self._upper = zeros(MAX_ACTIONS), zeros(MAX_ACTIONS)
        self._estimate = zeros(MAX_ACTIONS)

    # Taking a state in

    def begin(self, node: int) -> None:
        self._node, self._count, self._near = node, 0, 0
        self._first = self._first_action.at(node)
        self._actions = self._first_action.at(node + 1) - self._first
        flags = self._flags.at(node)
        self._status = _UNSAFE if flags & _HAZARD else _OK if flags & _SHIELDED else _UNSHIELDED

    def add(self, position: int, node: int, heading: int) -> None:
        """The adversary at this `position` of the request. A heading of -1 is none."""
        if node == self._node:
            self._status = _UNSAFE
        # Past `joint` the answer is a bound anyway, and nothing is stored for those out of reach.
        if self._near <= self._joint:
            low, high = self._first_reach.at(self._node), self._first_reach.at(self._node + 1)
            if not self._reach.search(node + 1, low, high) & 1:
                return
            self._near += 1
        state = self._state.at(self._first_state[position] + node * self._stride + heading + 1)
        rank = self._count
        while rank > 0 and self._states[rank - 1] > state:
            self._states[rank] = self._states[rank - 1]
            rank -= 1
        self._states[rank] = state
        self._count += 1

    def take_cells(self, state: Any) -> bool:
        """Take in a grid's state in its plainest form. False for any other, which `locate` must judge."""
        if type(state) is not dict or len(state) != 2:
            return False
        avatar, adversaries = state.get("avatar"), state.get("adversaries")
        if avatar is None or adversaries is None:
            return False
        if not (_is_sequence(avatar) and len(avatar) == 2 and _is_sequence(adversaries)):
            return False
        node, listed = self._cell(avatar[0], avatar[1]), len(adversaries)
        if node == _NOWHERE or listed > _MOST or (self._fixed >= 0 and listed != self._fixed):
            return False
        self.begin(node)
        for position in range(listed):
            entry = adversaries[position]
            if entry is None:
                continue
            if not (_is_sequence(entry) and 2 <= len(entry) <= 3):
                return False
            name = entry[2] if len(entry) == 3 else None
            node = self._cell(entry[0], entry[1])
            heading = _HEADINGS.get(name) if name is None or type(name) is str else None
            if node == _NOWHERE or heading is None:
                return False
            self.add(position, node, heading)
        return True

    def _cell(self, x: Any, y: Any) -> int:
        if type(x) is not int or type(y) is not int:
            return _NOWHERE
        try:
            return self._node_of(x, y)
        except OverflowError:
            return _NOWHERE

    def _node_of(self, x: int, y: int) -> int:
        inside = 0 <= x < self._width and 0 <= y < self._height
        return self._node_at[y * self._width + x] if inside else _NOWHERE

    # Working its figures out

    def _price(self) -> None:
        self._exact = self._status == _UNSAFE or (self._status == _OK and self._near <= self._joint)
        if self._status == _UNSHIELDED:
            return
        self._read(self._risk_layer, self._risk)
        self._doomed = True
        for action in range(self._actions):
            self._upper[action] = self._estimate[action] = self._crash[action] = self._risk[action]
            self._doomed = self._doomed and self._risk[action] >= _CERTAIN
        if self._worst_layer is not None:
            self._read(self._worst_layer, self._worst)
        if self._crash_layer is not None and self._doomed:
            self._read(self._crash_layer, self._crash)
        if self._plans is not None and not self._exact:
            self._plans.read(self._first, self._actions, self._states, self._count, self._upper)
            self._estimate_between_the_bounds()

    def _read(self, layer: Layer, into: list[float]) -> None:
        if self._status == _OK:
            layer.read(self._node, self._actions, self._states, self._count, into)
        else:
            for action in range(self._actions):
                into[action] = 1.0

    def _estimate_between_the_bounds(self) -> None:
        for action in range(self._actions):
            lower, upper = self._risk[action], self._upper[action]
            if self._worst_layer is not None:
                upper = min(upper, self._worst[action])
            upper = max(upper, lower)  # rounding may have lifted the lower bound past it
            added = self._weight * (upper - lower)
            for _ in range(self._power - 1):
                added *= (upper - lower) / (1 - lower + _TINY)
            self._upper[action], self._estimate[action] = upper, min(lower + added, upper)

    # Handing them out

    def found(self) -> Found:
        self._price()
        names = self._names[self._node]
        if names is None:
            names = self._names[self._node] = self._name_the_actions()
        if self._status == _UNSHIELDED:
            return "unshielded", names, (), False, None
        risks = tuple(self._listed(self._risk))
        if not self._has_extras:
            return STATUSES[self._status], names, risks, self._exact, None
        worst = miss = crash = estimate = None
        upper: Any = None
        if self._worst_layer is not None:
            worst = self._listed(self._worst)
        if self._miss_layer is not None:
            self._read(self._miss_layer, self._miss)
            miss = self._listed(self._miss)
        if self._crash_layer is not None and self._doomed:
            crash = self._listed(self._crash)
        if self._plans is not None:
            upper = risks
            if not self._exact:
                upper, estimate = self._listed(self._upper), self._listed(self._estimate)
        extras = _new_tuple(Extras, (worst, miss, None, upper, estimate, crash))
        return STATUSES[self._status], names, risks, self._exact, extras

    def _name_the_actions(self) -> tuple[str, ...]:
        names = []
        for action in range(self._actions):
            names.append(self._all_names[self._action.at(self._first + action)])
        return tuple(names)

    def _listed(self, figures: list[float]) -> list[float]:
        listed = []
        for action in range(self._actions):
            listed.append(figures[action])
        return listed

    def by_plans(self) -> list[float]:
        """Each action's bound from the plans alone, even where the risk is exact."""
        assert self._plans is not None
        self._plans.read(self._first, self._actions, self._states, self._count, self._upper)
        return self._listed(self._upper)

    def cheapest_plan(self, node: int) -> int:
        assert self._plans is not None
        return self._plans.cheapest(node, self._states, self._count)

    def fill(self, rows: Any, order: Any, status: Any, exact: Any, available: Any, figures: Any) -> int:
        """Answer packed `rows` of a valid width in `order`. Returns the first that is wrong, or their number.

        `available` is [action, row], and `figures` is [one of `PACKED_FIGURES`, action, row].
        """
        first_wrong = len(rows)
        for turn in range(len(rows)):
            row = order[turn]
            if not self._take_row(rows, row):
                first_wrong = min(first_wrong, row)
                continue
            self._price()
            status[row], exact[row] = self._status, self._exact
            for action in range(self._actions):
                column = self._action.at(self._first + action)
                available[column, row] = 1
                if self._status != _UNSHIELDED:
                    figures[0, column, row], figures[1, column, row] = self._risk[action], self._worst[action]
                    figures[2, column, row], figures[3, column, row] = (
                        self._upper[action],
                        self._estimate[action],
                    )
                    figures[4, column, row] = self._crash[action]
        return first_wrong

    def _take_row(self, rows: Any, row: int) -> bool:
        node = self._node_of(rows[row, 0], rows[row, 1])
        if node == _NOWHERE:
            return False
        self.begin(node)
        for position in range(rows.shape[1] // 3):
            heading = rows[row, 3 * position + 4]
            if heading != _ABSENT:
                node = self._node_of(rows[row, 3 * position + 2], rows[row, 3 * position + 3])
                if node == _NOWHERE or not 0 <= heading < self._stride:
                    return False
                self.add(position, node, heading - 1)
        return True


def _is_sequence(value: Any) -> bool:
    return type(value) is list or type(value) is tuple
