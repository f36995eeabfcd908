"""What commands ask a table about: a state, and the rule to judge it by."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from shieldd._errors import InputError

TablePath = Annotated[Path, Argument(metavar="TABLE", help="A table from `shieldc compile`.")]
State = Annotated[
    str | None,
    Argument(metavar="STATE", help="JSON as in a request, or - to read it (default: the table's example)."),
]
Delta = Annotated[float | None, Option(help="Rule: allow if delta * risk <= best + slack.")]
Slack = Annotated[float | None, Option(help="Rule: see --delta.")]
MaxRisk = Annotated[float | None, Option(help="Rule: allow no action with more risk.")]
Guarantee = Annotated[float | None, Option(help="Rule: allow no action with more worst-case risk.")]
Stalled = Annotated[int | None, Option(help="Steps without progress, which weaken delta and slack.")]


def parse_state(text: str | None, example: Any) -> Any:
    if text is None:
        return example
    try:
        # Given bytes, `json` detects UTF-16 and a byte-order mark.
        return json.loads(sys.stdin.buffer.read() if text == "-" else text)
    except (ValueError, RecursionError) as error:
        like = f", like '{json.dumps(example)}'" if example else ""
        raise InputError(f"the state is not JSON: {error}; write it in single quotes{like}") from None


def given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
