"""`shieldc audit`."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Option

from shieldc._cli.output import Json, progress, show
from shieldc._cli.question import parse_state
from shieldd._errors import InputError, quote
from shieldd._rule import TIE


def audit(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A table, or a spec (.toml) to compile.")],
    delta: Annotated[
        list[float] | None,
        Option(help="Rule: a delta to audit; may be repeated (default: the table's, in a sweep)."),
    ] = None,
    slack: Annotated[float | None, Option(help="Rule: risk tolerated above the best.")] = None,
    guarantee: Annotated[float | None, Option(help="Rule: the most worst-case risk allowed.")] = None,
    rule_max_risk: Annotated[
        float | None, Option(help="Rule: max_risk, the most risk allowed in one action.")
    ] = None,
    max_risk: Annotated[
        float | None, Option(help="Exit 1 if the worst controller's risk is above this.")
    ] = None,
    steps: Annotated[
        str | None, Option(metavar="N|inf", help="The run's length (default: the horizon).")
    ] = None,
    state: Annotated[
        str | None, Option(metavar="JSON", help="Arena: the start (default: the table's example).")
    ] = None,
    model: Annotated[Path | None, Option(help="Model: its file, if that is not beside the table.")] = None,
    plot: Annotated[
        Path | None, Option(help="Also draw the figures over delta (.png, .svg or .pdf).")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compute the worst risk that any controller can reach behind the shield, and what it blocks.

    Example: shieldc audit rover.toml --delta 1 --max-risk 0.02
    """
    from shieldc._audit.audit import audit as run_audit

    if max_risk is not None and not 0 <= max_risk <= 1:
        raise InputError(f"--max-risk must be a number from 0 to 1, not {max_risk}")
    if plot:
        from shieldc._audit.plot import check_picture, plot_audit

        check_picture(plot)
    given = {"slack": slack, "guarantee": guarantee, "max_risk": rule_max_risk}
    rule = {key: value for key, value in given.items() if value is not None}
    with progress() as watch:
        report = run_audit(source, delta or [], rule, _steps(steps), parse_state(state, None), model, watch)
    if plot:
        plot_audit(report, max_risk, plot)

    worst = max((row for row in report["rows"] if row["checked"]), key=lambda row: row["worst_risk"])
    failed = max_risk is not None and worst["worst_risk"] > max_risk * TIE
    if as_json:
        show(report | ({} if max_risk is None else {"passed": not failed}), as_json)
    else:
        _print(report)
    if max_risk is not None and state is None and isinstance(report["start"], dict):
        print(
            "warning: only runs from the table's example were checked; --state gives yours", file=sys.stderr
        )
    if failed:
        reached = f"at delta {worst['delta']:g} a controller can reach a risk of {worst['worst_risk']:.7g}"
        print(f"{reached}, above {max_risk:g}", file=sys.stderr)
        raise typer.Exit(1)


def _steps(text: str | None) -> int | Literal["inf"] | None:
    from shieldc._spec import MAX_HORIZON

    if text is None or text == "inf":
        return None if text is None else "inf"
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= MAX_HORIZON):
        raise InputError(
            f"--steps must be inf or a whole number from 1 to {MAX_HORIZON:,}, not {quote(text)}"
        )
    return int(text)


def _print(report: dict[str, Any]) -> None:
    rows = report["rows"]
    rule = ", ".join(
        f"{key} {rows[0][key]:g}" for key in ("slack", "max_risk", "guarantee") if key in rows[0]
    )
    show({key.replace("_", " "): report[key] for key in report if key != "rows"} | {"rule": rule}, False)
    print(f"\n{'delta':>6}  {'worst risk':>12}  {'blocked':>8}  {'fallback':>8}")
    for row in rows:
        own = "  <- the table's delta" if row["checked"] and not all(r["checked"] for r in rows) else ""
        print("{delta:>6g}  {worst_risk:>12.7g}  {blocked:>8.1%}  {fallback:>8.1%}".format_map(row) + own)
