"""Building an MDP by calling the user's function on every state that it leads to."""

from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from shieldc._job import Progress
from shieldc._mdp.actions import DEADLOCK
from shieldc._mdp.mdp import Mdp, Transitions, normalize, show_values
from shieldc._model.states import Actions, States
from shieldd._errors import InputError, quote
from shieldd._tables.runs import offsets

Moves = Callable[[dict[str, Any]], Mapping[Any, Iterable[tuple[Any, Mapping[str, Any]]]]]

DEFAULT_MAX_STATES: Final = 5_000_000
_TRANSITIONS_A_STATE: Final = 40  # on average, at the limit of states
_FORM: Final = "{action: [(probability, next state), ...]}"


def explore(initial: Any, moves: Moves, max_states: int, progress: Progress) -> tuple[Mdp, States]:
    explorer = _Explorer(initial, max_states)
    states = explorer.states
    starting = np.arange(len(states.keys))
    for number, state in enumerate(states):  # which grow
        if not number % 1024:
            progress("exploring states", number, len(states.keys))
        explorer.expand(number, state, moves)
    progress("building the model", 0, 0)
    return normalize(explorer.model(starting)), states


class _Explorer:
    def __init__(self, initial: Any, max_states: int) -> None:
        many = isinstance(initial, Iterable) and not isinstance(initial, Mapping | str)
        first, *others = (list(initial) if many else None) or [initial]
        try:
            self.states = States(first)
            for state in others:
                self.states.number(state)
        except InputError as error:
            raise InputError(f"initial: {error}") from None
        self._max_states = max_states
        self._max_transitions = _TRANSITIONS_A_STATE * max(max_states, DEFAULT_MAX_STATES)
        self._actions = Actions()
        self._chances, self._targets = array("d"), array("q")
        self._action, self._bounds = array("q"), array("q", [0])  # of each choice
        self._starts = array("q", [0])

    def expand(self, source: int, state: dict[str, Any], moves: Moves) -> None:
        states, chances, targets = self.states, self._chances, self._targets
        try:
            found = moves(state)
        except Exception as error:
            raise InputError(f"transitions raised {error!r} in state {self._show(source)}") from error
        if type(found) is not dict and not isinstance(found, Mapping):
            raise InputError(
                f"transitions returned {quote(found)} in state {self._show(source)}, not {_FORM}"
            )
        number, max_states = states.number, self._max_states
        try:
            for action, outcomes in found.items():
                self._action.append(self._actions[action])
                for chance, following in outcomes:
                    if chance != 0:
                        chances.append(chance)
                        targets.append(target := number(following))
                        if target >= max_states:
                            raise InputError(self._explosion())
                self._bounds.append(len(targets))
                if len(targets) > self._max_transitions:
                    raise InputError(f"over the limit of {self._max_transitions:,} transitions in all")
        except Exception as error:
            where = f"action {quote(action)} in state {self._show(source)}"
            if isinstance(error, InputError):
                raise InputError(f"{where}: {error}") from None
            raise InputError(
                f"{where}: {error!r} while reading {quote(outcomes)} as part of {_FORM}"
            ) from error
        self._starts.append(len(self._action))

    def _show(self, number: int) -> str:
        return show_values(self.states.state(number))

    def _explosion(self) -> str:
        widest = max(self.states.variables(), key=lambda variable: len(np.unique(variable.values)))
        return (
            f"it leads to one state more than max_states = {self._max_states:,}; {widest.name} runs from "
            f"{int(widest.values.min())} to {int(widest.values.max())} so far. Bound the variables, "
            "return {} where a run ends, or raise max_states"
        )

    def model(self, initial: NDArray[np.int64]) -> Mdp:
        """Where the function gave no action, the run has ended: there, every action stays."""
        names = self._actions.names or [DEADLOCK.label]
        starts, action, bounds, targets = (
            np.array(numbers, np.int64)
            for numbers in (self._starts, self._action, self._bounds, self._targets)
        )
        ended = np.diff(starts) == 0
        stays = np.repeat(np.flatnonzero(ended), len(names))
        choice, entry = starts[stays], bounds[starts[stays]]  # before which each goes
        bounds = offsets(np.insert(np.diff(bounds), choice, 1))
        matrix = csr_array(
            (np.insert(np.frombuffer(self._chances), entry, 1), np.insert(targets, entry, stays), bounds),
            shape=(len(bounds) - 1, len(ended)),
        )
        transitions = Transitions(matrix, offsets(np.where(ended, len(names), np.diff(starts))))
        action = np.insert(action, choice, np.arange(len(stays)) % len(names))
        if len(self._actions) > len(names):
            raise InputError(f"some actions are written in two ways, among {quote(list(self._actions))}")
        return Mdp(transitions, names, action, self.states.variables(), initial)
