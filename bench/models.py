"""Public models: every row of their index against Storm, and the speed of the largest."""

import csv
import statistics
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack
import numpy as np
import stormpy

import shieldc
from bench.report import Figure, main, timed_process
from shieldd import Shield
from shieldd._answer.decider import Decider
from shieldd._answer.handler import Handler

LARGEST = "wlan_dl.2.prism"
STORM_ALONE = """
import sys, stormpy
program, _ = stormpy.instantiate_constants(stormpy.parse_prism_program(sys.argv[1]), sys.argv[2])
formula = stormpy.parse_property(f"Pmin=? [F {sys.argv[3]}]", program)
stormpy.model_checking(stormpy.build_model(program, [formula]), formula).get_value(0)
"""


def run(data: Path | None) -> list[Figure]:
    if data is None:
        return []
    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    with (data / "models/index.tsv").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t", quoting=csv.QUOTE_NONE))
    rows = [row for row in rows if "initial-states" not in row["features"]]
    with TemporaryDirectory() as scratch:
        table = Path(scratch, "model.shield")
        largest = next(row for row in rows if row["file"] == LARGEST)
        return [*_speed(data / "models" / LARGEST, largest, table), *_accuracy(data / "models", rows, table)]


def _speed(model: Path, row: dict[str, str], table: Path) -> list[Figure]:
    flags = ["--constants", row["constants"], "--unsafe", row["unsafe"], "--horizon", "inf", "-o", table]
    alone, ours = [], []
    for _ in range(3):
        alone.append(
            timed_process([sys.executable, "-c", STORM_ALONE, model, row["constants"], row["unsafe"]])[0]
        )
        ours.append(timed_process([sys.executable, "-m", "shieldc", "compile", model, *flags])[0])

    blocks, started = sys.getallocatedblocks(), time.perf_counter()
    decider = Decider.load(table)
    loading, blocks = time.perf_counter() - started, sys.getallocatedblocks() - blocks

    handle, seconds = Handler({"model": decider}).handle, []
    for request in _requests(decider, 200_000):
        started = time.perf_counter()
        reply = handle(request)
        seconds.append(time.perf_counter() - started)
        assert msgpack.unpackb(reply)["ok"]

    name = f"wlan_dl.2 ({decider.info()['states']:,} states)"
    compiling = (
        "Compile times are the best of three runs of a whole process, with horizon inf. "
        "The baseline is stormpy alone, building the model and checking it."
    )
    asking = "The handler goes from request bytes to reply bytes, for states drawn at random from the table."
    return [
        Figure(f"{name}: compile", min(ours), "s", 2, method=compiling, baseline=("stormpy's", min(alone))),
        Figure("wlan_dl.2: table", table.stat().st_size / 1e6, "MB"),
        Figure("wlan_dl.2: load and check", loading, "s", at_most=1),
        Figure("wlan_dl.2: Python objects made by loading", blocks, at_most=10_000),
        Figure(
            "wlan_dl.2: handler, median", statistics.median(seconds) * 1e6, "µs", at_most=15, method=asking
        ),
    ]


def _requests(decider: Decider, count: int) -> list[bytes]:
    """This model's keys fit in one word, and its variables are all integers."""
    variables = decider.info()["variables"]
    keys = np.random.default_rng(0).choice(decider.table.arrays["keys"][:, 0], count).astype(np.int64)
    digits = np.column_stack(np.unravel_index(keys, [v["high"] - v["low"] + 1 for v in variables]))
    states = (
        {v["name"]: v["low"] + digit for v, digit in zip(variables, row, strict=True)}
        for row in digits.tolist()
    )
    return [msgpack.packb({"op": "filter", "state": state}) for state in states]


def _accuracy(folder: Path, rows: list[dict[str, str]], table: Path) -> list[Figure]:
    errors: dict[str, list[float]] = {"inf": [], "10": [], "worst": []}

    def compare(what: str, chances: dict[str, float], expected: float) -> None:
        errors[what].append(abs(min(chances.values()) - expected) / max(expected, sys.float_info.min))

    for row in rows:
        pairs = (pair.split("=") for pair in row["constants"].split(",") if pair)
        constants = {name: {"true": True, "false": False}.get(value, value) for name, value in pairs}
        for horizon, column in ((10, "pmin_unsafe_within_10"), ("inf", "pmin_unsafe")):
            keys = {"constants": constants, "unsafe": row["unsafe"], "horizon": horizon}
            shieldc.compile(folder / row["file"], table, worst_case=horizon == "inf", **keys)
            shield = Shield.load(table)
            decision = shield.filter(shield.info()["example"])
            compare(str(horizon), decision.risk, float(row[column]))
        compare("worst", decision.worst, _least_worst_case(folder / row["file"], row))

    method = (
        f"Errors are the largest relative ones at the initial state, over the {len(rows)} rows of the "
        "index that have one. Worst cases are compared with stormpy's Pmax on the model as it builds it."
    )
    titles = {"inf": "least risk, horizon inf", "10": "least risk, horizon 10", "worst": "least worst case"}
    return [
        Figure(f"Public models: error of the {title}", max(errors[key]), at_most=1e-5, method=method)
        for key, title in titles.items()
    ]


def _least_worst_case(path: Path, row: dict[str, str]) -> float:
    text = f"Pmax=? [F {row['unsafe']}]"
    if path.suffix == ".drn":
        model, formula = stormpy.build_model_from_drn(path), stormpy.parse_property(text)
    else:
        if path.suffix == ".jani":
            program, _ = stormpy.parse_jani_model_from_string(path.read_text("utf-8-sig"))
        else:
            program = stormpy.parse_prism_program(path)
        program, (formula,) = stormpy.instantiate_constants(
            program, row["constants"], stormpy.parse_property(text, program)
        )
        model = stormpy.build_model(program, [formula])
    worst = stormpy.model_checking(model, formula).get_value_vector()
    choices = model.transition_matrix.get_rows_for_group(model.initial_states[0])
    return min(sum(e.value * worst[e.column] for e in model.transition_matrix.get_row(c)) for c in choices)


if __name__ == "__main__":
    main(run)
