"""Solving one piece: from its core to each node's part of the table's arrays."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shieldc._arena.dynamics import Dynamics, objectives, offsets
from shieldc._arena.piece import Piece
from shieldc._arena.singles import solve_singles
from shieldc._job import Progress, no_progress

# An array's name -> its part for each core node, in the core's order.
Parts = dict[str, list[NDArray[Any]]]


def solve_piece(
    dynamics: Dynamics, core: NDArray[Any], threads: int, memory: float, progress: Progress = no_progress
) -> Parts:
    """`memory` is the bytes that the group kernel may hold."""
    piece = Piece(dynamics, core)
    parts: Parts = defaultdict(list)
    reach = dynamics.reach(core)
    parts["reach"] = [_runs(nodes) for nodes in np.split(reach.indices, reach.indptr[1:-1])]
    key_type = np.min_scalar_type(len(dynamics.adversaries))

    for objective in objectives(dynamics.world):
        progress(f"{objective.layer}: single adversaries, with Storm", 0, 0)
        singles = solve_singles(piece, objective)
        risks = narrow(singles.risks, objective.worst)
        first_row = np.append(np.searchsorted(singles.places, piece.core), len(singles.places))
        first_risk = offsets(np.diff(piece.first_choice)[singles.places])[first_row]
        groups = None
        if objective.joint > 1:
            from shieldc._arena.groups import solve_groups  # Numba is slow to import

            groups = solve_groups(piece, objective, threads, lambda held: None, progress)
        for index in range(len(core)):
            states = singles.states[first_row[index] + 1 : first_row[index + 1]]
            rows = risks[first_risk[index] : first_risk[index + 1]].reshape(len(states) + 1, -1)
            differ = (rows[1:] != rows[0]).any(axis=1)
            larger = [(members, narrow(values)) for members, values in next(groups)] if groups else []
            levels = _trie(rows[0], states[differ], rows[1:][differ], larger)
            parts[f"{objective.layer}.0.risk"].append(rows[0].copy())
            for level, (children, keys, values) in enumerate(levels, 1):
                parts[f"{objective.layer}.{level}.start"].append(children.astype(np.uint32))
                parts[f"{objective.layer}.{level}.key"].append(keys.astype(key_type))
                parts[f"{objective.layer}.{level}.risk"].append(values.ravel())
    return dict(parts)


def narrow(risks: NDArray[np.float64], upward: bool = False) -> NDArray[np.float32]:
    """Risks as stored: never above 1, never 0 unless they are, and with `upward` never lowered."""
    stored = np.where(risks > 0, np.clip(risks, np.finfo(np.float32).tiny, 1), 0).astype(np.float32)
    return np.where(upward & (stored < risks), np.nextafter(stored, np.float32(1)), stored)


def _runs(nodes: NDArray[Any]) -> NDArray[np.uint32]:
    """Where runs of consecutive nodes begin and end (exclusively), alternating."""
    breaks = np.flatnonzero(np.diff(nodes) > 1)
    inner = np.column_stack([nodes[breaks] + 1, nodes[breaks + 1]]).ravel()
    return np.concatenate([nodes[:1], inner, nodes[-1:] + 1]).astype(np.uint32)


def _trie(
    alone: NDArray[Any],
    states: NDArray[Any],
    rows: NDArray[Any],
    groups: list[tuple[NDArray[Any], NDArray[Any]]],
) -> list[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
    """One node's levels from 1 up: each parent's number of children, their last members, their risks.

    `groups` has the members and risks for each size from 2 up, ascending, every prefix included.
    """
    if groups:
        seen = np.zeros(
            max(members.max(initial=0) for members in (states, *(m for m, _ in groups))) + 1, bool
        )
        for members in (states, *(members for members, _ in groups)):
            seen[members] = True
        everyone = np.flatnonzero(seen)
        padded = np.tile(alone, (len(everyone), 1))
        padded[np.searchsorted(everyone, states)] = rows
        states, rows = everyone, padded
    levels = [(np.array([len(states)]), states, rows)]
    parents = states[:, None]
    for members, risks in groups:
        shape = (int(states.max(initial=0)) + 1,) * parents.shape[1]
        prefixes = np.ravel_multi_index(tuple(members[:, :-1].T), shape)
        first_child = np.searchsorted(prefixes, np.ravel_multi_index(tuple(parents.T), shape))
        levels.append((np.diff(first_child, append=len(members)), members[:, -1], risks))
        parents = members
    return levels
