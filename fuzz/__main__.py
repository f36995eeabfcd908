"""Runs one target under atheris. Its inputs, crashing ones too, are kept in build/fuzz."""

import argparse
import random
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["shieldd"]):
    import shieldd
    from shieldd._answer.decider import Decider
    from shieldd._answer.handler import Handler
    from tests.invariants import StreamCheck, check_request, check_table

from shieldd._core import DESCRIPTION
from shieldd._tables.container import MALFORMED
from tests.mutations import change_request, change_table
from tests.tables import compile_vector_tables, golden_vectors


def mutate(change: Callable, data: bytes, max_size: int, seed: int) -> bytes:
    rng = random.Random(seed)
    if rng.random() < 0.5:
        with suppress(*MALFORMED):
            return change(data, rng)[:max_size]
    return atheris.Mutate(data, max_size)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m fuzz")
    parser.add_argument("target", choices=("handler", "table", "stream"))
    parser.add_argument("--runs", type=int, default=1_000_000)
    args = parser.parse_args()
    findings = Path("build/fuzz")
    tables, corpus = findings / "tables", findings / args.target
    corpus.mkdir(parents=True, exist_ok=True)
    if not tables.exists():
        tables.mkdir()
        with ProcessPoolExecutor(1) as compiler:  # keeps Storm out of the fuzzed process
            compiler.submit(compile_vector_tables, tables).result()
    print(f"fuzzing the {DESCRIPTION}, from {Path(shieldd.__file__).parent}", flush=True)
    if args.target == "handler":
        handler = Handler({path.stem: Decider.load(path) for path in sorted(tables.iterdir())})
        check, change = partial(check_request, handler), change_request
        seeds = [vector["request_bytes"] for vector in golden_vectors()]
    elif args.target == "stream":
        check, change = StreamCheck(), lambda data, rng: data + rng.choice(seeds)[-rng.randrange(1, 30) :]
        seeds = StreamCheck.SEEDS
    else:
        check, change = check_table, change_table
        seeds = [path.read_bytes() for path in sorted(tables.iterdir())]
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    flags = [f"-runs={args.runs}", "-seed=1", "-timeout=10", f"-artifact_prefix={findings}/"]
    flags += [f"-max_len={max(map(len, seeds)) + 4096}", "-len_control=0", str(corpus)]
    atheris.Setup([sys.argv[0], *flags], lambda data: check(data), custom_mutator=partial(mutate, change))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
