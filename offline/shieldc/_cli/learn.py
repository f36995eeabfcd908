"""`shieldc learn`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from shieldc._cli import recording
from shieldc._cli.output import Json, show
from shieldc._cli.question import given
from shieldd._errors import quote

_LISTED = 20  # zones printed; --json has them all


def learn(
    context: typer.Context,
    traces: Annotated[list[Path], typer.Argument(metavar="TRACES...", help="CSV, JSON Lines or ROS bags.")],
    output: Annotated[Path, Option("--output", "-o", help="The behavior file to write.")],
    maps: Annotated[
        list[Path] | None, Option("--map", help="For an arena: one map for all traces, or one for each.")
    ] = None,
    columns: recording.Columns = None,
    frame_rate: recording.FrameRate = None,
    topic: recording.Topic = None,
    fixed_frame: recording.FixedFrame = None,
    window: Annotated[
        float | None,
        Option(help="Tracks: seconds over which your tracker measures a velocity (default 0.4)."),
    ] = None,
    position_noise: Annotated[
        float | None, Option(help="Tracks: metres of noise that it adds to this recording's (default 0.03).")
    ] = None,
    velocity_noise: Annotated[float | None, Option(help="Tracks: the same in m/s (default 0.05).")] = None,
    zones: Annotated[
        str | None,
        Option(metavar="compass|exits|cells", help="What to count by (default: compass; exits on a graph)."),
    ] = None,
    heading: Annotated[bool | None, Option(help="Tell zones apart by the last move (default).")] = None,
    near: Annotated[float | None, Option(help="The avatar is near up to this distance (default 3).")] = None,
    distance: Annotated[
        str | None, Option(metavar="path|manhattan", help="How exits zones measure (default path).")
    ] = None,
    prior: Annotated[float | None, Option(help="Added to every move's count (default 1).")] = None,
    temperature: Annotated[float | None, Option(help="Use a softmax of the frequencies instead.")] = None,
    agent: Annotated[list[str] | None, Option(help="Count only this adversary; may be repeated.")] = None,
    confidence: Annotated[float, Option(help="The chance that all reported errors hold.")] = 0.95,
    error: Annotated[
        float | None, Option(help="Report the samples that this error needs (default 0.05).")
    ] = None,
    cell_size: Annotated[float | None, Option(help="ROS map: a cell's side in metres.")] = None,
    robot_radius: Annotated[float | None, Option(help="ROS map: clearance from walls in metres.")] = None,
    origin_yaw: Annotated[
        str | None, Option(metavar="use|ignore", help="ROS map: turn by the origin's yaw; Nav2 ignores it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Learn how people walk, from tracks in metres, or with --map how an arena's adversaries move.

    Tracks have the columns time, agent, x_m and y_m. An arena's traces have episode, step, agent, x and y.

    Example: shieldc learn tracks.csv -o walkers.json
    """
    from shieldc._compile.learn import learn

    options = given(**context.params | {"agents": agent or None})
    for key in ("traces", "output", "maps", "agent", "as_json"):
        options.pop(key, None)
    report = learn(traces, maps or None, output, **options)
    if as_json:
        show(report, as_json)
    elif maps:
        _describe_behavior(report)
    else:
        _describe_walker(report)


def _describe_walker(report: dict[str, Any]) -> None:
    show({key: report[key] for key in ("output", "tracks", "samples", "warnings")}, as_json=False)
    print(f"\n{'speed from':>10} {'samples':>9}  90 % stray at most, in 2 s")
    for own in report["classes"]:
        speed = "unknown" if own["speed"] is None else f"{own['speed']:.1f} m/s"
        print(
            f"{speed:>10} {own['samples']:9,}  {own['reach']:.2f} m"
            + " (few samples for some times ahead, which are widened)" * own["thin"]
        )
    held = report["held_back"]
    if held["covered"]:
        print(f"\nOn {held['tracks']:,} tracks that were held back from a trial fit:")
        for level, covered in zip(held["levels"], held["covered"], strict=True):
            print(f"  the reach for {100 * level:g} % covered {100 * covered:.1f} %")


def _describe_behavior(report: dict[str, Any]) -> None:
    zones, unseen = sorted(report["zones"], key=lambda zone: zone["samples"]), report["never_seen"]
    facts = {
        "output": report["output"],
        "rows": report["rows"],
        "samples": report["samples"],
        "adversaries": quote(list(report["agents"])),
        "gaps in the steps": report["gaps"],
        "turned back": report["turned_back"],
        "stood still": report["stood_still"],
        "zones seen": len(zones),
        "zones never seen": f"{'' if report['never_seen_complete'] else 'at least '}{len(unseen):,}",
        "warnings": report["warnings"],
    }
    show(facts, as_json=False)
    print(
        f"\nErrors hold together with confidence {report['confidence']:g};"
        f' "more" samples would bring one down to {report["wanted_error"]:g}.'
    )
    print(f"{'samples':>9} {'error':>6} {'more':>9}  zone")
    _list([f"{z['samples']:9,} {z['error']:6.3f} {z['more_samples']:9,}  {z['zone']}" for z in zones])
    if unseen:
        print("\nNever seen, so all moves count as equally likely:")
        _list([f"  {label}" for label in unseen])


def _list(lines: list[str]) -> None:
    print(*lines[:_LISTED], sep="\n")
    if len(lines) > _LISTED:
        print(f"  and {len(lines) - _LISTED:,} more; --json lists them all")
