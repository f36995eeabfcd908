"""The `shieldc` command, run in the test's own process, which saves importing Storm again."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from shieldc.__main__ import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run_shieldc(*arguments):
    with (
        patch.object(sys, "argv", ["shieldc", *map(str, arguments)]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Result(stop.value.code, out.getvalue(), err.getvalue())
