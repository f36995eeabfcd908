"""One layer of an arena table: for each avatar node, a trie of adversary groups and their risks.

Level 0 is the avatar alone. A level-k entry is a group of k adversary states in ascending order,
and is the child of the entry for its first k - 1. Every member of a stored group is also stored
alone, so an adversary that is not at level 1 changes nothing (proto/table.md).

A lookup has three steps. It finds the request's adversaries at level 1. It walks down from each of
them to the stored groups that they form. Then `splits` combines those rows of risks. A group that is
not stored is no riskier than its parts combined, so combining the parts loses nothing.
"""

from collections.abc import Sequence
from typing import Any

from shieldd._tables.arena.numbers import Numbers, zeros
from shieldd._tables.arena.splits import MAX_GROUPS, NOBODY, Splits
from shieldd._tables.arena.state import MAX_ADVERSARIES

_NOBODY = NOBODY
# This bounds the work of a lookup. It covers every triple of 24 adversaries; one that is passed over
# is split, which leaves a lower bound a lower bound.
_TRIPLES_TRIED = MAX_GROUPS // 2


class Level:
    def __init__(self, start: Numbers, key: Numbers, risk: Any, bias: Any) -> None:
        self.start = start  # [parent] -> its first child
        self.key = key  # [entry] -> the state of the group's last member
        self.risk = risk
        self.bias = bias  # [node]; entry e's risks start at bias + e * (the node's number of actions)


class Layer:
    """Scratch space for one state at a time, over levels that `checks` has passed."""

    def __init__(self, levels: Sequence[Level], splits: Splits, slip: bool, of_worst_cases: bool) -> None:
        self._depth, self._splits = len(levels) - 1, splits
        self._alone, self._singles = levels[0], levels[1]
        self._pairs, self._triples = levels[min(2, self._depth)], levels[self._depth]
        self._slip, self._of_worst_cases = slip, of_worst_cases
        # The adversaries that were found at level 1.
        self._states, self._entries = zeros(MAX_ADVERSARIES), zeros(MAX_ADVERSARIES)

    def read(self, node: int, actions: int, states: list[int], count: int, into: list[float]) -> None:
        """Write each action's risk against the first `count` of `states`, which ascend."""
        self._node, self._actions = node, actions
        self._splits.clear(actions)
        self._find_singles(states, count)
        if self._splits.singles == 0:
            self._copy(self._alone, node, self._splits.add_single())
        elif self._depth > 1:
            self._find_groups()
        for action in range(actions):
            if not self._slip:
                into[action] = self._splits.best_split(action)
            elif self._of_worst_cases:
                into[action] = self._splits.total(action)
            else:
                into[action] = self._splits.riskiest(action)

    def _find_singles(self, states: list[int], count: int) -> None:
        start, end = self._singles.start.at(self._node), self._singles.start.at(self._node + 1)
        for index in range(count):
            entry = self._singles.key.search(states[index], start, end)
            if entry < end and self._singles.key.at(entry) == states[index]:
                self._states[self._splits.singles], self._entries[self._splits.singles] = states[index], entry
                self._copy(self._singles, entry, self._splits.add_single())

    def _find_groups(self) -> None:
        self._tries_left = _TRIPLES_TRIED if self._depth > 2 else 0
        for first in range(self._splits.singles - 1):
            entry = self._pairs.start.at(self._entries[first])
            end = self._pairs.start.at(self._entries[first] + 1)
            for second in range(first + 1, self._splits.singles):
                entry = self._pairs.key.search(self._states[second], entry, end)
                if entry == end:
                    break
                if self._pairs.key.at(entry) == self._states[second]:
                    self._copy(self._pairs, entry, self._splits.add_group(first, second, _NOBODY))
                    if self._tries_left:
                        self._find_triples(first, second, entry)

    def _find_triples(self, first: int, second: int, pair: int) -> None:
        entry, end = self._triples.start.at(pair), self._triples.start.at(pair + 1)
        for third in range(second + 1, min(self._splits.singles, second + 1 + self._tries_left)):
            self._tries_left -= 1
            entry = self._triples.key.search(self._states[third], entry, end)
            if entry == end:
                break
            if self._triples.key.at(entry) == self._states[third]:
                self._copy(self._triples, entry, self._splits.add_group(first, second, third))

    def _copy(self, level: Level, entry: int, row: int) -> None:
        stored = level.bias[self._node] + entry * self._actions
        for action in range(self._actions):
            self._splits.risks[row + action] = level.risk[stored + action]
