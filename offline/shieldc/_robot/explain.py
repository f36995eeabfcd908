"""What a robot's table holds, and why it answers as it does."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, Final

from shieldc._inspect.wording import aligned, show_pairs, show_risk, show_text
from shieldd._answer.decider import Decider
from shieldd._errors import InputError
from shieldd._rule import CERTAIN
from shieldd._tables.container import Table
from shieldd._tables.robot.lookup import RobotLookup
from shieldd._tables.robot.planner import BLOCKED, STEP
from shieldd._tables.robot.state import read_velocity

_MAX_LISTED: Final = 8  # people; --json has them all
_STATUSES: Final = {
    "ok": "ok",
    "fallback": "fallback: no command passes the rule, so this is the safest",
    "unsafe": "unsafe: the robot is in contact already, so every risk is 1",
}


def count_contents(table: Table) -> dict[str, Any]:
    header, arrays = table.header, table.arrays
    field = None
    if header["walls"]:
        rows, columns = arrays["walls"].shape
        field = {"columns": columns - 1, "rows": rows - 1, "resolution": header["walls"]["resolution"]}
    return {
        "walker": header["people"]["walker"],
        "class_speeds": arrays["class_speeds"].tolist(),
        "held": round(header["held_steps"] * STEP, 6),
        "candidates": len(arrays["candidates"]) + 2,  # with the proposal and stopping
        "escapes": len(arrays["escapes"]),
        "wall_field": field,
    }


def contents_rows(contents: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "robot", show_pairs(contents["robot"])
    speeds = ", ".join(map(show_text, contents["class_speeds"]))
    yield "people", f"radius {contents['people']['radius']:g} m, in classes from {speeds} m/s"
    yield "walker", show_text(contents["walker"])
    field = contents["wall_field"]
    yield "walls", "{columns:,} x {rows:,} pixels of {resolution:g} m".format(**field) if field else "none"
    yield "horizon", f"{contents['horizon']:g} s, with a command held until {contents['held']:g} s"
    yield "plans", "{candidates} commands, each with {escapes} escapes".format(**contents)
    yield "command", json.dumps(contents["example_command"])


def explain_steering(decider: Decider, state: Any, request: Mapping[str, Any]) -> dict[str, Any]:
    """The `steer` reply, with the proposal's own plan and whatever makes that risky."""
    lookup, rule = decider.lookup, dict(request)
    assert isinstance(lookup, RobotLookup)
    for key in ("action", "monitor"):
        if key in rule:
            raise InputError(f"--{key} is not for a robot's table; propose a velocity with --command")
    asked = rule.pop("command", decider.table.header["example_command"])
    reply = decider.steer(state, asked, rule | {"plan": True})
    del reply["ok"]

    drive, search = lookup.drive, lookup.new_search()
    planner, proposal = search.planner, drive.clamp(*read_velocity(asked, "command", drive.holonomic))
    planner.begin(state)
    walls_block = planner.price(*proposal, BLOCKED) == BLOCKED
    proposed_plan = planner.path(*proposal, planner.escape)
    search.correct(proposal, reply["rule"]["delta"], reply["rule"]["slack"], reply["rule"]["max_risk"])
    leads_away = search.leads_away
    planner.begin(state)
    search.correct(proposal, 1.0, 0.0, 1.0)  # the strictest rule has to find the very best

    causes: list[dict[str, Any]] = []
    for key in () if walls_block else ("people", "newcomers"):
        for index, person in enumerate(state.get(key, ())):
            planner.begin(state | {"people": [], "newcomers": []} | {key: [person]})
            if risk := min(planner.price(*proposal, BLOCKED), 1.0):
                causes.append({"who": f"{key}[{index}]", "risk": risk})
    return reply | {
        "state": state,
        "proposed": asked,
        "clamped": drive.on_the_wire(proposal),
        "proposed_plan": proposed_plan,
        "walls_block": walls_block,
        "leads_away": leads_away,
        "best": search.best,
        "causes": sorted(causes, key=lambda cause: -cause["risk"]),
    }


def show_command(command: list[float]) -> str:
    return f"[{', '.join(f'{value:.3g}' for value in command)}]"


def explanation_lines(found: Mapping[str, Any], info: Mapping[str, Any]) -> Iterator[str]:
    facts = [
        ("state", json.dumps(found["state"])),
        ("status", _STATUSES[found["status"]]),
        ("risks", f"upper bounds, horizon {info['horizon']:g} s"),
        ("rule", show_pairs(found["rule"])),
    ]
    yield from aligned(facts)
    yield ""
    rows = [("proposed", f"{show_command(found['proposed'])}, risk {show_risk(found['proposed_risk'])}")]
    rows += [("", f"  {reason}") for reason in _reasons(found)]
    verdict = "overridden" if found["overridden"] else "unchanged"
    rows.append(("drive", f"{show_command(found['command'])}, risk {show_risk(found['risk'])} ({verdict})"))
    yield from aligned(rows)


def _reasons(found: Mapping[str, Any]) -> Iterator[str]:
    risk, rule, causes = found["proposed_risk"], found["rule"], found["causes"]
    if found["clamped"] != found["proposed"]:
        yield f"it is beyond the robot's limits, and counts as {show_command(found['clamped'])}"
    if found["walls_block"]:
        yield "held, it leaves the robot no room to stop short of a wall or a keep-out zone"
    elif found["leads_away"]:
        yield "it passes because it leads away from those who are too near already"
    elif found["status"] == "fallback" and risk >= CERTAIN:
        yield "a risk of 1 never passes, whatever the rule"
    elif found["status"] != "unsafe":
        value, limit = rule["delta"] * risk, found["best"] + rule["slack"]
        relation = "above" if value > limit else "within"
        yield f"delta * risk = {show_risk(value)} is {relation} best + slack = {show_risk(limit)}"
        if risk > rule["max_risk"]:
            yield f"risk = {show_risk(risk)} is above max_risk = {show_risk(rule['max_risk'])}"
    for cause in causes[:_MAX_LISTED]:
        yield f"from {cause['who']} alone: {show_risk(cause['risk'])}"
    if len(causes) > _MAX_LISTED:
        yield f"and {len(causes) - _MAX_LISTED} smaller causes"
