"""A shield straight from the transition table of a Gymnasium toy-text environment."""

import inspect
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from operator import index
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from shieldc._compile.write import check_output, write
from shieldc._job import Compiled, Job, Progress, no_progress
from shieldc._mdp.mdp import Flags, Mdp, Transitions, Variable, normalize
from shieldc._model.spec import ModelSection, ModelSpec
from shieldc._spec import as_path, parse_spec, with_keys
from shieldc._storm.child import run_in_child
from shieldd._errors import InputError, quote
from shieldd._tables.environment import fingerprint

# Of one transition: state, action, next state, reward, terminated.
Predicate = Callable[[int, int, int, float, bool], bool]

# The model has three absorbing states after the environment's own, where transitions that count end.
_ENDS = _UNSAFE, _GOAL, _OVER = range(3)


def compile_env(
    env: Any,
    output: str | PathLike[str],
    *,
    unsafe: Predicate | None = None,
    goal: Predicate | None = None,
    actions: Sequence[str] | None = None,
    **keys: Any,
) -> dict[str, Any]:
    """Compile a toy-text environment, from the probabilities in `env.unwrapped.P`.

    A state of the table is `{"id": observation}`.

    Args:
        env: A Gymnasium environment with discrete states and actions.
        output: The table to write.
        unsafe: A function of `state, action, next_state, reward, terminated` that marks transitions.
            The default is a hole for FrozenLake and the cliff for CliffWalking; others need one.
        goal: A function of the same form.
        actions: Names in the action space's order (default "0", "1", ...).
        **keys: Those of a spec's [shield] and [rule]. The horizon is "inf" unless they give one.

    Returns:
        A summary, as from `compile`.

    Raises:
        InputError: The environment has no such probabilities, or an argument is wrong.

    Example:
        >>> shieldc.compile_env(gymnasium.make("FrozenLake-v1"), "small-lake.shield")["states"]
        16
    """
    started = time.perf_counter()
    game = getattr(env, "unwrapped", env)
    name = Path(type(game).__name__)
    for key in keys.keys() & ModelSection.model_fields:
        raise InputError(f"{name}: {key} belongs to a model file, not to an environment")
    section = {"file": str(name), "unsafe": "a transition", **({"goal": "a transition"} if goal else {})}
    spec = parse_spec(
        ModelSpec, with_keys(ModelSpec, {"model": section}, {"horizon": "inf", **keys}, name), name
    )
    path = as_path(output, "output")
    check_output(path)
    try:
        mdp, traps = _read(game, unsafe, goal, actions)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    digest = fingerprint(game.P, game.observation_space.n, game.action_space.n)
    job = Job(spec, name, inputs={str(name): digest})
    compiled = run_in_child(name, no_progress, _compile_mdp, mdp, traps, spec)
    compiled.header["environment"] = digest
    if mdp.transitions.matrix[:, [len(traps) - len(_ENDS) + _UNSAFE]].nnz == 1:  # its own loop alone
        compiled.warnings.append("no transition is unsafe, so nothing is blocked; check `unsafe`")
    for warning in compiled.warnings:
        warnings.warn(warning, stacklevel=2)
    return write(job, compiled, path) | {"seconds": round(time.perf_counter() - started, 2)}


def _known_unsafe(game: Any) -> Predicate:
    kind = f"{type(game).__module__}.{type(game).__name__}".removeprefix("gymnasium.envs.toy_text.")
    if kind == "frozen_lake.FrozenLakeEnv":
        return lambda state, action, following, reward, terminated: bool(game.desc.flat[following] == b"H")
    if kind == "cliffwalking.CliffWalkingEnv":
        # A fall puts the walker back at the start, so only the reward shows it.
        return lambda state, action, following, reward, terminated: reward == -100
    raise InputError(
        "say which transitions are unsafe: unsafe=lambda state, action, next_state, reward, done: ..."
    )


def _is_predicate(function: Any) -> bool:
    try:
        inspect.signature(function).bind(0, 0, 0, 0.0, False)
    except TypeError:
        return False
    except ValueError:  # a built-in that does not say what it takes
        pass
    return True


def _entries(
    table: Any, states: int, width: int
) -> Iterator[tuple[float, tuple[int, int, int, float, bool]]]:
    for state in range(states):
        for action in range(width):
            try:
                outcomes = [
                    (float(p), index(to), float(gain), bool(done))
                    for p, to, gain, done in table[state][action]
                ]
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"P[{state}][{action}] is not a list of (probability, next state, reward, terminated)"
                ) from None
            for chance, following, reward, terminated in outcomes:
                if not (0 <= following < states and chance >= 0):
                    raise InputError(
                        f"P[{state}][{action}] leads to state {following} with probability {chance}"
                    )
                if chance:
                    yield chance, (state, action, following, reward, terminated)


def _read(
    game: Any, unsafe: Predicate | None, goal: Predicate | None, actions: Sequence[str] | None
) -> tuple[Mdp, Flags]:
    """The model, and its traps: the states, such as holes, from which every step is an unsafe stay."""
    try:
        table, states, width = game.P, int(game.observation_space.n), int(game.action_space.n)
    except AttributeError:
        raise InputError(
            "needs Discrete spaces and a transition table `P`, as toy-text environments have"
        ) from None
    if any(getattr(space, "start", 0) for space in (game.observation_space, game.action_space)):
        raise InputError("its states and actions must be numbered from 0")
    if getattr(game, "fickle_passenger", False):
        raise InputError("a fickle passenger's moves are not in the transition table")
    unsafe = _known_unsafe(game) if unsafe is None else unsafe
    if not _is_predicate(unsafe) or not (goal is None or _is_predicate(goal)):
        raise InputError("unsafe and goal are functions of state, action, next state, reward and terminated")
    names = [str(number) for number in range(width)] if actions is None else list(actions)
    if (
        not all(isinstance(name, str) and name for name in names)
        or not len(set(names)) == len(names) == width
    ):
        raise InputError(f"actions must be {width} different names, not {quote(actions)}")

    entries = [(1.0, states * width + end, states + end) for end in _ENDS]
    traps = np.arange(states + len(_ENDS)) < states
    for chance, step in _entries(table, states, width):
        state, action, following, _, terminated = step
        end = _UNSAFE if unsafe(*step) else _GOAL if goal and goal(*step) else _OVER if terminated else None
        traps[state] &= end == _UNSAFE and following == state
        entries.append((chance, state * width + action, following if end is None else states + end))
    chances, rows, columns = zip(*entries, strict=True)
    matrix = csr_array((chances, (rows, columns)), shape=(states * width + len(_ENDS), states + len(_ENDS)))
    starts = np.append(np.arange(states) * width, states * width + np.arange(len(_ENDS) + 1))
    action_of = np.append(np.tile(np.arange(width), states), [0] * len(_ENDS))
    initial = np.flatnonzero(getattr(game, "initial_state_distrib", [1]))
    mdp = Mdp(Transitions(matrix, starts), names, action_of, [Variable("id", np.arange(states))], initial)
    return normalize(mdp), traps


def _compile_mdp(progress: Progress, mdp: Mdp, traps: Flags, spec: ModelSpec) -> Compiled:
    from shieldc._model.problem import Problem
    from shieldc._model.table import compile_problem
    from shieldc._storm.reach import ever

    end = np.arange(mdp.transitions.states) - len(mdp.variables[0].values)
    goal = end == _GOAL if spec.model.goal else None
    problem = Problem(mdp, mdp.transitions, traps | (end == _UNSAFE), goal, np.ones(len(end), np.bool_))
    return compile_problem(progress, problem, spec, ever)
