"""A shield's answers, as Python programs see them."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from shieldd._errors import ShieldError
from shieldd._rule import replacement
from shieldd._tables.lookup import STATUSES

_Answer = TypeVar("_Answer", bound="Decision | Steering")


@dataclass(frozen=True)
class Decision:
    """The answer to `filter`: which actions may be taken in one state, and why.

    Attributes:
        status: `"ok"`; `"fallback"` if no action passed the rule, so the safest are allowed;
            `"unsafe"` if the state already is; `"unshielded"` if the shield does not decide there.
        allowed: The names of the actions that may be taken. Never empty.
        risk: Each available action's chance of leading to an unsafe state, if the safest actions
            follow it. Empty when unshielded.
        exact: False where the risks are only bounds: lower ones, unless `info()["risks"]` is `"upper"`.
        table: Identifies the table that answered.
        rule: The values of the rule that applied.
        action: The action to take, if one was proposed.
        overridden: Whether `action` differs from the proposal.
        worst: With `worst_case`, upper bounds on the risks whatever the controller does later.
        goal: In goal mode `"guide"`, each action's best chance of reaching the goal safely.
        monitor: With a safety formula, what the next request must carry. An `Episode` does that.
        upper: Upper bounds on the risks, if the table has them. `max_risk` binds these.
        estimate: Values between `risk` and `upper`. `delta` and `slack` rank by these, if given.
        crash: Where every risk is 1, the chances by which the fallback was chosen, if the table
            can still tell the actions apart.
        drift: If the request had `before`, how many `moves` were judged, how many were `surprises`
            or even `impossible`, and how many surprises were `expected`.

    Example:
        >>> decision = shield.filter({"avatar": [5, 5], "adversaries": [[3, 5, "east"]]}, "west")
        >>> decision.overridden, decision.action in decision.allowed
        (True, True)
    """

    status: str
    allowed: list[str]
    risk: dict[str, float]
    exact: bool
    table: str
    rule: dict[str, float]
    action: str | None = None
    overridden: bool = False
    worst: dict[str, float] | None = None
    goal: dict[str, float] | None = None
    monitor: int | None = None
    upper: dict[str, float] | None = None
    estimate: dict[str, float] | None = None
    crash: dict[str, float] | None = None
    drift: dict[str, float] | None = None

    @classmethod
    def _from_reply(cls, reply: Mapping[str, Any]) -> Self:
        return _filled(cls, _DECISION_DEFAULTS, reply)

    def _replacement(self) -> str:
        """The action that the shield gives in place of a blocked proposal."""
        return replacement(vars(self))


@dataclass(frozen=True)
class Steering:
    """The answer to `steer`: the velocity command that a robot may drive.

    Attributes:
        status: `"ok"`; `"fallback"` if no command passed the rule, so this is the safest;
            `"unsafe"` if the robot is in contact already.
        command: The command to drive, in the form of the one proposed.
        overridden: Whether it differs from the one proposed.
        risk: An upper bound on the chance of contact within the look-ahead, if the best escape
            plan follows `command`.
        proposed_risk: The same for the command proposed.
        table: Identifies the table that answered.
        rule: The values of the rule that applied.
        plan: If asked for, that escape's whole path as `[t, x, y]`, in seconds and metres.
        drift: As in a `Decision`.

    Example:
        >>> state = {"pose": [0, 0, 0], "velocity": [1, 0], "people": [[1.5, 0, 0, 0]]}
        >>> robot.steer(state, [1.0, 0.0]).overridden
        True
    """

    status: str
    command: list[float]
    overridden: bool
    risk: float
    proposed_risk: float
    table: str
    rule: dict[str, float]
    plan: list[list[float]] | None = None
    drift: dict[str, float] | None = None

    @classmethod
    def _from_reply(cls, reply: Mapping[str, Any]) -> Self:
        return _filled(cls, _STEERING_DEFAULTS, reply)


def _defaults(kind: Any) -> dict[str, Any]:
    return {field.name: field.default for field in fields(kind) if field.default is not MISSING}


def _filled(kind: type[_Answer], defaults: dict[str, Any], reply: Mapping[str, Any]) -> _Answer:
    """A frozen dataclass sets its fields one by one, which takes longer than the decision did."""
    values, known = {**defaults, **reply}, kind.__dataclass_fields__
    values.pop("ok", None)
    values.pop("id", None)
    if values.keys() != known.keys():  # a newer daemon may send more
        values = {key: values[key] for key in known if key in values}
        if len(values) != len(known):
            raise ShieldError("the peer does not answer as shieldd does; check the endpoint")
    answer = object.__new__(kind)
    object.__setattr__(answer, "__dict__", values)
    return answer


_DECISION_DEFAULTS, _STEERING_DEFAULTS = _defaults(Decision), _defaults(Steering)
_STATUS_NAMES = np.array(STATUSES)


@dataclass(frozen=True, eq=False)
class PackedDecisions:
    """The answer to `filter_packed`: many decisions as read-only arrays.

    Each attribute means what it does in a `Decision`. The arrays have a row for each state. Those
    about actions have a column for each of `info()["actions"]`, and hold NaN where the action is
    not available or the state is unshielded.

    Example:
        >>> packed = shield.filter_packed([[5, 5, 3, 5, 2], [1, 1, 9, 1, 0]])
        >>> packed.allowed.shape == (2, len(shield.info()["actions"]))
        True
    """

    status: NDArray[np.str_]
    allowed: NDArray[np.bool_]
    risk: NDArray[np.float32]
    exact: NDArray[np.bool_]
    table: str
    rule: dict[str, float]
    monitor: NDArray[np.int32] | None = None
    upper: NDArray[np.float32] | None = None
    estimate: NDArray[np.float32] | None = None
    crash: NDArray[np.float32] | None = None

    @classmethod
    def _from_reply(cls, reply: Mapping[str, Any]) -> Self:
        return cls(
            status=_STATUS_NAMES[np.frombuffer(reply["status"], np.uint8)],
            allowed=np.frombuffer(reply["allowed"], np.bool_).reshape(reply["shape"]),
            exact=np.frombuffer(reply["exact"], np.bool_),
            table=reply["table"],
            rule=reply["rule"],
            monitor=np.frombuffer(reply["monitor"], "<i4") if "monitor" in reply else None,
            **{
                key: np.frombuffer(reply[key], "<f4").reshape(reply["shape"])
                for key in ("risk", "upper", "estimate", "crash")
                if key in reply
            },
        )
