"""The chance that a path meets someone.

The model (docs/robots.md): a person keeps their velocity, and strays from that line in one direction,
any direction being as likely as another. How far is limited by their *ring*, drawn with a known chance:
a person in ring i has strayed at most reach[i](t) by time t.

Fix a person and a ring, and look from the person's line at the robot. During one step of the path, the
directions that could end in contact form an arc around the robot's bearing. Its half-width depends only
on the least distance in that step, and is what the table holds. Over the whole path we keep one arc
that covers all those of the steps. Its share of the full turn bounds the chance of contact for that
ring. So a contact that lasts for several steps counts once, and contact between the steps' ends counts.

A path's *cost* is the sum of these chances over rings and people, which bounds the chance of any contact
whether or not people move independently. Only where a person's own line runs into the robot, and their
chance is therefore 1, do we add more, so that bad paths can still be compared: the depth of the overlap,
which weighs the more the sooner it comes, and above all the robot's own speed toward the person. By depth
alone, the cheapest way past someone would be to drive through them quickly.
"""

import math
from array import array
from typing import Any

from shieldd._tables.robot.state import MAX_PEOPLE

# The table's units. Angles and weights are whole numbers, so that all 16 rings fit a few vector registers.
RINGS = 16
TURN = 4096  # a full turn
WEIGHT = 32768  # the rings' weights add up to this
MISS = -16000  # the half-width of a ring that cannot reach; with any bearing, its arc has a negative width
BEARING_ERROR = 3  # the most that `_bearing` is off by; the table's half-widths include it

_RINGS, _TURN, _EMPTY = RINGS, TURN, -MISS  # the same, for the compiled loops
_TAU = 6.283185307179586
_CERTAIN = float(TURN * WEIGHT)
_TRIAL = MAX_PEOPLE  # the spare slot, in which a person's arcs are tried against one escape
_DEPTHS = 1024.0  # overlaps are counted in these parts, so that all sums are exact in any order
_TINY = 1e-300  # keeps 0 / 0 away
_TOO_NEAR = 0.25  # m beyond contact
_LEAVING = 0.3  # m/s, from which someone too near is worth waiting for


class Crowd:
    """The people of one state who may come within reach, in the robot's frame."""

    def __init__(self, arrays: dict[str, Any], touching: float, contact: float, step: float) -> None:
        """Bodies touch at the distance `touching`. The table's `contact` adds a path's sag in a step."""
        _, steps, self._bins, _ = arrays["arcs"].shape
        self._touching, self._contact, self._step, self._steps = touching, contact, step, steps
        self.ramming_weight = float(steps * steps)  # at top speed, above the deepest overlap of all steps
        self._arcs = arrays["arcs"].reshape(-1).data  # [class, step, bin of distance, ring]
        self._ranges = arrays["ranges"].reshape(-1).data  # [class, step]: from here on, no ring reaches
        self._weights = arrays["weights"].data
        self._class_speeds = arrays["class_speeds"].data  # where each class begins; newcomers come last
        self._bins_per_metre = array("d", [self._bins / (far - contact) for far in self._ranges])

        def per_person(kind: str, width: int = 1) -> Any:
            return array(kind, [0]) * ((MAX_PEOPLE + 1) * width)

        self._x, self._y = per_person("d"), per_person("d")
        self._step_x, self._step_y = per_person("d"), per_person("d")  # how far they walk in a step
        self._first_row = per_person("i")  # of their class, in `_ranges`
        self._first_step = per_person("i")  # before it, the robot cannot be within their range
        self._held = per_person("d")  # their cost while the command is held
        self._low, self._high = per_person("h", RINGS), per_person("h", RINGS)  # the arcs' ends
        self._depth = per_person("d")
        self._last_bearing = per_person("i")
        self._order = per_person("i")  # in which their costs are added up

        # The path, at the ends of its steps. A step counts unless the robot stands and only motion matters.
        self.path_x, self.path_y = array("d", [0.0]) * (steps + 1), array("d", [0.0]) * (steps + 1)
        self.counts = array("b", [1]) * (steps + 1)
        self.clear(0.0, 0.0)

    def clear(self, top_speed: float, extra_sag: float) -> None:
        """Begin a state. `extra_sag` is how much farther than the table allows for a step may bulge."""
        self._present, self.touched = 0, False
        self._travel, self._extra_sag = top_speed * self._step, extra_sag
        self._widening = int(extra_sag / self._contact / _TAU * _TURN + 1) if extra_sag > 0 else 0
        self._widening = min(self._widening, _TURN)

    def add(self, x: float, y: float, vx: float, vy: float, newcomer: bool) -> None:
        speed = math.sqrt(vx * vx + vy * vy)
        kind = len(self._class_speeds)
        if not newcomer:
            kind -= 1
            while speed < self._class_speeds[kind]:
                kind -= 1
        if x * x + y * y < self._touching * self._touching:
            self.touched = True
        step_x, step_y = vx * self._step, vy * self._step
        for step in range(self._steps):
            middle_x, middle_y = x + step_x * (step + 0.5), y + step_y * (step + 0.5)
            within = self._ranges[kind * self._steps + step] + self._extra_sag
            within += self._travel * (step + 1) + speed * self._step / 2
            if middle_x * middle_x + middle_y * middle_y < within * within:
                person = self._present
                self._x[person], self._y[person] = x, y
                self._step_x[person], self._step_y[person] = step_x, step_y
                self._first_row[person], self._first_step[person] = kind * self._steps, step
                self._order[person] = person
                self._present += 1
                return

    def cost_of_holding(self, held_steps: int, cutoff: float) -> float:
        """The cost of the path's first steps. Past `cutoff`, only a lower bound is returned."""
        total = 0.0
        for rank in range(self._present):
            person = self._order[rank]
            arcs = person * _RINGS
            for ring in range(_RINGS):
                self._low[arcs + ring], self._high[arcs + ring] = _EMPTY, -_EMPTY
            self._depth[person], self._last_bearing[person] = 0.0, 0
            met = self._sweep(person, person, self._first_step[person], held_steps)
            self._held[person] = self._cost(person) if met else 0.0
            total += self._held[person]
            if total > cutoff:
                self._promote(rank)
                break
        return total

    def cost_of_escaping(self, held_steps: int, holding: float, cutoff: float) -> float:
        """The whole path's cost, given that of `holding`. Past `cutoff`, only a lower bound."""
        total, most, costliest = holding, 0.0, 0
        for rank in range(self._present):
            person = self._order[rank]
            if self._sweep(person, _TRIAL, max(held_steps, self._first_step[person]), self._steps):
                added = self._cost(_TRIAL) - self._held[person]
                total += added
                if added > most:
                    most, costliest = added, rank
                if total > cutoff:
                    break
        self._promote(costliest)
        return total

    def _promote(self, rank: int) -> None:
        """Whoever was in the way of one path is tried first on the next, which then ends sooner."""
        person = self._order[rank]
        for place in range(rank, 0, -1):
            self._order[place] = self._order[place - 1]
        self._order[0] = person

    def forget_those_left_behind(self, held_steps: int, can_wait: bool) -> bool:
        """Drop the people who are too near already, if the held path never gets nearer to any of them.

        A robot that `can_wait`, because standing has no risk, waits for those who walk on.
        """
        kept = 0
        for person in range(self._present):
            x, y = self._x[person], self._y[person]
            now = math.sqrt(x * x + y * y)
            if now < self._contact + _TOO_NEAR:
                x, y = self._step_x[person] / self._step, self._step_y[person] / self._step
                if can_wait and math.sqrt(x * x + y * y) >= _LEAVING:
                    return False
                for step in range(1, held_steps + 1):
                    x = self.path_x[step] - self._x[person] - step * self._step_x[person]
                    y = self.path_y[step] - self._y[person] - step * self._step_y[person]
                    if math.sqrt(x * x + y * y) < now - 1e-9:
                        return False
        for person in range(self._present):
            x, y = self._x[person], self._y[person]
            if math.sqrt(x * x + y * y) >= self._contact + _TOO_NEAR:
                self._x[kept], self._y[kept] = x, y
                self._step_x[kept], self._step_y[kept] = self._step_x[person], self._step_y[person]
                self._first_row[kept], self._first_step[kept] = (
                    self._first_row[person],
                    self._first_step[person],
                )
                self._order[kept] = kept
                kept += 1
        dropped = kept < self._present
        self._present = kept
        return dropped

    def _sweep(self, person: int, slot: int, first: int, end: int) -> bool:
        """Whether steps `first` up to `end` come within a person's range.

        If so, `slot` then holds the person's arcs, widened to cover those steps.
        """
        met, bearing_known, start_bearing, end_bearing = False, False, 0, 0
        step_x, step_y = self._step_x[person], self._step_y[person]
        # The robot as seen from the person's line, at the start of a step and at its end.
        end_x = self.path_x[first] - self._x[person] - first * step_x
        end_y = self.path_y[first] - self._y[person] - first * step_y
        for step in range(first, end):
            x, y = end_x, end_y
            end_x = self.path_x[step + 1] - self._x[person] - (step + 1) * step_x
            end_y = self.path_y[step + 1] - self._y[person] - (step + 1) * step_y
            row = self._first_row[person] + step
            within = self._ranges[row] + self._extra_sag
            squared = _least_square(x, y, end_x, end_y)
            if not (squared < within * within and self.counts[step]):
                bearing_known = False
                continue
            if not met and slot != person:
                self._copy(person, slot)
            met = True

            # Bearings run on past a full turn, so that an arc's ends stay in order. Starting them over
            # can only widen the arcs, and keeps them within 16 bits.
            if bearing_known:
                start_bearing = end_bearing
            else:
                start_bearing = _nearest_turn(_bearing(x, y), self._last_bearing[slot])
            if not -_TURN < start_bearing < _TURN:
                start_bearing = _bearing(x, y)
            end_bearing = _nearest_turn(_bearing(end_x, end_y), start_bearing)
            self._last_bearing[slot], bearing_known = end_bearing, True

            gap = math.sqrt(squared) - self._extra_sag - self._contact
            # The first bin is for contact with the line itself. Each other stands for its nearest distance.
            if gap > 0:
                distance_bin = int(gap * self._bins_per_metre[row])
                distance_bin = min(distance_bin + 1, self._bins - 1)
            else:
                distance_bin, overlap = 0, int(-gap / self._contact * _DEPTHS)
                self._depth[slot] += overlap / _DEPTHS * (self._steps - step) + self._ramming(step, x, y)
            self._widen(
                slot * _RINGS,
                (row * self._bins + distance_bin) * _RINGS,
                min(start_bearing, end_bearing) - self._widening,
                max(start_bearing, end_bearing) + self._widening,
            )
        return met

    def _ramming(self, step: int, x: float, y: float) -> float:
        """The cost of the robot's own motion in a step toward someone who sees it at (x, y).

        It grows with the square of that speed.
        """
        toward = x * (self.path_x[step] - self.path_x[step + 1]) + y * (
            self.path_y[step] - self.path_y[step + 1]
        )
        if toward <= 0:
            return 0.0
        share = toward * toward / ((x * x + y * y) * self._travel * self._travel + _TINY)
        parts = int(min(share, 1.0) * _DEPTHS)
        cost: float = parts / _DEPTHS * self.ramming_weight
        return cost

    def _copy(self, person: int, slot: int) -> None:
        source, target = person * _RINGS, slot * _RINGS
        for ring in range(_RINGS):
            self._low[target + ring], self._high[target + ring] = (
                self._low[source + ring],
                self._high[source + ring],
            )
        self._depth[slot], self._last_bearing[slot] = self._depth[person], self._last_bearing[person]

    def _widen(self, arcs: int, half_widths: int, low: int, high: int) -> None:
        for ring in range(_RINGS):
            half_width = self._arcs[half_widths + ring]
            left, right = low - half_width, high + half_width
            self._low[arcs + ring] = min(self._low[arcs + ring], left)
            self._high[arcs + ring] = max(self._high[arcs + ring], right)

    def _cost(self, slot: int) -> float:
        arcs, total = slot * _RINGS, 0
        for ring in range(_RINGS):
            width = self._high[arcs + ring] - self._low[arcs + ring]
            total += self._weights[ring] * min(max(width, 0), _TURN)
        cost: float = total / _CERTAIN + self._depth[slot]
        return cost


def _least_square(x: float, y: float, end_x: float, end_y: float) -> float:
    """The least squared distance from the origin to a segment."""
    along_x, along_y = end_x - x, end_y - y
    toward, squared_length = -(x * along_x + y * along_y), along_x * along_x + along_y * along_y
    # Mostly an end is nearest, which saves the division.
    if toward <= 0:
        return x * x + y * y
    if toward >= squared_length:
        return end_x * end_x + end_y * end_y
    share = toward / squared_length
    x, y = x + share * along_x, y + share * along_y
    return x * x + y * y


def _bearing(x: float, y: float) -> int:
    """atan2(y, x) in the table's units, from a cubic that is within 0.0016 of the arctangent."""
    larger, smaller = max(math.fabs(x), math.fabs(y)), min(math.fabs(x), math.fabs(y))
    ratio = smaller / (larger + _TINY)
    turns = ratio * (0.125 + (1 - ratio) * (0.03895 + 0.01055 * ratio))
    # Mirror it into its octant. Branches here could not be predicted, and would cost more than all else.
    turns = 0.125 - math.copysign(0.125 - turns, math.fabs(x) - math.fabs(y))
    turns = 0.25 - math.copysign(0.25 - turns, x)
    return int(math.copysign(turns, y) * _TURN)


def _nearest_turn(bearing: int, near: int) -> int:
    """The same direction as `bearing`, within half a turn of `near`."""
    return near + ((bearing - near + _TURN // 2) & (_TURN - 1)) - _TURN // 2
