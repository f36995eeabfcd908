"""How one environment's observations and actions are named to one table, and the checks that they fit."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from operator import is_
from typing import Any, Final, Literal, cast

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from shieldd._clients.calls import Calls
from shieldd._clients.decision import Decision
from shieldd._clients.episode import Episode
from shieldd._errors import InputError, RequestError, ShieldError, quote
from shieldd._tables.environment import fingerprint

State = Callable[..., Any]  # observation, and perhaps info and env -> the shield's state
Progress = Callable[[Any, float], bool]  # observation, reward -> did the agent get somewhere?
Actions = Sequence[str | None]
OnUnknown = Literal["raise", "allow"] | Sequence[str]

UNKNOWN: Final = "unknown"  # the status of a decision that `on_unknown` made
_CONTEXT: Final = ("info", "env")
_REPEATERS: Final = ("RepeatAction", "MaxAndSkipObservation")  # wrappers that take several steps for one


class StateFunction:
    """The user's `state`, which is given `info` and `env` if it requires them."""

    def __init__(self, state: State | None) -> None:
        if not (state is None or callable(state)):
            raise InputError(f"state must be a function of the observation, not {quote(state)}")
        self.function: State = state or _numbered
        try:
            _, *later = inspect.signature(self.function).parameters.values()
        except ValueError:  # a built-in with no signature, or a function of nothing
            later = []
        required = [
            one.name
            for one in later
            if one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
        ]
        if not set(required) <= set(_CONTEXT):
            raise InputError(f"after the observation, state may take `info` and `env`, but not {required}")
        self.wants = frozenset(required)

    def __call__(self, observation: Any, info: Any, env: Any) -> Any:
        if not self.wants:
            return self.function(observation)
        context = {"info": info, "env": env}
        return self.function(observation, **{name: context[name] for name in self.wants})


def _numbered(observation: Any) -> dict[str, int]:
    return {"id": int(observation)}


class Binding:
    """A wrapper's arguments, and the table that they were last checked against.

    A daemon may be reloaded at any time. So `check` runs at each reset, and `confirm` on the table
    of every answer.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any],
        state: State | None,
        actions: Actions | None,
        progress: Progress | None,
        on_unknown: OnUnknown,
        options: dict[str, Any],
    ) -> None:
        space = env.single_action_space if isinstance(env, VectorEnv) else env.action_space
        if not isinstance(space, gymnasium.spaces.Discrete):
            raise InputError(f"a shield needs a Discrete action space, not {space}")
        if "weaken" in options:
            raise InputError("to weaken, give progress: a function of the observation and the reward")
        if not (progress is None or callable(progress)):
            raise InputError(
                f"progress must be a function of the observation and the reward, not {quote(progress)}"
            )
        if not (on_unknown in ("raise", "allow") or (isinstance(on_unknown, list | tuple) and on_unknown)):
            raise InputError(
                f'on_unknown must be "raise", "allow" or a list of action names, not {quote(on_unknown)}'
            )
        self._env, self._on_unknown = env, on_unknown
        self._given_actions = None if actions is None else list(actions)
        self._numbered = state is None
        self._checked: tuple[str, list[Any]] = ("", [])  # the table, and the environment's transitions
        self.start, self.size = int(space.start), int(space.n)
        self.state, self.progress = StateFunction(state), progress
        self.options = {**options, "weaken": progress is not None}

    def check(self, shield: object) -> None:
        """Take up the table that `shield` answers from now, or raise if it does not fit."""
        if not isinstance(shield, Calls):
            raise InputError(f"shield must be a Shield.load(path) or a Client, not {quote(shield)}")
        info = shield.info()
        # An environment that draws a new map at each reset replaces its `P`.
        inner = getattr(self._env.unwrapped, "envs", ()) if isinstance(self._env, VectorEnv) else [self._env]
        transitions = [getattr(env.unwrapped, "P", None) for env in inner]
        if info["table"] != self._checked[0] or not all(map(is_, transitions, self._checked[1])):
            remembers = Episode(info, **self.options).table is not None  # it refuses bad options too
            names = self._names(info)
            self._check_on_unknown(info, remembers)
            if self._numbered:
                _check_origin(self._env, info["environment"], self.size)
                _check_wrappers(inner, names, info["actions"])
            self.names, self.remembers = names, remembers
            # Where several of the environment's actions share a name, the first stands for it.
            self.indexes = {name: names.index(name) for name in info["actions"]}
            # The same as arrays: each of the table's columns' position, and each position's column.
            self.positions = np.array(list(self.indexes.values()))
            self.named = np.array([name is not None for name in names])
            self.columns = np.array([0 if name is None else info["actions"].index(name) for name in names])
            self._checked = info["table"], transitions
        self.shield, self.info = shield, info

    def confirm(self, table: str) -> None:
        """Raise unless an answer from `table` may be acted on."""
        if table != self._checked[0]:
            self.check(self.shield)
            if table != self._checked[0]:
                raise ShieldError("the daemon's table changed again while it was being checked")

    def begin(self) -> Episode:
        return Episode(self.info, self.ask, **self.options)

    def forgives(self, error: RequestError) -> bool:
        """Whether `on_unknown` answers in place of this refusal."""
        return error.code == "unknown_state" and self._on_unknown != "raise"

    def ask(self, state: Any, action: str | None, **options: Any) -> Decision:
        try:
            decision = self.shield.filter(state, action, **options)
        except RequestError as error:
            if not self.forgives(error):
                raise
            self.check(self.shield)  # the cause may be a reload
            allowed = self.info["actions"] if self._on_unknown == "allow" else self._on_unknown
            return Decision(UNKNOWN, list(allowed), {}, False, self.info["table"], dict(self.info["rule"]))
        self.confirm(decision.table)
        return decision

    def index(self, action: Any) -> int:
        """An action's position in the action space."""
        if type(action) is not int:
            array = np.asarray(action)
            action = array.item() if array.size == 1 else action
        if not isinstance(action, int | float) or action not in range(self.start, self.start + self.size):
            raise InputError(f"action {quote(action)} is not in the action space")
        return int(action) - self.start

    def corrected(self, decision: Decision, index: int) -> int:
        """The action to execute for a proposed one, both as positions."""
        if self.names[index] in decision.allowed:
            return index
        return self.indexes[decision.action or decision._replacement()]

    def mask(self, decision: Decision | None) -> list[bool]:
        """With no decision the episode is over; samplers would take an empty mask without a word."""
        return [decision is None or name in decision.allowed for name in self.names]

    def _names(self, info: dict[str, Any]) -> list[str | None]:
        """The table's name for each of the environment's actions."""
        known = info["actions"]
        # Other tables order their actions by themselves, and a wrong guess would allow the wrong ones.
        if (self._numbered or self._given_actions is None) and not info.get("environment"):
            raise InputError(
                f"give state, a function from an observation to a state such as {info['example']},"
                f" and actions, the names {known} in the environment's order"
            )
        names = list(known) if self._given_actions is None else self._given_actions
        # A risk counts on the safest actions following, so the agent must be able to take them all.
        if (
            len(names) != self.size
            or any(name is not None and name not in known for name in names)
            or any(name not in names for name in known)
        ):
            raise InputError(
                f"the environment's {self.size} actions must be the shield's, each once or more, or None:"
                f" {quote(known)}" + ("" if self._given_actions is None else f", not {quote(names)}")
            )
        return names

    def _check_on_unknown(self, info: dict[str, Any], remembers: bool) -> None:
        if remembers and self._on_unknown != "raise":
            raise InputError('a monitor or a budget must see every state, so on_unknown must be "raise"')
        if not isinstance(self._on_unknown, str):
            for name in self._on_unknown:
                if name not in info["actions"]:
                    raise InputError(f"on_unknown: no action {quote(name)}; known: {quote(info['actions'])}")


def _check_wrappers(envs: Sequence[Any], names: list[str | None], known: list[str]) -> None:
    """A table from `compile_env` describes the bare environment. `envs` is empty if they are out of sight."""
    changing = []
    for env in envs:
        while isinstance(env, gymnasium.Wrapper):
            transforms = isinstance(env, gymnasium.ActionWrapper | gymnasium.ObservationWrapper)
            if transforms or type(env).__name__ in _REPEATERS:
                changing.append(type(env).__name__)
            env = env.env
    if changing:
        warnings.warn(
            f"{changing[0]} is between the shield and the environment, and the table knows nothing of it; "
            "shield first and wrap later",
            stacklevel=2,
        )
    elif names != known:
        message = f"this environment's actions are in the order {quote(known)}, not {quote(names)}"
        if envs:
            raise InputError(f"{message}; leave `actions` out")
        warnings.warn(message, stacklevel=2)


def _check_origin(env: Any, expected: str, actions: int) -> None:
    """Observations stand for a table's states only in the environment that it was compiled from."""
    if isinstance(env, VectorEnv):
        space, inner = env.single_observation_space, cast(Any, env.unwrapped)
        known = hasattr(inner, "call") and all(inner.call("has_wrapper_attr", "P"))
        tables = inner.get_attr("P") if known else [None]
    else:
        space, tables = env.observation_space, [getattr(env.unwrapped, "P", None)]
    if not isinstance(space, gymnasium.spaces.Discrete):
        raise InputError(
            f"observations are {space}, not states' numbers; give state, or shield first and wrap later"
        )
    try:
        same = all(fingerprint(table, int(space.n), actions) == expected for table in tables)
    except (LookupError, TypeError, ValueError):
        same = False
    if not same:
        raise InputError(
            "the table was compiled from an environment with other transitions; run compile_env on this one, "
            "or give state to say how its observations map to the table's states"
        )
