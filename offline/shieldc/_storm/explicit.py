"""Checking an MDP that is given as arrays."""

from threading import Lock
from typing import Any

import numpy as np
import stormpy
from numpy.typing import NDArray

_ONE_AT_A_TIME = Lock()  # Storm has global state, and a Dask worker runs pieces in threads


def _build(
    moves: Any, first_choice: NDArray[Any], labels: dict[str, list[int]], rewards: dict[str, Any]
) -> Any:
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    choices, states = moves.shape
    moves.sum_duplicates()
    entries = moves.tocoo()
    builder = stormpy.datastructures.SparseMatrixBuilder[float](
        choices, states, moves.nnz, True, True, states
    )
    builder.add_next_values(
        entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), first_choice[:-1].tolist()
    )
    labeling = stormpy.models.StateLabeling(states)
    for name, members in {"init": [0], **labels}.items():
        labeling.add_label(name)
        labeling.set_states(name, stormpy.datastructures.BitVector(states, members))
    components = stormpy.models.SparseModelComponents[float](builder.build(), labeling, rewards)
    return stormpy.models.SparseMdp[float](components)


def _check(model: Any, formula: str) -> NDArray[np.float64]:
    with _ONE_AT_A_TIME:
        return np.array(stormpy.model_checking(model, stormpy.parse_property(formula)).get_value_vector())


def expected_cost(
    moves: Any, first_choice: NDArray[Any], cost: NDArray[Any], steps: int, worst: bool
) -> NDArray[np.float64]:
    """For every state, the least (or worst) expected `cost` of the state reached after `steps`.

    `moves` is a sparse [choice, state] matrix. With absorbing failures at cost 1 this is a bounded
    reachability, and it also measures missing a goal without the rounding of 1 - p.
    """
    rewards = {"cost": stormpy.models.SparseRewardModel[float](cost.tolist())}
    return _check(_build(moves, first_choice, {}, rewards), f"R{'max' if worst else 'min'}=? [I={steps}]")


def reach_chance(
    moves: Any, first_choice: NDArray[Any], targets: list[int], steps: int, most: bool
) -> NDArray[np.float64]:
    """For every state, the least (or most) chance of reaching one of `targets` within `steps`."""
    model = _build(moves, first_choice, {"target": targets}, {})
    return _check(model, f'P{"max" if most else "min"}=? [F<={steps} "target"]')
