"""`shieldc init`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from shieldc._cli.output import Json, show
from shieldd._errors import InputError


def init(
    source: Annotated[Path, Argument(metavar="INPUT", help="A map or a model.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The spec to write (default: INPUT's name with .toml, here)."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a commented starter spec for a map or a model. An existing file is never replaced.

    Example: shieldc init maze.lay -o mine.toml
    """
    from shieldc._starter import starter_spec
    from shieldd._files import write_atomically

    spec = output or Path(source.stem + ".toml")
    text, missing = starter_spec(source, spec.parent)
    if spec.suffix.lower() != ".toml":
        raise InputError(f"{spec}: a spec's name must end in .toml")
    if spec.exists():
        raise InputError(f"{spec}: it exists already; remove it, or name another spec with -o")
    write_atomically(spec, [text.encode()])
    facts = {
        "output": str(spec),
        "fill in": missing if as_json else ", ".join(missing) or "nothing",
        "next": shlex.join(["shieldc", "compile", str(spec), "-o", str(spec.with_suffix(".shield"))]),
    }
    show(facts, as_json)
