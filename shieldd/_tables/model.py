"""Tables of any MDP: from a state's variables to its row of risks (proto/model-table.md).

A row's key is its variables as one mixed-radix number, cut into 64-bit words. The keys are sorted
and searched where they lie, so a loaded table has no Python object for each state.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from numbers import Integral
from typing import Any, Final, NoReturn

import numpy as np
from numpy.typing import NDArray

from shieldd._errors import RequestError, quote
from shieldd._rule import CERTAIN
from shieldd._settings import count
from shieldd._tables.container import Table, require
from shieldd._tables.lookup import OK, STATUSES, UNSAFE, UNSHIELDED, Extras, Found, PackedFound
from shieldd._tables.runs import spans

_KINDS: Final = {"int": int, "bool": bool, "location": int}
MAX_NESTING: Final = 4
NESTED: Final = (tuple, list, np.ndarray)


def split_into_words(ranges: Sequence[tuple[int, int]]) -> list[range]:
    """Which digits go into each word of a key: from the left, as many as fit."""
    cuts, room = [0], 1
    for position, (low, high) in enumerate(ranges):
        room *= high - low + 1
        if room > 1 << 64:
            cuts.append(position)
            room = high - low + 1
    return [range(start, end) for start, end in zip(cuts, [*cuts[1:], len(ranges)], strict=True)]


def encode_keys(columns: Sequence[NDArray[Any]], ranges: Sequence[tuple[int, int]]) -> NDArray[np.uint64]:
    """The keys of many states, a column for each word. Every value must lie in its range."""
    words = split_into_words(ranges)
    keys = np.zeros((len(columns[0]), len(words)), np.uint64)
    for word, digits in zip(keys.T, words, strict=True):
        for digit in digits:
            low, high = ranges[digit]
            word *= np.uint64((high - low + 1) % (1 << 64))
            word += (columns[digit].astype(np.int64) - low).view(np.uint64)
    return keys


def flatten_state(state: Mapping[Any, Any], depth: int = MAX_NESTING) -> dict[Any, Any]:
    """With a variable for each item of a tuple: {"at": (3, 4)} becomes {"at_0": 3, "at_1": 4}."""
    flat: dict[Any, Any] = {}
    for name, value in state.items():
        value = value.tolist() if isinstance(value, np.ndarray) else value
        nested = depth and isinstance(value, NESTED) and len(value)
        parts = (
            flatten_state({f"{name}_{at}": item for at, item in enumerate(value)}, depth - 1)
            if nested
            else {name: value}
        )
        for twice in parts.keys() & flat.keys():
            raise RequestError("bad_request", f"the state gives {quote(twice)} twice")
        flat |= parts
    return flat


def _names(actions: list[str], dtype: np.dtype[Any], numbers: bytes) -> tuple[str, ...]:
    return tuple(actions[number] for number in np.frombuffer(numbers, dtype).tolist())


class _Worth(dict[int, int]):
    """What each value of one variable adds to a key's word. The lowest ones are worked out beforehand."""

    def __init__(self, low: int, high: int, weight: int) -> None:
        super().__init__({low + digit: digit * weight for digit in range(min(high - low + 1, 128))})
        self._low, self._high, self._weight = low, high, weight

    def __missing__(self, value: int) -> int:
        if not self._low <= value <= self._high:
            raise KeyError(value)
        return (value - self._low) * self._weight


class ModelLookup:
    _exact = True
    _unknown = "the model cannot reach the state"
    _free_states = False  # whether a budget holds although some states are unshielded

    def __init__(self, table: Table) -> None:
        header = table.header
        self._actions: list[str] = header["actions"]
        self._monitors: int = header["monitor_states"]
        require(type(self._monitors) is int and 0 <= self._monitors < 2**31, "bad monitor_states")
        self._budget: bool = header["budget"]
        require(type(self._budget) is bool, "budget must be true or false")
        self._origin: dict[str, Any] = (
            {"environment": str(header["environment"])} if "environment" in header else {}
        )
        self._read_variables(header["variables"], header["ignored"])
        self._read_keys(table)
        self._read_rows(table)
        require(
            not self._budget
            or (
                header["horizon"] == "inf"
                and header["goal"] != "mask"
                and (self._free_states or UNSHIELDED not in self._status)
            ),
            "a budget does not hold on this table",
        )

    def _read_variables(self, variables: list[dict[str, Any]], ignored: list[str]) -> None:
        require(type(variables) is list and variables and type(ignored) is list, "bad list of variables")
        self._variables: dict[str, dict[str, Any]] = {}
        for variable in variables:
            name, kind, low, high = (variable[key] for key in ("name", "type", "low", "high"))
            require(type(low) is type(high) is int and -(2**63) <= low <= high < 2**63, "bad range")
            require(kind in _KINDS and (kind != "bool" or 0 <= low <= high <= 1), "bad type of variable")
            self._variables[name] = {"name": name, "type": kind, "low": low, "high": high}
            if kind == "location":
                self._variables[name]["names"] = names = variable["names"]
                require(_are_names(names) and 0 <= low <= high < len(names), "bad names of locations")
        require(_are_names([*(variable["name"] for variable in variables), *ignored]), "bad variable names")
        self._ignored = frozenset(ignored)
        self._ranges = [(variable["low"], variable["high"]) for variable in variables]

    def _read_keys(self, table: Table) -> None:
        words = split_into_words(self._ranges)
        keys = table.array("keys", "u", None, len(words))
        require(keys.itemsize == 8 and len(keys), "array keys must hold 64-bit words")
        rising = np.zeros(len(keys) - 1, np.bool_)
        for word in keys.T[::-1]:
            rising = (word[1:] > word[:-1]) | ((word[1:] == word[:-1]) & rising)
        require(rising.all(), "array keys is not sorted")
        self._keys = _records(keys)
        flat, variables = keys.reshape(-1).data, list(self._variables.items())
        self._words: list[tuple[list[tuple[str, Any, _Worth]], Any, bool]] = []
        for position, word in enumerate(words):
            digits, weight = [], 1
            for index in reversed(range(word.start, word.stop)):
                (name, variable), (low, high) = variables[index], self._ranges[index]
                digits.append((name, _KINDS[variable["type"]], _Worth(low, high, weight)))
                weight *= high - low + 1
            self._words.append((digits, flat[position :: len(words)], word is words[-1]))
        self._states = len(keys)
        # A guess at each key's place, from its last word. Most are right, and spare the search.
        guesses = np.zeros(2 * len(keys) + 1, np.min_scalar_type(len(keys)))
        guesses[keys[:, -1] % np.uint64(len(guesses))] = np.arange(len(keys))
        self._guesses, self._modulus = guesses.data, len(guesses)

    def _keys_of_rows(self, table: Table) -> NDArray[Any]:
        """Each row's state, as its place among the keys."""
        copies = max(1, self._monitors)
        table.array("status", "u", self._states * copies)  # before anything of that size is made
        return np.tile(np.arange(self._states, dtype=np.min_scalar_type(self._states)), copies)

    def _read_rows(self, table: Table) -> None:
        keys = self._keys_of_rows(table)
        rows = len(keys)
        self._status = table.array("status", "u", rows)
        shielded = self._status == OK
        require(np.all(shielded | (self._status == UNSAFE) | (self._status == UNSHIELDED)), "bad status")
        self._action = table.array("action", "u", None)
        self._starts = table.offsets("action_starts", self._states, len(self._action))
        sizes = np.diff(self._starts).astype(np.int64)
        require(sizes.all() and self._action.max() < len(self._actions), "a state has no or unknown actions")
        rising = self._action[1:] > self._action[:-1]
        rising[self._starts[1:-1] - 1] = True
        require(rising.all(), "a state's actions are not in order")

        sizes = sizes[keys] * shielded
        total = int(sizes.sum())
        self._risk_starts = table.offsets("risk_starts", rows, total)
        require(np.array_equal(np.diff(self._risk_starts), sizes), "risks do not match the actions")
        self._risk = _chances(table, "risk", total)
        self._worst = _chances(table, "worst", total) if table.header["worst_case"] else None
        self._miss = _chances(table, "miss", total) if table.header["goal"] == "guide" else None
        self._crash = _chances(table, "crash", total) if "crash" in table.arrays else None
        self._next = table.array("monitor", "u", rows) if self._monitors else None
        require(self._next is None or self._next.max() < self._monitors, "unknown monitor state")
        # Indexing a memoryview gives Python numbers several times faster than NumPy does.
        hot = (self._status, self._starts, self._action, self._risk_starts, self._risk)
        self._hot: tuple[Any, ...] = tuple(array.data for array in hot)
        self._names = lru_cache(1024)(partial(_names, self._actions, self._action.dtype))
        self._plain = self._exact and self._worst is None and self._miss is None and self._next is None

    def info(self) -> dict[str, Any]:
        return {
            "variables": list(self._variables.values()),
            "states": self._states,
            "monitor": bool(self._monitors),
            "budget": self._budget,
            **self._origin,
        }

    def find(self, state: Any, monitor: Any) -> Found:
        row = index = self._index(state)
        if index < 0:
            row = index = self._index(self._plainly(state))
            if index < 0:
                raise RequestError("unknown_state", f"{self._unknown} {_show(state)}")
        if monitor is not None or self._monitors:
            row = self._row(index, monitor)
        statuses, starts, action, risk_starts, risk = self._hot
        status, first = statuses[row], risk_starts[row]
        names = self._names(action[starts[index] : starts[index + 1]].tobytes())
        stored = slice(first, first + len(names))
        risks = (
            tuple(risk[stored].tolist()) if status == OK else (1.0,) * len(names) if status == UNSAFE else ()
        )
        if self._plain and (self._crash is None or status != OK or min(risks) < CERTAIN):
            return STATUSES[status], names, risks, True, None
        worst, miss, crash = (
            None if array is None else array.data[stored].tolist() if status == OK else risks
            for array in (self._worst, self._miss, self._crash)
        )
        following = None if self._next is None else self._next.data[row]
        extras = Extras(worst, miss, following, upper=None if self._exact else risks, crash=crash)
        return STATUSES[status], names, risks, self._exact, extras

    def _row(self, index: int, monitor: Any) -> int:
        return index + self._states * self._monitor(monitor)

    def _rows(self, indexes: NDArray[Any], monitors: NDArray[np.int64]) -> NDArray[Any]:
        rows: NDArray[Any] = indexes + self._states * monitors
        return rows

    def _index(self, state: Any) -> int:
        """The state's place among the keys; -1 if it is not there or not in its plainest form."""
        if type(state) is not dict or len(state) != len(self._variables):
            return -1
        start, end = 0, self._states
        try:
            for digits, column, last in self._words:
                word = 0
                for name, kind, worth in digits:
                    value = state[name]
                    if type(value) is not kind:
                        return -1
                    word += worth[value]
                if (
                    last
                    and start <= (guess := self._guesses[word % self._modulus]) < end
                    and column[guess] == word
                ):
                    return guess
                start = bisect_left(column, word, start, end)
                if start == end or column[start] != word:
                    return -1
                if not last:
                    end = bisect_right(column, word, start, end)
        except KeyError:  # a variable is missing, or out of its range
            return -1
        return start

    def _plainly(self, state: Any) -> dict[str, int]:
        """`state` as `_index` wants it, or the error that says what is wrong with it."""
        if not isinstance(state, Mapping):
            self._refuse(f"state must map variables to values, not {quote(state)}")
        if any(isinstance(value, NESTED) for name, value in state.items() if name not in self._variables):
            state = flatten_state(state)
        for name in state:
            if name not in self._variables and name not in self._ignored:
                self._refuse(f"unknown variable {quote(name)}")
        for name in self._variables:
            if name not in state:
                self._refuse(f"variable {quote(name)} is missing")
        return {name: _plain_value(variable, state[name]) for name, variable in self._variables.items()}

    def _refuse(self, cause: str) -> NoReturn:
        raise RequestError("bad_request", f"{cause}; this table's variables: {', '.join(self._variables)}")

    def _monitor(self, monitor: Any) -> int:
        if not self._monitors:
            raise RequestError("bad_request", "this table has no monitor; leave `monitor` out")
        if monitor is None:
            raise RequestError(
                "bad_request",
                "this table needs `monitor`: 0 starts an episode, then send the last reply's "
                "(in Python, use shield.episode())",
            )
        number = count("monitor", monitor)
        if number >= self._monitors:
            raise RequestError("unknown_state", f"no monitor state {number}; send the last reply's")
        return number

    def find_packed(self, rows: NDArray[np.int64]) -> PackedFound:
        ranges = [*self._ranges, *([(0, self._monitors - 1)] if self._monitors else [])]
        if rows.shape[1] != len(ranges):
            self._refuse(
                f"a row has {len(ranges)} columns, not {rows.shape[1]}: "
                f"the variables{' and then the monitor' if self._monitors else ''}"
            )
        low, high = np.array(ranges, np.int64).T
        clipped = rows.clip(low, high)
        keys = _records(encode_keys(list(clipped.T), self._ranges))
        index = np.searchsorted(self._keys, keys).clip(max=self._states - 1)
        unknown = np.flatnonzero((self._keys[index] != keys) | (clipped != rows).any(axis=1))
        if len(unknown):
            raise RequestError(
                "unknown_state", f"row {unknown[0]}: no state {quote(rows[unknown[0]].tolist())} in the model"
            )
        row = self._rows(index, rows[:, -1]) if self._monitors else index
        status = self._status[row].astype(np.uint8)
        owner, entries = spans(self._starts, index)
        available = np.zeros((len(rows), len(self._actions)), np.bool_)
        available[owner, self._action[entries]] = True
        stored = spans(self._risk_starts, row)[1]

        def spread(values: NDArray[np.float64]) -> NDArray[np.float64]:
            dense = np.where(available & (status == UNSAFE)[:, None], 1.0, np.nan)
            dense[available & (status == OK)[:, None]] = values[stored]
            return dense

        risk = spread(self._risk)
        return PackedFound(
            status,
            available,
            risk,
            np.full(len(rows), self._exact),
            None if self._worst is None else spread(self._worst),
            None if self._next is None else self._next[row],
            upper=None if self._exact else risk,
            crash=None if self._crash is None else spread(self._crash),
        )


class GameLookup(ModelLookup):
    _free_states = True  # the other players', whose worst moves every risk covers


class BoundsLookup(ModelLookup):
    """For tables whose risks are upper bounds."""

    _exact = False

    def info(self) -> dict[str, Any]:
        return super().info() | {"risks": "upper"}


class SampledLookup(BoundsLookup):
    _unknown = "no sample has the state"

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        confidence, samples, wanted = (table.header[key] for key in ("confidence", "samples", "more_samples"))
        require(type(confidence) is float and 0 < confidence < 1, "bad confidence")
        require(type(samples) is int and 0 < samples < 2**63 and type(wanted) is list, "bad samples")
        for entry in wanted:
            require(entry.keys() == {"state", "action", "samples"}, "bad more_samples")
            require(self._index(entry["state"]) >= 0 and entry["action"] in self._actions, "bad more_samples")
            require(type(entry["samples"]) is int and 0 <= entry["samples"] <= samples, "bad more_samples")
        self._origin = {"confidence": confidence, "samples": samples, "more_samples": wanted}


def _are_names(names: Any) -> bool:
    return (
        type(names) is list
        and all(type(name) is str and name.encode() for name in names)
        and len(set(names)) == len(names)
    )


def _chances(table: Table, name: str, total: int) -> NDArray[np.float64]:
    values = table.probabilities(name, total)
    require(values.itemsize == 8, f"array {name} must hold 64-bit numbers")
    return values


def _records(keys: NDArray[np.uint64]) -> NDArray[Any]:
    """Keys as one sortable item each."""
    words = keys.shape[1]
    return keys.view(",".join(["u8"] * words)).reshape(-1)


def _plain_value(variable: dict[str, Any], value: Any) -> int:
    name, kind, low, high = (variable[key] for key in ("name", "type", "low", "high"))
    if kind == "location" and isinstance(value, str):
        if value not in variable["names"]:
            raise RequestError("unknown_state", f"{name}: no location {quote(value)}")
        return int(variable["names"].index(value))
    if kind == "bool":
        if isinstance(value, bool | np.bool_):
            return bool(value)
        raise RequestError("bad_request", f"{name} must be true or false, not {quote(value)}")
    if not isinstance(value, Integral) or isinstance(value, bool):
        advice = "; send it as an int" if isinstance(value, float | np.floating) and value % 1 == 0 else ""
        raise RequestError("bad_request", f"{name} must be a whole number, not {quote(value)}{advice}")
    if not low <= int(value) <= high:
        raise RequestError(
            "unknown_state", f"{name} is from {low} to {high} in this model, not {quote(value)}"
        )
    return int(value)


def _show(state: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={quote(value)}" for name, value in state.items())
