"""Where a spec's conditions hold, in a model that Storm did not build."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from shieldc._language.conditions import holds_on
from shieldc._mdp.mdp import Flags, Variable, show_values
from shieldc._model.formula import Formula
from shieldc._model.problem import atom_keys
from shieldc._model.states import States
from shieldd._errors import InputError

Predicate = Callable[[dict[str, Any]], Any]


def find_labels(states: States, predicates: Mapping[str, Predicate]) -> dict[str, Flags]:
    """Ask each of the user's functions about every state."""
    labels = {}
    for name, predicate in predicates.items():
        holds = bytearray()
        try:
            for state in states:
                holds.append(bool(predicate(state)))
        except Exception as error:
            raise InputError(
                f"{name} raised {error!r} in state {show_values(states.state(len(holds)))}"
            ) from error
        labels[name] = np.frombuffer(holds, np.bool_)
    return labels


def find_truth(
    formulas: Mapping[str, Formula], variables: Sequence[Variable], labels: Mapping[str, Flags]
) -> dict[str, Flags]:
    columns = {variable.name: variable.values for variable in variables}
    return {atom: holds_on(atom, key, columns, labels) for atom, key in atom_keys(formulas).items()}
