"""Numbering the states and actions that a user hands over in Python or in samples."""

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from itertools import repeat
from numbers import Integral, Real
from operator import itemgetter
from typing import Any

import numpy as np

from shieldc._mdp.mdp import Variable
from shieldd._errors import InputError, quote
from shieldd._tables.model import MAX_NESTING, NESTED


class States:
    """A state's key is the tuple of its values. The first state sets the variables and their types.

    Wrong states raise `InputError`, which says what is wrong but not where the state came from.
    """

    def __init__(self, first: Any) -> None:
        if (
            not isinstance(first, Mapping)
            or not first
            or not all(type(name) is str and name for name in first)
        ):
            raise InputError(
                f'a state must be a dict from names to values, like {{"x": 3}}, not {quote(first)}'
            )
        self.names: tuple[str, ...] = tuple(first)
        self.keys: list[tuple[Any, ...]] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._pattern = tuple(_pattern(name, value, MAX_NESTING) for name, value in first.items())
        self._types = None if tuple in map(type, self._pattern) else [*map(type, self._pattern)]
        only = self.names[0]
        self._key = itemgetter(*self.names) if len(self.names) > 1 else lambda state: (state[only],)
        flat = [variable.name for variable in self.variables()]
        if len(set(flat)) < len(flat):
            raise InputError(f"two variables would have the same name among {', '.join(flat)}")
        self.number(first)

    def number(self, state: Any) -> int:
        """This runs for every transition, so only a new state is looked at closely."""
        try:
            key = self._key(state)
            if len(state) == len(key):
                number = self._numbers.get(key)
                if number is not None:
                    return number
                if [*map(type, key)] == self._types:
                    return self._add(key)
        except (LookupError, TypeError):
            pass
        if not isinstance(state, Mapping) or state.keys() != set(self.names):
            raise InputError(f"a state must be a dict with just {', '.join(self.names)}, not {quote(state)}")
        key = tuple(
            _like(pattern, name, state[name]) for name, pattern in zip(self.names, self._pattern, strict=True)
        )
        return self._numbers[key] if key in self._numbers else self._add(key)

    def _add(self, key: tuple[Any, ...]) -> int:
        number = self._numbers[key] = len(self.keys)
        self.keys.append(key)
        return number

    def state(self, number: int) -> dict[str, Any]:
        return dict(zip(self.names, self.keys[number], strict=True))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        """Every state, also those added meanwhile, as a new dict that the user's functions may change."""
        return map(dict, map(zip, repeat(self.names), self.keys))

    def variables(self) -> list[Variable]:
        """With one for each item of a tuple, named as the lookup's `flatten_state` does."""
        return list(_columns(self.names, self._pattern, self.keys))


def _pattern(name: str, value: Any, depth: int) -> Any:
    """False for a boolean, 0 for a number, and a tuple of such for a tuple."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if depth and isinstance(value, NESTED) and len(value):
        return tuple(_pattern(name, item, depth - 1) for item in value)
    return False if isinstance(value, bool | np.bool_) else 0


def _like(pattern: Any, name: str, value: Any) -> Any:
    """`value` in the types of `pattern`. Values that Python finds equal, as 1 and True, are the same."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if type(pattern) is tuple:
        if isinstance(value, NESTED) and len(value) == len(pattern):
            return tuple(_like(part, name, item) for part, item in zip(pattern, value, strict=True))
        wanted = f"a tuple of {len(pattern)}, as in the first state"
    elif type(pattern) is bool:
        if isinstance(value, Real) and value in (0, 1):
            return bool(value)
        wanted = "true or false, as in the first state"
    else:
        if isinstance(value, Real) and value % 1 == 0:
            return int(value)  # type: ignore[call-overload]
        wanted = "a whole number or a boolean"
    raise InputError(f"{name} must be {wanted}, not {quote(value)}")


def _columns(names: Sequence[str], patterns: tuple[Any, ...], rows: Sequence[Any]) -> Iterator[Variable]:
    for position, (name, pattern) in enumerate(zip(names, patterns, strict=True)):
        values = list(map(itemgetter(position), rows))
        if type(pattern) is tuple:
            yield from _columns([f"{name}_{at}" for at in range(len(pattern))], pattern, values)
            continue
        try:
            yield Variable(name, np.array(values, np.bool_ if type(pattern) is bool else np.int64))
        except OverflowError:
            raise InputError(f"{name} takes a value that does not fit in 64 bits") from None


class Actions(dict[Any, int]):
    """Each action's number, in the order in which they come. An action is a name, a number or an enum."""

    def __init__(self) -> None:
        self._by_name: dict[str, int] = {}

    def __missing__(self, action: Any) -> int:
        name = action.name if isinstance(action, Enum) else action
        if not isinstance(name, str | Integral) or name == "" or not str(name).isprintable():
            raise InputError(f"an action must be a name or a whole number, not {quote(action)}")
        number = self[action] = self._by_name.setdefault(str(name), len(self._by_name))
        return number

    @property
    def names(self) -> list[str]:
        return list(self._by_name)
