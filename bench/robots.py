"""A robot among recorded people: contacts beside simpler filters, calibration, tracking and drift."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure as Chart

import shieldc
from bench.decisions import ROBOT
from bench.report import Figure, main, timed_compile
from shieldc._behavior.tracks import read_tracks
from shieldc._drift import check_drift
from shieldd import Shield
from shieldd.ros._frames import Odometry
from shieldd.ros._gate import Gate, Parameters
from shieldd.ros._people import Sighting
from shieldlab._crossing import describe
from shieldlab._crowd import TICK, Crowd
from shieldlab._filters import approach, constant_velocity, shielded, unfiltered
from shieldlab._trip import PATIENCE, choose_trips, drive, summarize

SCENES, RECORDINGS = ("hotel", "zara01", "students01"), ("hotel", "zara01", "zara03", "students01")
TRIPS, CALIBRATION_TRIPS = 400, 150
SLACKS, MARGINS = (0.3, 0.15, 0.05, 0.02), (0.0, 0.1, 0.2, 0.35, 0.5)
RISK_BINS = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0001])
DEFAULT, SLOW, TRACKED = "shieldd", 'shieldd, `correction = "slow"`', "shieldd, tracking from bare positions"
LISTED = ("no filter", "Nav2's approach rule", "constant velocity + 0.2 m", DEFAULT, SLOW, TRACKED)
METHOD = (
    f"[The crossing study](case-studies.md#crossing-a-crowd) with examples/robot.toml, {TRIPS} trips a row, "
    "so a share of 0.02 is good to about 0.007. The table's shields have the bundled walker, which was "
    "fitted to these scenes. The charts and the figures marked *unseen* use a walker learned from the "
    "other recordings; only its thinly sampled classes lean on the bundled one."
)
CURVES = (
    f"Curves: shieldd at each `slack` of {SLACKS}, and constant velocity at each margin of {MARGINS} m. A "
    f"trip that does not arrive counts as {PATIENCE:g} s. Constant velocity's contact is read off its "
    "curve at the same seconds a trip."
)
CALIBRATION = (
    f"Calibration: every plan returned in {CALIBRATION_TRIPS} trips is laid over where the people of its "
    "request really went. States that were in contact already are left out."
)


def _through_the_node(shield: Shield):
    """A filter for one trip that sees positions alone, as the ROS node does."""
    gate, clock = Gate(shield, Parameters(drift=False)), count(0.0, TICK)

    def correct(state, command):
        now, (forward, turn) = next(clock), state["velocity"]
        gate.trail.add(Odometry(now, "odom", "base", tuple(state["pose"]), (forward, 0.0, turn)))
        gate.watch.add(Sighting(now, "odom", np.reshape(state["people"], (-1, 4))[:, :2]), now)
        verdict = gate.filter(now, (command[0], 0.0, command[1]))
        assert verdict.stopped is None, verdict.stopped
        return verdict.command[::2]

    return correct


def _names() -> list[str]:
    return [
        *dict.fromkeys(
            [*LISTED, *(f"constant velocity + {m} m" for m in MARGINS), *(f"slack {s}" for s in SLACKS)]
        )
    ]


def _cross(folder: Path, recording: Path, name: str) -> dict:
    crowd, shield = Crowd(recording.stem, read_tracks(recording)[0]), Shield.load(folder / "steer.shield")
    info, words = shield.info(), name.split()
    if words[0] == "slack":
        correct = shielded(Shield.load(folder / f"{crowd.name}.shield"), slack=float(words[1]))
    elif words[0] == "constant":
        correct = constant_velocity(info, float(words[-2]))
    else:
        simple = {
            LISTED[0]: unfiltered,
            LISTED[1]: approach(info),
            SLOW: shielded(Shield.load(folder / "slow.shield")),
        }
        correct = simple.get(name, shielded(shield))
    trips = choose_trips(crowd, TRIPS, seed=0)
    runs = (
        drive(crowd, trip, info, _through_the_node(shield) if name == TRACKED else correct) for trip in trips
    )
    return {"crowd": crowd.name, "filter": name, **summarize(runs)}


def _calibrate(folder: Path, recording: Path) -> np.ndarray:
    """[bin] -> plans, the sum of their risks, and how many of them would have had contact."""
    crowd = Crowd(recording.stem, read_tracks(recording)[0])
    shield, answers = Shield.load(folder / f"{crowd.name}.shield"), []
    info, totals = shield.info(), np.zeros((len(RISK_BINS) - 1, 3))
    contact = info["robot"]["radius"] + info["people"]["radius"]

    def correct(state, command):
        answers.append(shield.steer(state, command, plan=True))
        return answers[-1].command

    for trip in choose_trips(crowd, CALIBRATION_TRIPS, seed=1):
        answers.clear()
        for step, answer in zip(list(drive(crowd, trip, info, correct)), answers, strict=False):
            frame, plan, touched = crowd.frames[step.tick], np.array(answer.plan)[:, 1:], False
            gaps = np.hypot(*(frame.motion[:, :2] - plan[0]).T)
            if answer.status == "unsafe" or (gaps < contact).any():
                continue
            for first, path in (crowd.paths[person] for person in frame.path[gaps < 10]):
                ahead = path[step.tick - first :][: len(plan)]
                touched = touched or np.hypot(*(ahead - plan[: len(ahead)]).T).min() < contact
            totals[np.searchsorted(RISK_BINS, answer.risk, "right") - 1] += 1, answer.risk, touched
    return totals


def _curve(rows: dict, scene: str, names) -> np.ndarray:
    """Mean seconds with the trips that did not arrive, and the share with contact."""
    own = [rows[scene, name] for name in names]
    seconds = [row["arrived"] * row["seconds"] + (1 - row["arrived"]) * PATIENCE for row in own]
    return np.array([seconds, [row["contact"] for row in own]])


def _curves(rows: dict, scene: str) -> dict[str, np.ndarray]:
    return {
        "shieldd, by slack": _curve(rows, scene, [f"slack {slack}" for slack in SLACKS]),
        "constant velocity, by margin": _curve(
            rows, scene, [f"constant velocity + {margin} m" for margin in MARGINS]
        ),
        "Nav2's approach rule": _curve(rows, scene, LISTED[1:2]),
        "no filter": _curve(rows, scene, LISTED[:1]),
    }


def _draw(rows: dict, calibration: dict, folder: Path) -> None:
    chart = Chart((9, 3.3), layout="constrained")
    for scene, axes in zip(SCENES, chart.subplots(1, len(SCENES), sharey=True), strict=True):
        looks = zip(("#1f62d0", "#e08a00", "#7b2fa8", "0.4"), "osDx", strict=True)
        for (label, curve), (color, marker) in zip(_curves(rows, scene).items(), looks, strict=True):
            axes.plot(*curve, marker=marker, color=color, label=label)
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.4)
        axes.set_yticks(ticks := [0, 0.01, 0.03, 0.1, 0.3, 1], [f"{100 * tick:g} %" for tick in ticks])
        axes.set(title=scene, xlabel="seconds a trip", ylim=(-0.001, 1))
    chart.axes[0].set_ylabel("trips with contact")
    chart.legend(
        *chart.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    chart.savefig(folder / "crossing.png", dpi=100)

    chart = Chart((5, 3.8), layout="constrained")
    axes = chart.add_subplot(
        xscale="log", yscale="log", xlabel="mean reported risk", ylabel="share that would have had contact"
    )
    for (scene, totals), color in zip(calibration.items(), ("#1f62d0", "#e08a00", "#7b2fa8"), strict=True):
        plans, risks, contacts = totals[totals[:, 2] > 0].T
        axes.plot(risks / plans, contacts / plans, marker="o", color=color, label=scene)
    axes.plot([1e-4, 1], [1e-4, 1], color="0.4", linestyle="--", label="as reported; below is cautious")
    axes.legend(frameon=False)
    chart.savefig(folder / "calibration.png", dpi=100)


def _scene_figures(scene: str, rows: dict, calibration: np.ndarray, drift: dict) -> Iterator[Figure]:
    ours, theirs, *_ = _curves(rows, scene).values()
    for slack, (seconds, contact) in zip(SLACKS, ours.T, strict=True):
        if slack in (0.15, 0.05):
            rival = np.interp(seconds, *theirs[:, np.argsort(theirs[0])])
            what = f"{scene}, unseen: trips with contact at `slack` {slack}"
            yield Figure(what, contact, "", 1, method=CURVES, baseline=("constant velocity's", rival))
    (plans, _, low), (many, risks, contacts) = calibration[0], calibration[1:].sum(axis=0)
    what, observed = f"{scene}, unseen: mean risk of the plans above 0.003", contacts / many
    yield Figure(what, risks / many, "", 5, 1, CALIBRATION, baseline=("the observed", observed))
    yield Figure(f"{scene}, unseen: contact among plans below 0.003", low / plans, at_most=0.003)
    expected = "the expected", drift["expected"]
    yield Figure(f"{scene}, unseen: surprising moves", drift["surprises"], baseline=expected)
    yield Figure(f"{scene}, unseen: drift alarms", len(drift["findings"]), at_most=0)


def run(data: Path | None, pictures: Path | None) -> list[Figure | str]:
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor() as pool:
        folder = Path(name)
        seconds, _, size = timed_compile([ROBOT], folder / "steer.shield")
        parts = [
            Figure("Compiling the table", seconds, "s", 20, method=METHOD),
            Figure("Its size", size, "MB", 20),
        ]
        if data is None:
            return parts
        files = {scene: data / f"crowds/{scene}.csv" for scene in RECORDINGS}
        shieldc.compile(ROBOT, folder / "slow.shield", correction="slow")
        for scene in SCENES:
            shieldc.learn([path for own, path in files.items() if own != scene], output=folder / "w.json")
            shieldc.compile(ROBOT, folder / f"{scene}.shield", behavior=folder / "w.json")
        calibrating = {scene: pool.submit(_calibrate, folder, files[scene]) for scene in SCENES}
        crossing = {
            (s, name): pool.submit(_cross, folder, files[s], name) for s in SCENES[::-1] for name in _names()
        }
        rows = {key: future.result() for key, future in crossing.items()}
        calibration = {scene: future.result() for scene, future in calibrating.items()}
        for scene in SCENES:
            drift = check_drift([files[scene]], folder / f"{scene}.shield", ())
            parts += _scene_figures(scene, rows, calibration[scene], drift)
    if pictures:
        _draw(rows, calibration, pictures)
    return [
        describe([rows[scene, name] for scene in SCENES for name in LISTED]),
        "![Trips with contact against seconds a trip, for each scene and filter](crossing.png)",
        "![The share of plans with contact against their reported risk](calibration.png)",
        *parts,
    ]


if __name__ == "__main__":
    main(run, draws=True)
