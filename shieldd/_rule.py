"""The rule: from risks to allowed actions. Pure, and the only place that grants permission.

The result is never empty, and no action over `guarantee` is in it while one under it exists.
`allow` and `allow_packed` are one rule, for one state and for an array of them.
"""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

# Risks that are equal on paper differ after rounding; within this factor they count as ties.
TIE: Final = 1 + 1e-6


def allow(
    risks: Sequence[float], worst: Sequence[float] | None, rule: dict[str, float]
) -> tuple[list[int], bool]:
    """The indexes of the allowed actions, and whether they are a fallback because none passed."""
    delta = rule["delta"]
    bound = (min(risks) + rule["slack"]) * TIE
    cap = rule["max_risk"] * TIE
    candidates: Sequence[int] = range(len(risks))
    if worst is not None:
        candidates = [i for i in candidates if worst[i] <= rule["guarantee"] * TIE]
    passed = []
    for i in candidates:
        if delta * risks[i] <= bound and risks[i] <= cap:
            passed.append(i)
    if passed:
        return passed, False
    candidates = candidates or range(len(risks))
    least = min(risks[i] for i in candidates) * TIE
    return [i for i in candidates if risks[i] <= least], True


def allow_packed(
    risks: NDArray[np.float64], worst: NDArray[np.float64] | None, rule: dict[str, float]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """`allow` for each row of `risks`, where NaN marks an action that is not available."""
    available = ~np.isnan(risks)
    candidates = available if worst is None else available & (worst <= rule["guarantee"] * TIE)
    bound = (np.fmin.reduce(risks, axis=1, keepdims=True) + rule["slack"]) * TIE
    passed = candidates & (rule["delta"] * risks <= bound) & (risks <= rule["max_risk"] * TIE)
    fallback: Any = ~passed.any(axis=1, keepdims=True)
    candidates = np.where(candidates.any(axis=1, keepdims=True), candidates, available)
    least = np.where(candidates, risks, np.inf).min(axis=1, keepdims=True) * TIE
    return np.where(fallback, candidates & (risks <= least), passed), fallback[:, 0]


def weaken(settings: dict[str, float], stalled: int) -> tuple[float, float]:
    """Delta and slack after `stalled` steps without progress. Never stricter than they were."""
    steps = stalled // settings["patience"]
    delta, slack = settings["delta"], settings["slack"]
    return (
        min(delta, max(delta - steps * settings["delta_step"], settings["delta_floor"])),
        max(slack, min(slack + steps * settings["slack_step"], settings["slack_ceiling"])),
    )
