"""Compiling an arena: split it, solve the pieces, and join their parts into a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shieldc._arena.dynamics import Dynamics, offsets
from shieldc._arena.piece import split
from shieldc._arena.solve import Parts, solve_piece
from shieldc._arena.world import World
from shieldc._job import Compiled, Job
from shieldc._maps.map import Map


def compile_arena(job: Job) -> Compiled:
    job.progress("reading the map", 0, 0)
    world, source = World.from_job(job)
    dynamics = Dynamics(world)
    cores = split(world)
    solved = [solve_piece(dynamics, core, 2, 8e9, job.progress) for core in cores]

    header, arrays = world.to_table()
    header |= {"kind": "arena", "actions": dynamics.avatar.actions, "example": _example(world, source)}
    arrays |= _join(len(world.arena), cores, solved)
    arrays["action"] = _compact(dynamics.avatar.action)
    arrays["action.start"] = _compact(dynamics.avatar.first_choice)
    arrays["state"] = _compact(dynamics.adversaries.state)
    summary = {
        "places": len(world.arena),
        "shielded places": int(world.decides.sum()),
        "adversaries": sum(kind.count for kind in world.kinds),
        "joint": world.joint,
        "pieces": len(cores),
    }
    for level, name in enumerate(("singles", "pairs", "triples")[: world.joint], 1):
        summary[f"stored {name}"] = len(arrays[f"risk.{level}.key"])
    warnings = [warning for kind in world.kinds for warning in kind.behavior.warnings()]
    return Compiled(header, arrays, summary, warnings)


def _compact(numbers: NDArray[Any]) -> NDArray[Any]:
    return numbers.astype(np.min_scalar_type(int(numbers.max(initial=0))))


def _join(nodes: int, cores: list[NDArray[Any]], solved: list[Parts]) -> dict[str, NDArray[Any]]:
    """Put the pieces' parts in node order, and turn numbers of children into offsets."""
    decided = np.concatenate(cores)
    order = np.argsort(decided).tolist()

    def by_node(sizes: Any) -> NDArray[np.int64]:
        spread = np.zeros(nodes, np.int64)
        spread[decided[order]] = sizes
        return spread

    arrays = {}
    for name in list(solved[0]):
        parts = [part for piece in solved for part in piece.pop(name)]
        parts = [parts[index] for index in order]
        array = np.concatenate(parts)
        if name == "reach":
            array = _compact(array)
            arrays["reach.start"] = _compact(offsets(by_node([len(part) for part in parts])))
        elif name.endswith(".start"):
            array = _compact(offsets(by_node(array) if name.endswith(".1.start") else array))
        arrays[name] = array
    return arrays


def _example(world: World, source: Map) -> dict[str, Any]:
    """A valid state: the map's own start if it marks one, and a shielded one in any case."""
    starts = [node for node in source.marks.get("P", ()) if world.decides[node]]
    avatar = starts[0] if starts else int(np.argmax(world.decides))
    count = sum(kind.count for kind in world.kinds)
    places = [*source.marks.get("G", ()), *range(len(world.arena) - 1, -1, -1)[: count + 1]]
    others = [world.arena.geometry.place(node) for node in places if node != avatar]
    return {"avatar": world.arena.geometry.place(avatar), "adversaries": (others + [None] * count)[:count]}
